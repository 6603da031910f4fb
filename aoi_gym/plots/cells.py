"""What a decision map holds: from the states that a policy visits to the actions in each cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoi_gym.interfaces.oracle import Oracle
from aoi_gym.plots.asking import Answers
from aoi_gym.plots.views import MOST_PANELS, View
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.support.checks import TooLargeError

_SHARE_SHOWN = 0.995  # of the slots, by each field that has no bound
_MARGIN = 1.15
_WORTH_A_NOTE = 0.01  # of the slots
_MOST_STATES, _MOST_CELLS = 3_000_000, 500_000


class Cells(NamedTuple):
    """Those of a map that hold a state.

    Attributes:
        places: (cells, 3), as in `View.places`.
        shares: (cells, actions + 1). The last is 1 where no state of the cell holds a choice.
        hidden: The columns that differ between the states of some cell.
        omits_forced: Whether some cell leaves out states with no choice, beside ones with one.
    """

    places: Ints
    shares: Floats
    hidden: list[int]
    omits_forced: bool


class Map(NamedTuple):
    """Its `view` has the values of the panels, and its `notes` say what the cells leave out."""

    view: View
    visited: Cells
    unvisited: Cells
    notes: list[str]


def map_of(oracle: Oracle, answers: Answers, view: View, marked: Sequence[Array]) -> Map:
    """It reaches out to the `marked` observations, unless they are far away."""
    states, frequency, is_at_cap = answers.visits()
    seen = oracle.dynamics.observe(states)
    notes: list[str] = []
    if view.panel is not None and view.panel_values is None:
        view = _with_panels(view, seen, frequency, notes)
    is_held = view.holds(seen)
    usual = is_held if is_held.any() else ~is_held
    tops = _tops(view, seen[usual], frequency[usual], marked)
    axes = [column for column in (view.x, view.y) if column is not None]
    is_unbounded = oracle.dynamics.unbounded_columns()
    limits = np.where(is_unbounded, tops, np.inf)
    if frequency[is_at_cap].sum() > _WORTH_A_NOTE:  # a cap belongs at the edge of the map
        highest = seen.max(axis=0)
        is_capped = is_unbounded & (seen[is_at_cap].max(axis=0) == highest)
        limits[axes] = np.where(is_capped, np.minimum(limits, highest), limits)[axes]
    is_shown = is_held & (seen[:, axes] <= limits[axes]).all(axis=1)
    beyond = frequency[is_held & (is_at_cap | ~is_shown)].sum()
    if beyond > _WORTH_A_NOTE * frequency[is_held].sum():
        notes.append(
            f"In {beyond / frequency[is_held].sum():.0%} of these slots a field is beyond the map, "
            "or at a cap that stands for all higher values."
        )
    visited = _cells(oracle, answers, view, seen[is_shown], frequency[is_shown])

    others = _all_states(oracle, tops)
    if others is None:
        notes.append("States that are never visited are too many to list, and are blank.")
        others = seen[:0]
    others = others[view.holds(others) & (others <= limits).all(axis=1)]
    others = others[oracle.dynamics.are_possible(others.astype(np.float64))]
    numbers = _numbered(np.vstack([view.places(others), visited.places]))[1]
    others = others[~np.isin(numbers[: len(others)], numbers[len(others) :])]
    if not (len(others) or is_shown.any()):
        asked = view.fixed_text() or "these values of the panels' field"
        raise ValueError(f"found no state with {asked}")
    unvisited = _cells(oracle, answers, view, others, np.ones(len(others)))
    return Map(view, visited, unvisited, notes)


def _with_panels(view: View, seen: Array, frequency: Floats, notes: list[str]) -> View:
    assert view.panel is not None
    is_held = view.holds(seen)
    usual = is_held if is_held.any() else ~is_held
    values, numbers = np.unique(seen[usual, view.panel], return_inverse=True)
    common = np.argsort(-np.bincount(numbers, frequency[usual]), kind="stable")[:MOST_PANELS]
    if len(common) < len(values):
        notes.append(f"The panels are the {MOST_PANELS} commonest values of their field.")
    return view._replace(panel_values=sorted(map(int, values[common])))


def _tops(view: View, seen: Array, frequency: Floats, marked: Sequence[Array]) -> Ints:
    """For each column, the highest value that is worth showing."""
    tops = np.empty(seen.shape[1], np.int64)
    for column, values in enumerate(seen.T):
        below = np.bincount(values.astype(np.int64), frequency).cumsum()
        top = int(_MARGIN * below.searchsorted(_SHARE_SHOWN * below[-1])) + 2
        near = [int(mark[column]) for mark in marked if mark[column] < 2 * top]
        asked = view.panel_values if column == view.panel else [view.fixed.get(column, 0)]
        tops[column] = max(top, *near, *(asked or ()))
    return tops


def _all_states(oracle: Oracle, tops: Ints) -> Array | None:
    """Fields depend on each other, so only these tell which cells can occur."""
    try:
        numbering = oracle.truncation(oracle.dynamics.max_age_past(tops), None)
        return numbering.observations() if numbering.space.n <= _MOST_STATES else None
    except TooLargeError:
        return None


def _cells(oracle: Oracle, answers: Answers, view: View, shown: Array, weights: Floats) -> Cells:
    places, cell = _numbered(view.places(shown))
    if len(places) > _MOST_CELLS:
        raise TooLargeError(f"the map would have over {_MOST_CELLS:,} cells; fix x or y instead")
    shares = np.zeros((len(places), oracle.dynamics.action_count + 1))
    # Slots with nothing to decide, as most of a link's are, would drown the decisions.
    has_choice: Bools = np.zeros(0, dtype=bool)
    if len(shown):
        has_choice = oracle.dynamics.masks(shown).sum(axis=1) > 1
    omits_forced = bool(np.isin(cell[~has_choice], cell[has_choice]).any())
    shown, weights, cell = shown[has_choice], weights[has_choice], cell[has_choice]
    np.add.at(shares[:, :-1], cell, weights[:, None] * answers.played(shown))
    shares[:, -1] = ~shares.any(axis=1)
    one_of_each = np.zeros((len(places), shown.shape[1]))
    one_of_each[cell] = shown
    hidden = np.flatnonzero((shown != one_of_each[cell]).any(axis=0)).tolist()
    return Cells(places, shares / shares.sum(axis=1, keepdims=True), hidden, omits_forced)


def _numbered(places: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and the number of each. `np.unique` on rows is far slower."""
    sizes = places.max(axis=0, initial=0) + 1
    keys = np.ravel_multi_index(tuple(places.T), sizes)
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return places[first], numbers
