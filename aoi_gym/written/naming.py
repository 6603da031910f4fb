"""A problem as JSON. That names it, and says what its observations are, but holds no code."""

import dataclasses
import hashlib
import json
import math
import re
from collections import namedtuple
from collections.abc import Mapping
from enum import Enum
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from aoi_gym.problem import Problem, settings_of
from aoi_gym.support.checks import whole_number
from aoi_gym.support.storage import check_keys
from aoi_gym.written.rule import rule_of

_KEYS = "problem", "settings", "fields", "unbounded", "actions"
_LONGEST_SETTING, _MOST_ENTRIES = 40, 10_000


@dataclasses.dataclass(frozen=True)
class AbsentProblem(Problem):
    """Stands for one that a file names. Its policies can act, but nothing can be run or scored."""

    text: str

    @cached_property
    def description(self) -> dict[str, Any]:
        return dict(json.loads(self.text))

    @property
    def State(self) -> Any:
        return namedtuple("State", self.description["fields"])

    @property
    def actions(self) -> Any:
        return self.description["actions"]

    @property
    def unbounded(self) -> Any:
        return self.description["unbounded"]

    def __str__(self) -> str:
        return title_of(self)

    def start(self, draw: Any) -> Any:
        return tuple(
            0 if own is None else (0,) * own for own in self.description["fields"].values()
        )

    def slot(self, state: Any, action: int, draw: Any) -> NoReturn:
        raise ValueError(missing_class(self))


def missing_class(problem: AbsentProblem) -> str:
    return (
        f"a file only names its problem, {problem}, and never imports it; give the problem too, "
        "as in aoi_gym.load_policy(path, problem), or with --problem"
    )


def description_of(problem: Problem) -> dict[str, Any]:
    if isinstance(problem, AbsentProblem):
        return dict(problem.description)
    rule = rule_of(problem)
    parts = type(problem).__name__, _as_json(settings_of(problem)), rule.fields.lengths
    return dict(zip(_KEYS, (*parts, rule.fields.unbounded, list(rule.actions)), strict=True))


def absent_problem(description: Any) -> AbsentProblem:
    """From the JSON of a file, which may hold anything."""
    check_keys(description, "link", _KEYS, required=_KEYS)
    for key, kind in zip(_KEYS, (str, dict, dict, list, list), strict=True):
        if not isinstance(description[key], kind):
            raise ValueError(f'"{key}" in link must be a {kind.__name__}')
    for name, length in description["fields"].items():
        whole_number(f"the length of {name}", length or 0, 0, _MOST_ENTRIES)
    return AbsentProblem(json.dumps(description))


def title_of(problem: Problem, is_whole: bool = False) -> str:
    def shown(value: object) -> str:
        text = json.dumps(value, ensure_ascii=False)
        is_short = is_whole or len(text) <= _LONGEST_SETTING
        return text if is_short else f"{text[:_LONGEST_SETTING]}..."

    own = description_of(problem)
    settings = ", ".join(f"{name}={shown(value)}" for name, value in own["settings"].items())
    return f"{own['problem']}({settings})"


def name_of(problem: Problem) -> str:
    """Its title if that is whole, and otherwise with a checksum."""
    title, whole = title_of(problem), title_of(problem, is_whole=True)
    return title if title == whole else f"{title} {hashlib.sha256(whole.encode()).hexdigest()[:8]}"


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _as_json(value.tolist())
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(_as_json, value), key=str)
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {type(value).__name__: _as_json(settings_of(value))}
    # An address would differ from run to run.
    return getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", repr(value))
