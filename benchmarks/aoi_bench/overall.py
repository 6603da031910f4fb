"""Rankings over all the scenarios: for each budget, by the final policy and by the regret."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from aoi_bench.records import (
    Record,
    budget_of,
    cost_of,
    range_of,
    regret_share,
    unranked_because,
    yardsticks,
)
from aoi_bench.standings import Standing
from aoi_bench.statistics import interquartile_mean, interval_of_ranges
from aoi_gym.interfaces.results import gap_closed
from aoi_gym.support.arrays import Floats

HEADLINE_BUDGET = 65_536
_LEAST_USE = 0.5  # of its budget, for a rank by regret: a very short run can be lucky


class Measure(NamedTuple):
    """What a ranking is by.

    Attributes:
        key: Its name in the JSON.
        of_run: A run's value and the ends of its interval, or None if the run lacks it.
        sign: 1 if lower is better, and otherwise -1.
    """

    key: str
    of_run: Callable[[Record], tuple[float | None, ...] | None]
    sign: int


def _gaps_closed(run: Record) -> tuple[float | None, ...]:
    least, most = range_of(run, "cost")
    optimal, myopic = yardsticks(run)
    return tuple(gap_closed(cost, optimal, myopic) for cost in (cost_of(run), most, least))


def _regret_shares(run: Record) -> tuple[float, ...] | None:
    share = regret_share(run)
    return None if share is None else (share, share, share)


GAP_CLOSED = Measure("gap_closed", _gaps_closed, sign=-1)
REGRET = Measure("regret_share", _regret_shares, sign=1)


@dataclass(frozen=True)
class OverallRow:
    agent: str
    rank: int | None
    unranked_because: str | None
    score: float | None  # the interquartile mean over scenarios and seeds; None if runs lack it
    low: float | None
    high: float | None
    worst_scenario: str | None
    worst: float | None
    scenarios: int
    seeds: int | None  # None for a fixed policy
    infinite_runs: int
    slots: int
    estimated_runs: int


@dataclass(frozen=True)
class Overall:
    measure: Measure
    budget: int | None
    scenarios: list[str]
    rows: list[OverallRow]  # by rank, and then the unranked
    scores: dict[str, Floats]  # by agent: (scenarios, seeds)


def overalls(standings: list[Standing]) -> list[Overall]:
    """Only scenarios that have a gap and are not shared count, and only budgets with several.

    A ranking by regret needs a learner that has one.
    """
    single = [standing for standing in standings if not standing.has_sources]
    with_gap = [s for s in single if gap_closed(0, s.optimal_cost, s.myopic_cost) is not None]
    budgets = sorted({standing.budget for standing in with_gap}, key=lambda budget: budget or 0)
    groups = [[standing for standing in with_gap if standing.budget == b] for b in budgets]
    groups = [group for group in groups if len(group) > 1]
    by_regret = (_overall(group, REGRET) for group in groups)
    return [
        *(_overall(group, GAP_CLOSED) for group in groups),
        *(one for one in by_regret if any(r.seeds and r.score is not None for r in one.rows)),
    ]


def headline(budgets: list[int | None]) -> int | None:
    return HEADLINE_BUDGET if HEADLINE_BUDGET in budgets else budgets[-1]


def _overall(standings: list[Standing], measure: Measure) -> Overall:
    agents = dict.fromkeys(agent for standing in standings for agent in standing.runs)
    found = [_unplaced_row(agent, standings, measure) for agent in agents]

    def order(row: OverallRow) -> tuple[bool, float, bool]:
        badness = np.inf if row.score is None else measure.sign * round(row.score, 12)
        return row.unranked_because is not None, badness, row.agent != "optimal"

    rows = [
        replace(row, rank=None if row.unranked_because else place)
        for place, row in enumerate(sorted((row for row, _ in found), key=order), start=1)
    ]
    names = [standing.scenario for standing in standings]
    scores = {row.agent: values for row, values in found if values is not None}
    return Overall(measure, standings[0].budget, names, rows, scores)


def _unplaced_row(
    agent: str, standings: list[Standing], measure: Measure
) -> tuple[OverallRow, Floats | None]:
    own = [standing for standing in standings if agent in standing.runs]
    runs = [run for standing in own for run in standing.runs[agent]]
    is_fixed = runs[0]["seed"] is None
    # Every scenario must weigh the same, so each gives as many seeds as the one with fewest.
    seeds = min(len(standing.runs[agent]) for standing in own)
    fault = "misses scenarios" if len(own) < len(standings) else _fault(runs, measure)
    row = OverallRow(
        agent=agent,
        rank=None,
        unranked_because=fault,
        score=None,
        low=None,
        high=None,
        worst_scenario=None,
        worst=None,
        scenarios=len(own),
        seeds=None if is_fixed else seeds,
        infinite_runs=sum(cost_of(run) == np.inf for run in runs),
        slots=round(fmean(run["slots"] for run in runs)),
        estimated_runs=sum(bool(run.get("estimate")) for run in runs),
    )
    by_run = [[measure.of_run(run) for run in standing.runs[agent][:seeds]] for standing in own]
    if any(None in scenario for scenario in by_run):
        return replace(row, unranked_because=fault or "regret not recorded"), None
    values, lows, highs = np.moveaxis(np.array(by_run, dtype=np.float64), -1, 0)
    if is_fixed:  # so that it is trimmed alike
        most_seeds = max(len(runs) for standing in standings for runs in standing.runs.values())
        values = values.repeat(most_seeds, axis=1)
    low, high = (None if is_fixed else interval_of_ranges(lows, highs)) or (None, None)
    by_scenario = np.array([interquartile_mean(scenario) for scenario in values])
    worst = int(np.argmax(measure.sign * by_scenario))
    return replace(
        row,
        score=interquartile_mean(values),
        low=low,
        high=high,
        worst_scenario=own[worst].scenario,
        worst=float(by_scenario[worst]),
    ), values


def _fault(runs: list[Record], measure: Measure) -> str | None:
    fault = unranked_because(runs)
    if fault or measure is not REGRET:
        return fault
    if any(run["slots"] < _LEAST_USE * (budget_of(run) or 0) for run in runs):
        return "under half its budget"
    return "episodes too short" if any(run.get("has_short_episodes") for run in runs) else None
