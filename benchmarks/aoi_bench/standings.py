"""Runs gathered into one ranked row for each agent, scenario and budget."""

import math
from collections import Counter
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from aoi_bench.records import (
    Record,
    aoi_of,
    budget_of,
    cost_of,
    has_aoi,
    has_old_yardsticks,
    has_sources,
    is_compared,
    is_users,
    overdrew,
    published_version,
    range_of,
    regret_of,
    regret_share,
    unranked_because,
    yardsticks,
)
from aoi_bench.scenarios import NAMED_LINKS
from aoi_bench.statistics import interquartile_mean, interval_of_ranges, interval_over
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.interfaces.results import excess, gap_closed
from aoi_gym.kinds import problem_from


@dataclass(frozen=True)
class Row:
    """AoI, cost, excess, gap closed and regret are interquartile means over seeds.

    A problem has no AoI, and no excess either if it cannot be solved.
    """

    agent: str
    seeds: int
    aoi: float | None
    excess: float | None
    gap_closed: float | None
    aoi_low: float | None
    aoi_high: float | None
    gap_closed_low: float | None
    gap_closed_high: float | None
    worst_seed: int | None
    worst_aoi: float | None
    worst_gap_closed: float | None
    infinite_seeds: int
    steps: int
    slots: int
    seconds: float
    cost: float
    cost_low: float | None
    cost_high: float | None
    worst_cost: float
    overdrawn_seeds: int
    unranked_because: str | None
    regret: float | None
    regret_share: float | None
    estimated_seeds: int
    interval_over: str | None  # "seeds", or with too few of those an estimate's "simulation" alone
    published: str | None  # the version that made it, if it is not from the results folder


@dataclass(frozen=True)
class Standing:
    scenario: str
    budget: int | None  # in slots
    link: AnyProblem
    optimal_cost: float  # or the index policy's, on a shared link that cannot be solved; or inf
    myopic_cost: float
    rows: list[Row]  # best first, and then the unranked
    runs: dict[str, list[Record]]  # by agent, in order of seed

    @property
    def title(self) -> str:
        return self.scenario + ("" if self.budget is None else f" at {self.budget:,} slots")

    @property
    def users(self) -> set[str]:
        """The agents that a user brought."""
        return {agent for agent, runs in self.runs.items() if is_users(runs[0])}

    @property
    def has_sources(self) -> bool:
        return has_sources(self.any_run)

    @property
    def any_run(self) -> Record:
        """For what all the runs have in common, such as a shared link's `index` and bound."""
        return next(iter(self.runs.values()))[0]

    @property
    def has_aoi(self) -> bool:
        return has_aoi(self.any_run)

    @property
    def has_optimum(self) -> bool:
        return self.compared_with == "optimum"

    @property
    def has_gap(self) -> bool:
        return gap_closed(0, self.optimal_cost, self.myopic_cost) is not None

    @property
    def lacks_myopic(self) -> bool:
        """So that regret cannot be shown as a share of myopic's."""
        return self.has_optimum and math.isinf(cost_of(self.any_run, "myopic_"))

    @property
    def compared_with(self) -> str | None:
        if not is_compared(self.any_run):
            return None
        return "index" if self.any_run.get("index") else "optimum"


def standings(records: list[Record]) -> list[Standing]:
    """A fixed policy has no budget, and so stands beside the learners of each."""
    grouped: dict[str, list[Record]] = {name: [] for name in NAMED_LINKS}
    renewed = {record["scenario"] for record in records if not has_old_yardsticks(record)}
    sources = {(record["scenario"], record.get("problem_sha256")) for record in records}
    edited = {name for name, count in Counter(name for name, _ in sources).items() if count > 1}
    for record in sorted(records, key=lambda record: (record["agent"], record["seed"] or 0)):
        grouped.setdefault(_table_of(record, renewed, edited), []).append(record)
    found = []
    for scenario, own in grouped.items():
        budgets = {budget_of(run) for run in own if run["seed"] is not None} or {None}
        for budget in sorted(budgets, key=lambda budget: budget or 0) if own else ():
            runs: dict[str, list[Record]] = {}
            for run in own:
                if run["seed"] is None or budget_of(run) == budget:
                    runs.setdefault(run["agent"], []).append(run)
            rows = sorted(map(_row, runs.values()), key=_rank)
            link = problem_from(own[0]["link"])
            found.append(Standing(scenario, budget, link, *yardsticks(own[0]), rows, runs))
    return found


def _table_of(record: Record, renewed: set[str], edited: set[str]) -> str:
    """Runs with old yardsticks stand apart in the scenarios that have `renewed` ones too.

    So do the runs of each version of a problem whose source was `edited`.
    """
    name: str = record["scenario"]
    if name in edited:
        return f"{name} (source {str(record.get('problem_sha256'))[:8]})"
    return f"{name} (release 0.3.0)" if name in renewed and has_old_yardsticks(record) else name


def _rank(row: Row) -> tuple[bool, float, float, bool]:
    over = math.inf if row.excess is None else row.excess
    by_cost = row.cost if math.isinf(over) else 0
    return bool(row.unranked_because), round(over, 12), by_cost, row.agent != "optimal"


def _row(runs: list[Record]) -> Row:
    optimal, myopic = yardsticks(runs[0])

    def gap(cost: float | None) -> float | None:
        return None if cost is None else gap_closed(cost, optimal, myopic)

    # Excess and gap closed are linear in the cost, so one statistic serves all three.
    ages, costs = [aoi_of(run) for run in runs], [cost_of(run) for run in runs]
    cost, worst = interquartile_mean(costs), max(runs, key=cost_of)
    low, high = _interval(runs, "cost")
    estimated_seeds = sum(bool(run.get("estimate")) for run in runs)
    if low is not None and not estimated_seeds and is_compared(worst) and not worst.get("index"):
        low = max(low, min(optimal, *costs))
    aoi = aoi_low = aoi_high = worst_aoi = None
    if has_aoi(worst):
        aoi, worst_aoi = interquartile_mean(ages), aoi_of(worst)
        aoi_low, aoi_high = (low, high) if ages == costs else _interval(runs, "aoi")
    return Row(
        agent=runs[0]["agent"],
        seeds=len(runs),
        aoi=aoi,
        excess=excess(cost, optimal) if is_compared(worst) else None,
        gap_closed=gap(cost),
        aoi_low=aoi_low,
        aoi_high=aoi_high,
        gap_closed_low=gap(high),
        gap_closed_high=gap(low),
        worst_seed=worst["seed"],
        worst_aoi=worst_aoi,
        worst_gap_closed=gap(max(costs)),
        infinite_seeds=costs.count(math.inf),
        cost=cost,
        cost_low=low,
        cost_high=high,
        worst_cost=max(costs),
        overdrawn_seeds=sum(map(overdrew, runs)),
        unranked_because=unranked_because(runs),
        steps=round(fmean(run["steps"] for run in runs)),
        slots=round(fmean(run["slots"] for run in runs)),
        seconds=round(fmean(run["seconds"] for run in runs), 3),
        regret=_mean_if_all([regret_of(run) for run in runs]),
        regret_share=_mean_if_all([regret_share(run) for run in runs]),
        estimated_seeds=estimated_seeds,
        interval_over=None if low is None else interval_over(len(runs)),
        published=published_version(runs),
    )


def _interval(runs: list[Record], measure: str) -> tuple[float | None, float | None]:
    lows, highs = np.array([range_of(run, measure) for run in runs]).T
    return interval_of_ranges(lows[None], highs[None]) or (None, None)


def _mean_if_all(values: list[float | None]) -> float | None:
    return None if None in values else interquartile_mean(np.array(values))
