"""The class that users write their own problems with."""

import dataclasses
import math
import reprlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from aoi_gym.support.checks import as_typed, distribution, one_of, real_number, whole_number

_MOST = 2**31 - 1  # of a whole number, as of a field in the solver


class Problem:
    """A problem of your own: a frozen dataclass whose fields are its settings.

    Write what one slot does, in plain Python. `gymnasium.make("AoIProblem-v0", problem=...)` is
    then its environment, and `solve`, `score`, `simulate` and the rest take it in place of a link.
    The objective is the least long-run average cost from the start.

    All chance comes from `draw`. `draw(chance)` is True or False, and `draw({value: chance, ...})`
    is one of the values. A rule must remember nothing from call to call.

    Attributes:
        State: A `NamedTuple`. Each field is a whole number from 0 up, or a tuple of them of fixed
            length. The observation is the fields in order, flat, as float32.
        actions: Their names. An action is an index into them. It may be a property.
        unbounded: The names of the fields that can grow without limit.
        heuristics: Optional: the names of methods that take no argument and return a policy. A
            leaderboard and `plots.sweep` know them as baselines, with hyphens for underscores.
    """

    State: Any
    actions: Any
    unbounded: Any = ()
    heuristics: Any = ()

    def __init_subclass__(cls, **options: Any) -> None:
        """A dataclass's own `==` and `hash` fail on a setting that is a dict or an array."""
        super().__init_subclass__(**options)
        for name in ("__eq__", "__hash__"):
            if vars(cls).get(name) is None:
                setattr(cls, name, getattr(Problem, name))

    def __eq__(self, other: object) -> bool:
        return self is other or (type(self) is type(other) and _key(self) == _key(other))

    def __hash__(self) -> int:
        return hash((type(self), _key(self)))

    def start(self, draw: Any) -> Any:
        """Return the first `State`, which may depend on `draw`."""
        raise NotImplementedError

    def slot(self, state: Any, action: int, draw: Any) -> tuple[Any, float]:
        """Play one slot from `state`, and return the next `State` and the slot's cost.

        `action` is an index into `actions`. One that is not `allowed` has been replaced by then.
        All chance must come from `draw`. The reward is minus the cost.
        """
        raise NotImplementedError

    def allowed(self, state: Any, action: int) -> bool:
        """Optional: whether `action` may be taken in `state`, which gives the action masks.

        An action that is not allowed acts as the first that is.
        """
        return True

    def baseline(self, state: Any) -> int:
        """Optional: the action of `policies.myopic`, which is otherwise this slot's cheapest."""
        raise NotImplementedError

    def check_setting(
        self,
        name: str,
        kind: type,
        *,
        at_least: float = -math.inf,
        above: float = -math.inf,
        at_most: float = math.inf,
        length: int | None = None,
    ) -> None:
        """For `__post_init__`: refuse a bad setting by its `name`, and store a good one plainly.

        So a list becomes a tuple, and a count of 3.0 or NumPy's 3 becomes 3.

        Args:
            name: That of a field of the dataclass.
            kind: `float`; `int`; `tuple`, of floats; or `dict`, of whole numbers with their
                chances, as `draw` takes it.
            at_least: The lowest value of the number, or of each.
            above: A value that it must exceed.
            at_most: Its highest value.
            length: Of a tuple. Without it, any that is not empty will do.
        """

        def checked(what: str, given: object, is_whole: bool = False) -> Any:
            number = real_number(what, given := as_typed(given))
            if not (at_least <= number <= at_most and number > above):
                limits = {"at least": at_least, "above": above, "at most": at_most}
                wanted = (f"{words} {end:g}" for words, end in limits.items() if math.isfinite(end))
                raise ValueError(f"{what} must be {' and '.join(wanted)}, not {given}")
            return whole_number(what, given, -_MOST, _MOST) if is_whole else number

        value = getattr(self, name)
        if kind is tuple:
            value = tuple(checked(f"each entry of {name}", own) for own in _entries(name, value))
            if length not in (None, len(value)):
                raise ValueError(f"{name} must have {length} entries, not {len(value)}: {value}")
        elif kind is dict:
            value = distribution("value", name, value, lambda what, key: checked(what, key, True))
        elif kind in (float, int):
            value = checked(name, value, is_whole=kind is int)
        else:
            raise ValueError(f"the kind of {name} must be float, int, tuple or dict, not {kind!r}")
        object.__setattr__(self, name, value)


def _entries(name: str, value: Any) -> list[Any]:
    entries = value.tolist() if isinstance(value, np.ndarray) and not value.ndim else value
    if not (isinstance(entries, tuple | list | np.ndarray) and len(entries)):
        raise ValueError(
            f"{name} must be a tuple of numbers, such as (0.5, 0.2) or (0.5,), not "
            f"{reprlib.repr(value)}"
        )
    return list(entries)


def settings_of(problem: Any) -> dict[str, Any]:
    fields = dataclasses.fields(problem) if dataclasses.is_dataclass(problem) else ()
    return {field.name: getattr(problem, field.name) for field in fields}


def checked_settings(kind: type, given: Mapping[str, Any]) -> Mapping[str, Any]:
    """Refuse a name that is no setting of that class."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = [field.name for field in fields if field.init]
    for name in given:
        if not names:
            raise ValueError(f"unknown setting {name!r}; {kind.__name__} has none")
        one_of(f"setting of {kind.__name__}:", name, names)
    return given


def changed(problem: Problem, changes: Mapping[str, Any]) -> Problem:
    """The same problem with other settings."""
    if not checked_settings(type(problem), changes):
        return problem
    return dataclasses.replace(problem, **changes)  # type: ignore[type-var]


def _key(problem: object) -> Hashable:
    return _hashable(settings_of(problem))


def _hashable(value: object) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, _hashable(value.ravel().tolist())
    if isinstance(value, Mapping):
        return tuple((key, _hashable(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(_hashable, value))
    if isinstance(value, set):
        return frozenset(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return type(value), _key(value)
    if isinstance(value, float):  # a field can be set to 2, but not to 2.0
        return float, value
    return value if isinstance(value, Hashable) else id(value)
