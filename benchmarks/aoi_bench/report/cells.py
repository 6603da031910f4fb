"""A row's text, the same in the terminal, in Markdown and on the page."""

import math
from typing import NamedTuple

from aoi_bench.records import Record
from aoi_bench.standings import Row, Standing

HEADINGS = (
    *("agent", "AoI", "excess", "gap closed", "95% interval", "worst seed"),
    *("seeds", "steps", "slots", "seconds"),
)
METHOD = (
    "Every score is exact. AoI, excess and gap closed are interquartile means over seeds; gap "
    "closed is 1 at the optimum and 0 at myopic. The bootstrap interval and the worst seed are in "
    "gap closed, or in excess where myopic is optimal. Steps, slots and seconds are means per run."
)


class Cell(NamedTuple):
    text: str
    key: float | None = None  # to sort by


def cells(row: Row, standing: Standing) -> list[Cell]:
    has_gap = row.gap_closed is not None

    def measure(aoi: float, gap: float | None) -> Cell:
        if gap is not None:
            return Cell(number(gap, 4), gap)
        return Cell(percent(aoi / standing.optimal_aoi - 1), aoi)

    blank = interval = Cell("-")
    if row.aoi_low is not None and row.aoi_high is not None:
        ends = [
            measure(row.aoi_low, row.gap_closed_high),
            measure(row.aoi_high, row.gap_closed_low),
        ]
        low, high = reversed(ends) if has_gap else ends
        interval = Cell(f"{low.text} to {high.text}", low.key)
    learned = row.worst_seed is not None
    return [
        Cell(row.agent),
        Cell(number(row.aoi, 5), row.aoi),
        Cell(percent(row.excess), row.excess),
        measure(row.aoi, row.gap_closed) if has_gap else blank,
        interval,
        measure(row.worst_aoi, row.worst_gap_closed) if learned else blank,
        Cell(str(row.seeds), row.seeds) if learned else blank,
        Cell(count(row.steps), row.steps) if learned else blank,
        Cell(count(row.slots), row.slots) if learned else blank,
        Cell(f"{row.seconds:.1f}", row.seconds) if learned else blank,
    ]


def subtitle(standing: Standing) -> str:
    optimum, myopic = number(standing.optimal_aoi, 5), number(standing.myopic_aoi, 5)
    return f"{standing.link}; optimum {optimum}, myopic {myopic}"


def infinite_notes(standing: Standing) -> list[str]:
    return [
        f"{_run_name(run)} scores infinity: {run['reason']}."
        for runs in standing.runs.values()
        for run in runs
        if run["aoi"] is None
    ]


def failure_note(failure: Record) -> str:
    return f"{_run_name(failure)} failed on {failure['scenario']}: {failure['error']}"


def _run_name(run: Record) -> str:
    return str(run["agent"]) + ("" if run["seed"] is None else f" (seed {run['seed']})")


def number(value: float, decimals: int) -> str:
    if math.isinf(value) or abs(value) >= 1e7:
        return f"{value:.3g}"
    return f"{value:z.{decimals}f}"


def percent(share: float) -> str:
    return number(100 * share, 4 if share < 1 else 1) + ("" if math.isinf(share) else "%")


def count(amount: float) -> str:
    if amount >= 999_500:
        return f"{amount / 1e6:.1f}M"
    return f"{amount / 1e3:.0f}k" if amount >= 10_000 else f"{amount:.0f}"
