"""Rankings over all the scenarios: for each budget, by the final policy and by the regret."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from aoi_bench.comparing import Scores, shared_ranks
from aoi_bench.records import (
    Record,
    budget_of,
    cost_of,
    hides_settings,
    published_version,
    range_of,
    regret_share,
    unranked_because,
    yardsticks,
)
from aoi_bench.standings import Standing
from aoi_bench.statistics import (
    QUARTER,
    interquartile_mean,
    interval_of_ranges,
    interval_over,
    trimmed_mean,
)
from aoi_gym.interfaces.results import gap_closed
from aoi_gym.support.arrays import Floats

HEADLINE_BUDGET = 65_536
YARDSTICK = "the yardstick"  # why the optimum has no rank
FEW_SEEDS = "too few seeds"  # beside published rows, which it would all draw into its own rank
_LEAST_USE = 0.5  # of its budget, for a rank by regret: a very short run can be lucky


class Measure(NamedTuple):
    """What a ranking is by.

    Attributes:
        key: Its name in the JSON.
        of_run: A run's value and the ends of its interval, or None if the run lacks it.
        sign: 1 if lower is better, and otherwise -1.
        trim: The share of the runs that its mean leaves out at each end.
        floor: A lower value counts as this one.
    """

    key: str
    of_run: Callable[[Record], tuple[float | None, ...] | None]
    sign: int
    trim: float = QUARTER
    floor: float = -math.inf


def _gaps_closed(run: Record) -> tuple[float | None, ...]:
    least, most = range_of(run, "cost")
    optimal, myopic = yardsticks(run)
    return tuple(gap_closed(cost, optimal, myopic) for cost in (cost_of(run), most, least))


def _regret_shares(run: Record) -> tuple[float, ...] | None:
    share = regret_share(run)
    return None if share is None else (share, share, share)


GAP_CLOSED = Measure("gap_closed", _gaps_closed, sign=-1)
# Trimming would leave out the very scenarios that are still open.
FLOORED_GAP = GAP_CLOSED._replace(trim=0, floor=-1)
REGRET = Measure("regret_share", _regret_shares, sign=1)
COST = Measure("cost", lambda run: (cost_of(run), *range_of(run, "cost")), sign=1)


@dataclass(frozen=True)
class OverallRow:
    agent: str
    rank: int | None  # shared by those that cannot be told apart
    unranked_because: str | None
    score: float | None  # the mean over scenarios and seeds; None if runs lack it
    low: float | None
    high: float | None
    worst_scenario: str | None
    worst: float | None
    worst_is_estimated: bool
    scenarios: int
    seeds: int | None  # None for a fixed policy
    infinite_runs: int
    slots: int
    estimated_runs: int
    interval_over: str | None
    published: str | None


@dataclass(frozen=True)
class Overall:
    measure: Measure
    budget: int | None
    scenarios: list[str]
    rows: list[OverallRow]  # the optimum, those with a rank, and then the unranked
    scores: dict[str, Scores]  # by agent
    users: set[str]  # the agents that a user brought


def overalls(standings: list[Standing]) -> list[Overall]:
    """Only budgets with several scenarios that count. One by regret needs a learner with one."""
    with_gap = list(filter(_counts, standings))
    budgets = sorted({standing.budget for standing in with_gap}, key=lambda budget: budget or 0)
    groups = [[standing for standing in with_gap if standing.budget == b] for b in budgets]
    groups = [group for group in groups if len(group) > 1]
    by_regret = (_overall(group, REGRET) for group in groups)
    is_challenge = any(hides_settings(standing.any_run) for standing in with_gap)
    return [
        *(_overall(group, FLOORED_GAP if is_challenge else GAP_CLOSED) for group in groups),
        *(one for one in by_regret if any(r.seeds and r.score is not None for r in one.rows)),
    ]


def _counts(standing: Standing) -> bool:
    """Outside the challenge a shared link has other learners and baselines than the rest."""
    if standing.has_sources and not (standing.has_optimum and hides_settings(standing.any_run)):
        return False
    return standing.has_gap


def headline(budgets: list[int | None]) -> int | None:
    return HEADLINE_BUDGET if HEADLINE_BUDGET in budgets else budgets[-1]


def measure_of(standing: Standing) -> Measure:
    """What one scenario's agents are compared by."""
    return GAP_CLOSED if standing.has_gap else COST


def scores_in(standing: Standing, agent: str) -> Scores:
    measure, runs = measure_of(standing), standing.runs[agent]
    figures = np.array([measure.of_run(run) for run in runs], dtype=np.float64)
    values, lows, highs = figures.T[:, None]
    return _scores(values, lows, highs, runs[0]["seed"] is None, measure)


def _scores(
    values: Floats, lows: Floats, highs: Floats, is_fixed: bool, measure: Measure
) -> Scores:
    """Turned so that higher is better."""
    if measure.sign > 0:
        return Scores(-values, -highs, -lows, is_fixed, measure.trim)
    return Scores(values, lows, highs, is_fixed, measure.trim)


def _overall(standings: list[Standing], measure: Measure) -> Overall:
    agents = dict.fromkeys(agent for standing in standings for agent in standing.runs)
    found = [_unplaced_row(agent, standings, measure) for agent in agents]

    def order(row: OverallRow) -> tuple[bool, bool, float]:
        badness = np.inf if row.score is None else measure.sign * round(row.score, 12)
        return row.unranked_because != YARDSTICK, row.unranked_because is not None, badness

    rows = sorted((row for row, _ in found), key=order)
    scores = {row.agent: own for row, own in found if own is not None}
    ranked = [row.agent for row in rows if not row.unranked_because]
    ranks = dict(zip(ranked, shared_ranks([scores[agent] for agent in ranked]), strict=True))
    rows = [replace(row, rank=ranks.get(row.agent)) for row in rows]
    names = [standing.scenario for standing in standings]
    users = {agent for standing in standings for agent in standing.users}
    return Overall(measure, standings[0].budget, names, rows, scores, users)


def _unplaced_row(
    agent: str, standings: list[Standing], measure: Measure
) -> tuple[OverallRow, Scores | None]:
    own = [standing for standing in standings if agent in standing.runs]
    runs = [run for standing in own for run in standing.runs[agent]]
    is_fixed = runs[0]["seed"] is None
    # Every scenario must weigh the same, so each gives as many seeds as the one with fewest.
    seeds = min(len(standing.runs[agent]) for standing in own)
    fault = "misses scenarios" if len(own) < len(standings) else _fault(runs, measure)
    published = (row.seeds for standing in standings for row in standing.rows if row.published)
    if not (fault or is_fixed) and seeds < max(published, default=0):
        fault = FEW_SEEDS
    estimated_runs = sum(bool(run.get("estimate")) for run in runs)
    row = OverallRow(
        agent=agent,
        rank=None,
        unranked_because=YARDSTICK if agent == "optimal" else fault,
        score=None,
        low=None,
        high=None,
        worst_scenario=None,
        worst=None,
        worst_is_estimated=False,
        scenarios=len(own),
        seeds=None if is_fixed else seeds,
        infinite_runs=sum(cost_of(run) == np.inf for run in runs),
        slots=round(fmean(run["slots"] for run in runs)),
        estimated_runs=estimated_runs,
        interval_over=None,
        published=published_version(runs),
    )
    by_run = [[measure.of_run(run) for run in standing.runs[agent][:seeds]] for standing in own]
    if any(None in scenario for scenario in by_run):
        reason = "regret not recorded" if fault in (None, FEW_SEEDS) else fault
        return replace(row, unranked_because=reason), None
    figures = np.moveaxis(np.array(by_run, dtype=np.float64), -1, 0)
    if is_fixed:  # so that it is trimmed alike
        most_seeds = max(len(runs) for standing in standings for runs in standing.runs.values())
        figures = figures.repeat(most_seeds, axis=2)
    by_scenario = np.array([interquartile_mean(scenario) for scenario in figures[0]])
    worst, trim = int(np.argmax(measure.sign * by_scenario)), measure.trim
    values, lows, highs = np.maximum(figures, measure.floor)
    low, high = (None if is_fixed else interval_of_ranges(lows, highs, trim)) or (None, None)
    if low is not None and high is not None:
        row = replace(row, interval_over=interval_over(seeds))
        if measure is REGRET:
            low = max(low, 0)
        elif not estimated_runs:  # nothing beats the optimum
            high = min(high, max(values.max(), 1.0))
    scores = _scores(values, lows, highs, is_fixed, measure)
    return replace(
        row,
        score=trimmed_mean(values, trim),
        low=low,
        high=high,
        worst_scenario=own[worst].scenario,
        worst=float(by_scenario[worst]),
        worst_is_estimated=measure is not REGRET
        and any(run.get("estimate") for run in own[worst].runs[agent]),
    ), scores


def _fault(runs: list[Record], measure: Measure) -> str | None:
    fault = unranked_because(runs)
    if fault or measure is not REGRET:
        return fault
    if any(run["slots"] < _LEAST_USE * (budget_of(run) or 0) for run in runs):
        return "under half its budget"
    return "episodes too short" if any(run.get("has_short_episodes") for run in runs) else None
