"""A policy's decisions laid out in two dimensions, for figures and pages."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from aoi_gym.link import Link, mean_duration
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.states.flights import Flights
from aoi_gym.slot import State, typical_epoch
from aoi_gym.support.arrays import Floats, Ints

Situation = tuple[int, int, int]  # elapsed, remaining, arrival size
_MOST_AGES = _MOST_ELAPSED = 400
_COMMON_SITUATIONS, _MOST_SITUATIONS = 26, 36


@dataclass(frozen=True)
class MapLayout:
    """Columns are ages. A row is a situation in which an update arrives; the first is idle."""

    link: Link
    ages: range
    rows: list[Situation]

    @property
    def row_title(self) -> str:
        return "elapsed" if self.link.fixed_duration else "elapsed, remaining → arrival size"

    def label(self, row: Situation) -> str:
        elapsed, remaining, size = row
        if self.link.fixed_duration:
            return str(elapsed) if elapsed else "idle"
        return f"{elapsed}, {remaining} → {size}" if elapsed else f"idle → {size}"

    def chances(self, policy: Policy) -> Floats:
        """(rows, ages): switch probabilities, with NaN where the state cannot occur."""
        ages = np.tile(np.array(self.ages), len(self.rows))
        state = State(ages, *np.repeat(np.array(self.rows), len(self.ages), axis=0).T)
        possible = state.age - state.elapsed >= self.link.min_size
        return np.where(possible, policy.switch_at(state), np.nan).reshape(len(self.rows), -1)

    def cell(self, age: int, situation: Situation) -> tuple[int, int] | None:
        """The (row, column) of a state, if it is on the map."""
        if age in self.ages and situation in self.rows:
            return self.rows.index(situation), self.ages.index(age)
        return None


def map_layout(
    link: Link, wanted: Iterable[tuple[int, Situation]] = (), start_age: int = 0
) -> MapLayout:
    """The common states of the link, and as many of the `wanted` (age, situation) as fit.

    It reaches past `start_age`, the age up to which a policy lets an idle link wait.
    """
    wanted = list(wanted)
    common = [] if link.fixed_duration else _common_situations(link)
    # With losses a flight can outlast the largest size, and its row only begins at a higher age.
    longest = max([link.max_size, *(elapsed + remaining for elapsed, remaining, _ in common)])
    usual = max(math.ceil(typical_epoch(link)), start_age) + longest
    top = max([usual, *(age + 1 for age, _ in wanted if age < 2 * usual)])
    ages = range(link.min_size, top + 1, math.ceil(top / _MOST_AGES))
    if link.fixed_duration:
        d = link.max_size
        slots = range(0, d, math.ceil(d / _MOST_ELAPSED))
        return MapLayout(link, ages, [(e, d - e if e else 0, d) for e in slots])
    listed = dict.fromkeys([*common, *(situation for _, situation in wanted)])
    rows = list(listed)[:_MOST_SITUATIONS]
    # Without loss, elapsed + remaining is the size in flight, which groups rows better.
    rows.sort(key=lambda row: (row[2], row[1] + row[0] * (link.success == 1), row[0]))
    return MapLayout(link, ages, rows)


def _common_situations(link: Link) -> list[Situation]:
    """Ranked by how often a link that never preempts meets them."""
    typical_gap = 1 / link.p if link.gaps else 0
    flights = Flights(link, link.max_size + math.ceil(min(mean_duration(link) + typical_gap, 30)))
    weights = np.outer(
        _passing_chance(link, flights.elapsed, flights.remaining), [*link.sizes.values()]
    )
    weights *= _arrival_chances(link, flights.max_elapsed)[flights.elapsed, None]
    weights[0] = np.inf
    sizes = list(link.sizes)
    ranked = np.argsort(-weights.ravel(), kind="stable")[:_COMMON_SITUATIONS]
    ranked = ranked[weights.ravel()[ranked] > 0]
    return [
        (int(flights.elapsed[flight]), int(flights.remaining[flight]), sizes[size])
        for flight, size in zip(*np.divmod(ranked, len(sizes)), strict=True)
    ]


def _arrival_chances(link: Link, slots: int) -> Floats:
    """For each number of slots after an arrival, the chance of one; all alike without gaps."""
    chances = np.ones(slots + 1)
    if link.gaps:
        for slot in range(1, slots + 1):
            last_gaps = [gap for gap in link.gaps if gap <= slot]
            chances[slot] = sum(link.gaps[gap] * chances[slot - gap] for gap in last_gaps)
    return chances


def _passing_chance(link: Link, elapsed: Ints, remaining: Ints) -> Floats:
    from scipy.stats import binom

    chances = (
        c * binom.pmf(size - remaining, elapsed, link.success) for size, c in link.sizes.items()
    )
    return np.asarray(sum(chances))
