"""Runs gathered into one ranked row for each agent and scenario."""

import math
from dataclasses import dataclass
from statistics import fmean

from aoi_bench.records import Record, aoi_of
from aoi_bench.scenarios import SCENARIOS
from aoi_bench.statistics import bootstrap_interval, interquartile_mean
from aoi_gym import Link
from aoi_gym.scoring import gap_closed


@dataclass(frozen=True)
class Row:
    """The first three figures are interquartile means over seeds; the costs are means."""

    agent: str
    seeds: int
    aoi: float
    excess: float
    gap_closed: float | None
    aoi_low: float | None
    aoi_high: float | None
    gap_closed_low: float | None
    gap_closed_high: float | None
    worst_seed: int | None
    worst_aoi: float
    worst_gap_closed: float | None
    infinite_seeds: int
    steps: int
    slots: int
    seconds: float


@dataclass(frozen=True)
class Standing:
    scenario: str
    link: Link
    optimal_aoi: float
    myopic_aoi: float
    rows: list[Row]  # best first
    runs: dict[str, list[Record]]  # by agent, in order of seed


def standings(records: list[Record]) -> list[Standing]:
    grouped: dict[str, dict[str, list[Record]]] = {name: {} for name in SCENARIOS}
    for record in sorted(records, key=lambda record: (record["agent"], record["seed"] or 0)):
        grouped.setdefault(record["scenario"], {}).setdefault(record["agent"], []).append(record)
    found = []
    for scenario, runs in grouped.items():
        if runs:
            first = next(iter(runs.values()))[0]
            rows = sorted(map(_row, runs.values()), key=_rank)
            yardsticks = first["optimal_aoi"], first["myopic_aoi"]
            found.append(Standing(scenario, Link(**first["link"]), *yardsticks, rows, runs))
    return found


def _rank(row: Row) -> tuple[float, bool]:
    return round(row.excess, 12), row.agent != "optimal"


def _row(runs: list[Record]) -> Row:
    optimal, myopic = runs[0]["optimal_aoi"], runs[0]["myopic_aoi"]

    def gap(aoi: float | None) -> float | None:
        return None if aoi is None else gap_closed(aoi, optimal, myopic)

    # Excess and gap closed are linear in the AoI, so one statistic serves all three.
    ages = [aoi_of(run) for run in runs]
    aoi = interquartile_mean(ages)
    low, high = bootstrap_interval(ages) or (None, None)
    return Row(
        agent=runs[0]["agent"],
        seeds=len(runs),
        aoi=aoi,
        excess=aoi / optimal - 1,
        gap_closed=gap(aoi),
        aoi_low=low,
        aoi_high=high,
        gap_closed_low=gap(high),
        gap_closed_high=gap(low),
        worst_seed=max(runs, key=aoi_of)["seed"],
        worst_aoi=max(ages),
        worst_gap_closed=gap(max(ages)),
        infinite_seeds=ages.count(math.inf),
        steps=round(fmean(run["steps"] for run in runs)),
        slots=round(fmean(run["slots"] for run in runs)),
        seconds=round(fmean(run["seconds"] for run in runs), 3),
    )
