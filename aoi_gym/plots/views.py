"""Which fields a figure shows: what the user asked for, and what suits each kind otherwise."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from aoi_gym.interfaces.dynamics import Dynamics
from aoi_gym.observations import MAX_SHOWN
from aoi_gym.problem import Problem
from aoi_gym.shared.link import SharedLink
from aoi_gym.support.arrays import Array, Bools, Ints
from aoi_gym.support.checks import one_of, whole_number

Panels: TypeAlias = str | Mapping[str, Iterable[int]] | None
MOST_PANELS = 12


class View(NamedTuple):
    """A decision map's fields, as the numbers of their columns.

    Attributes:
        y: None where no field is left for it.
        panel_values: None to leave the choice to the policy's visits.
    """

    names: list[str]
    x: int
    y: int | None
    fixed: dict[int, int]
    panel: int | None
    panel_values: list[int] | None

    def holds(self, observations: Array) -> Bools:
        """Whether each has the values that were asked for."""
        holds = (observations[:, list(self.fixed)] == list(self.fixed.values())).all(axis=1)
        if self.panel_values is not None:
            holds &= np.isin(observations[:, self.panel], self.panel_values)
        return np.asarray(holds)

    def places(self, observations: Array) -> Ints:
        """(observations, 3): the values of the panel's field, y and x; 0 for one that it lacks."""
        places = np.zeros((len(observations), 3), np.int64)
        for place, column in enumerate((self.panel, self.y, self.x)):
            if column is not None:
                places[:, place] = observations[:, column]
        return places

    def fixed_text(self) -> str:
        return ", ".join(f"{self.names[column]} = {value}" for column, value in self.fixed.items())


def view_of(
    dynamics: Dynamics,
    x: str | None,
    y: str | None,
    fixed: Mapping[str, int] | None,
    panels: Panels,
) -> View:
    names = dynamics.column_names()
    if fixed is not None and not isinstance(fixed, Mapping):
        raise ValueError(f"fixed must give fields their values, as in {{{names[-1]!r}: 1}}")
    panel, panel_values = _panels(panels, names)
    given = [name for name in (x, y, *(fixed or {}), panel) if name is not None]
    for name in given:
        if given.count(one_of("field", name, names)) > 1:
            raise ValueError(f"{name} can only be one of x, y, fixed and panels")
    if x is None and y is None and fixed is None:
        fixed = {name: own for name, own in _usual_fixed(dynamics).items() if name != panel}
    fixed = {name: whole_number(name, own, 0, MAX_SHOWN) for name, own in (fixed or {}).items()}
    preferred = dict.fromkeys([*_leading_fields(dynamics), *names])
    left = (name for name in preferred if name not in given and name not in fixed)
    x, y = x or next(left, None), y or next(left, None)
    if x is None:
        raise ValueError(f"no field is left for x; the fields are {', '.join(names)}")
    return View(
        names,
        names.index(x),
        None if y is None else names.index(y),
        {names.index(name): value for name, value in fixed.items()},
        None if panel is None else names.index(panel),
        panel_values,
    )


def _panels(panels: Panels, names: list[str]) -> tuple[str | None, list[int] | None]:
    if panels is None or isinstance(panels, str):
        return panels, None
    if isinstance(panels, Mapping) and len(panels) == 1:
        ((name, given),) = panels.items()
        values = [whole_number(name, value, 0, MAX_SHOWN) for value in _listed(given)]
        if 0 < len(set(values)) <= MOST_PANELS:
            return name, sorted(set(values))
    raise ValueError(
        f"panels must be one field, or one with up to {MOST_PANELS} values, as in "
        f"{{{names[-1]!r}: [0, 1]}}"
    )


def _listed(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) else [values]


def path_fields(dynamics: Dynamics, fields: Iterable[str] | None) -> list[str]:
    names = dynamics.column_names()
    if fields is None:
        return _leading_fields(dynamics) if isinstance(dynamics.problem, SharedLink) else names
    fields = [fields] if isinstance(fields, str) else fields
    if not (chosen := [one_of("field", name, names) for name in fields]):
        raise ValueError(f"fields must name at least one of {', '.join(names)}")
    return chosen


def unbounded_columns(dynamics: Dynamics) -> Bools:
    if not isinstance(dynamics.problem, Problem):
        return np.asarray(dynamics.observation_space().high == MAX_SHOWN)
    given = dynamics.problem.unbounded
    unbounded = [given] if isinstance(given, str) else given
    return np.array([_field_of(name) in unbounded for name in dynamics.column_names()])


def caps_past(dynamics: Dynamics, tops: Ints) -> int | dict[str, int]:
    """A `max_age` for `Oracle.truncation` that cuts no column at or below its one of `tops`."""
    is_unbounded = unbounded_columns(dynamics)
    if not isinstance(dynamics.problem, Problem):
        return int(np.where(is_unbounded, tops, dynamics.observation_space().high).max()) + 1
    caps: dict[str, int] = {}
    for column in np.flatnonzero(is_unbounded):
        field = _field_of(dynamics.column_names()[column])
        caps[field] = max(caps.get(field, 0), int(tops[column]) + 1)
    return caps


def _field_of(column: str) -> str:
    return column.partition("[")[0]


def _leading_fields(dynamics: Dynamics) -> list[str]:
    """The ages."""
    names = dynamics.column_names()
    if isinstance(dynamics.problem, SharedLink):
        return [name for name in names if name.startswith("age ")]
    return [names[int(unbounded_columns(dynamics).argmax())]]


def _usual_fixed(dynamics: Dynamics) -> dict[str, int]:
    """A shared link is idle, and its first two sources compete for it."""
    if not isinstance(dynamics.problem, SharedLink) or len(dynamics.problem.sources) == 1:
        return {}
    idle = {name: 0 for name in dynamics.column_names() if name.startswith("remaining ")}
    return {"arrival 1": 1, "arrival 2": 1, **idle}
