"""The policy files of a shared link. docs/reference/policy-files.md describes the format."""

import math
from typing import Any

import numpy as np

from aoi_gym.interfaces.policy import FORMAT
from aoi_gym.link import LINK_SETTINGS
from aoi_gym.shared.caps import Caps, check_fits
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.options import Patterns, options_of
from aoi_gym.shared.policies.base import SharedPolicy
from aoi_gym.shared.policies.improved import ImprovedIndex, check_few_sources
from aoi_gym.shared.policies.index import Index
from aoi_gym.shared.policies.quadratic import Quadratic
from aoi_gym.shared.policies.rules import MaxWeight, Myopic, Random, Whittle
from aoi_gym.shared.policies.table import AnswerTable, TablePolicy, check_table_size
from aoi_gym.support.checks import one_of, real_number, whole_number
from aoi_gym.support.storage import check_format, check_keys, unpacked

_RULES = {rule.rule: rule for rule in (Myopic, Random, Index, Whittle, MaxWeight)}
_RULE_WITH = {"probability": "random", "revision": "index"}
_TABLES, _CAPS = ("ranks", "actions", "chances"), ("max_age", "max_elapsed")
_FITTED = ("revision", "max_age", "coefficients")


def parse_shared_policy(data: Any) -> SharedPolicy:
    check_format(data, FORMAT)
    keys = ("format", "link", "rule", *_RULE_WITH, *_CAPS, *_TABLES, "coefficients")
    check_keys(data, "the file", keys)
    check_keys(data["link"], "link", ("sources", "weights"), required=["sources"])
    sources = data["link"]["sources"]
    for number, source in enumerate(sources if isinstance(sources, list) else (), start=1):
        check_keys(source, f"source {number}", (*LINK_SETTINGS, "weight"), required=["p", "d"])
    link = SharedLink(**data["link"])
    kinds = [kind for kind in ("rule", *_TABLES) if kind in data]
    if len(kinds) != 1:
        raise ValueError(f"the file must have exactly one of the keys rule, {', '.join(_TABLES)}")
    if (kind := kinds[0]) != "rule":
        check_keys(data, f"a file with {kind}", ("format", "link", *_CAPS, kind), _CAPS)
        return _parse_table(link, data, kind)
    if (rule := one_of("rule", data["rule"], [*_RULES, ImprovedIndex.rule])) not in _RULES:
        check_keys(data, f"a file with {rule}", ("format", "link", "rule", *_FITTED), _FITTED)
        return _parse_improved(link, data)
    check_keys(data, "a file with rule", ("format", "link", "rule", *_RULE_WITH))
    arguments = {key: data[key] for key in _RULE_WITH if key in data}
    for key in arguments:
        if rule != _RULE_WITH[key]:
            raise ValueError(f'only the rule "{_RULE_WITH[key]}" takes a {key}')
    return _RULES[rule](link, **arguments)


def _parse_improved(link: SharedLink, data: dict[str, Any]) -> SharedPolicy:
    check_few_sources(link)
    listed, count = data["coefficients"], len(Quadratic(link))
    if not isinstance(listed, list) or len(listed) != count:
        raise ValueError(
            f'"coefficients" is damaged or for another link: it must list {count} numbers'
        )
    coefficients = [real_number("each coefficient", number) for number in listed]
    max_age = _caps(link, data, "max_age", 0)
    return ImprovedIndex(Index(link, data["revision"]), max_age, coefficients)


def _parse_table(link: SharedLink, data: dict[str, Any], kind: str) -> SharedPolicy:
    caps = Caps(_caps(link, data, "max_age", 1), _caps(link, data, "max_elapsed", 0))
    check_fits(link, caps, "hold as a table", "Lower max_age")
    grid, actions = Grid(link, caps), len(link.sources) + 1
    if kind == "ranks":
        return TablePolicy(grid, unpacked(data, kind, (grid.size, len(options_of(link))), "u1"))
    shape = grid.size, len(Patterns(link))
    if kind == "actions":
        check_table_size(math.prod(shape), 1)
        answers = unpacked(data, kind, shape, "u1")
        is_valid = answers.max() < actions
    else:
        check_table_size(math.prod(shape), 8 * actions)
        answers = unpacked(data, kind, (*shape, actions), "<f8")
        is_valid = (answers >= 0).all() and np.allclose(answers.sum(axis=2), 1, rtol=0, atol=1e-12)
    if not is_valid:
        raise ValueError(f'"{kind}" is damaged: it holds values that are no {kind} on this link')
    return AnswerTable(grid, answers)


def _caps(link: SharedLink, data: dict[str, Any], name: str, least: int) -> tuple[int, ...]:
    values = data[name]
    if not isinstance(values, list) or len(values) != len(link.sources):
        raise ValueError(f'"{name}" must list a number for each of the {len(link.sources)} sources')
    return tuple(whole_number(f"each {name}", value, least) for value in values)
