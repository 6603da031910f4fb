"""Which fields a figure shows: what the user asked for, or else what suits the problem."""

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from aoi_gym.drawing.fields import MOST_LANES
from aoi_gym.interfaces.dynamics import Dynamics
from aoi_gym.observations import MAX_SHOWN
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
        fixed = {name: own for name, own in dynamics.usual_situation().items() if name != panel}
    fixed = {name: whole_number(name, own, 0, MAX_SHOWN) for name, own in (fixed or {}).items()}
    preferred = dict.fromkeys([*_ages(dynamics), *names])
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
        return (_ages(dynamics) if len(names) > MOST_LANES else []) or names
    fields = [fields] if isinstance(fields, str) else fields
    if not (chosen := [one_of("field", name, names) for name in fields]):
        raise ValueError(f"fields must name at least one of {', '.join(names)}")
    return chosen


def _ages(dynamics: Dynamics) -> list[str]:
    return list(compress(dynamics.column_names(), dynamics.age_columns()))
