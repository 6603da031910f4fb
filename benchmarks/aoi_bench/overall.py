"""One ranking over all the scenarios, for each budget."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from aoi_bench.records import Record, cost_of, unranked_because
from aoi_bench.standings import Standing
from aoi_bench.statistics import interquartile_mean, stratified_interval
from aoi_gym.scoring.exact import gap_closed
from aoi_gym.support.arrays import Floats

HEADLINE_BUDGET = 65_536


@dataclass(frozen=True)
class OverallRow:
    agent: str
    rank: int | None
    unranked_because: str | None
    gap_closed: float  # the interquartile mean over scenarios and seeds
    gap_closed_low: float | None
    gap_closed_high: float | None
    worst_scenario: str
    worst_gap_closed: float
    scenarios: int
    seeds: int | None  # None for a fixed policy
    infinite_runs: int
    slots: int


@dataclass(frozen=True)
class Overall:
    budget: int | None
    scenarios: list[str]
    rows: list[OverallRow]  # by rank, and then the unranked
    gaps: dict[str, Floats]  # by agent: (scenarios, seeds)


def overalls(standings: list[Standing]) -> list[Overall]:
    """Only scenarios with a gap count, and only budgets that have several of them."""
    with_gap = [s for s in standings if gap_closed(0, s.optimal_cost, s.myopic_cost) is not None]
    budgets = sorted({standing.budget for standing in with_gap}, key=lambda budget: budget or 0)
    groups = ([standing for standing in with_gap if standing.budget == b] for b in budgets)
    return [_overall(group) for group in groups if len(group) > 1]


def headline(budgets: list[int | None]) -> int | None:
    return HEADLINE_BUDGET if HEADLINE_BUDGET in budgets else budgets[-1]


def _overall(standings: list[Standing]) -> Overall:
    agents = dict.fromkeys(agent for standing in standings for agent in standing.runs)
    most_seeds = max(len(runs) for standing in standings for runs in standing.runs.values())
    entries = []
    for agent in agents:
        own = [standing for standing in standings if agent in standing.runs]
        # Every scenario must weigh the same, so each gives as many seeds as the one with fewest.
        seeds = min(len(standing.runs[agent]) for standing in own)
        gaps = np.array([[_gap(run, s) for run in s.runs[agent][:seeds]] for s in own])
        runs = [run for standing in own for run in standing.runs[agent]]
        is_fixed = runs[0]["seed"] is None
        gaps = gaps.repeat(most_seeds if is_fixed else 1, axis=1)  # so that it is trimmed alike
        fault = unranked_because(runs)
        fault = "misses scenarios" if len(own) < len(standings) else fault
        entries.append((agent, fault, gaps, own, runs, None if is_fixed else seeds))

    rows = []
    entries.sort(
        key=lambda e: (e[1] is not None, -round(interquartile_mean(e[2]), 12), e[0] != "optimal")
    )
    for place, (agent, fault, gaps, own, runs, seed_count) in enumerate(entries, start=1):
        by_scenario = [interquartile_mean(scenario) for scenario in gaps]
        low, high = (stratified_interval(gaps) if seed_count else None) or (None, None)
        rows.append(
            OverallRow(
                agent=agent,
                rank=None if fault else place,
                unranked_because=fault,
                gap_closed=interquartile_mean(gaps),
                gap_closed_low=low,
                gap_closed_high=high,
                worst_scenario=own[int(np.argmin(by_scenario))].scenario,
                worst_gap_closed=min(by_scenario),
                scenarios=len(own),
                seeds=seed_count,
                infinite_runs=sum(cost_of(run) == np.inf for run in runs),
                slots=round(fmean(run["slots"] for run in runs)),
            )
        )
    names = [standing.scenario for standing in standings]
    return Overall(standings[0].budget, names, rows, {entry[0]: entry[2] for entry in entries})


def _gap(run: Record, standing: Standing) -> float | None:
    return gap_closed(cost_of(run), standing.optimal_cost, standing.myopic_cost)
