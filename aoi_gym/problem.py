"""The class that users write their own problems with."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np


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
    """

    State: Any
    actions: Any
    unbounded: Any = ()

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
        """The first state."""
        raise NotImplementedError

    def slot(self, state: Any, action: int, draw: Any) -> tuple[Any, float]:
        """The next state, and the slot's cost. The reward is minus that."""
        raise NotImplementedError

    def allowed(self, state: Any, action: int) -> bool:
        """Optional: the masks. An action that is not allowed acts as the first that is."""
        return True

    def baseline(self, state: Any) -> int:
        """Optional: the action of `policies.myopic`, which is otherwise this slot's cheapest."""
        raise NotImplementedError


def settings_of(problem: Any) -> dict[str, Any]:
    fields = dataclasses.fields(problem) if dataclasses.is_dataclass(problem) else ()
    return {field.name: getattr(problem, field.name) for field in fields}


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
