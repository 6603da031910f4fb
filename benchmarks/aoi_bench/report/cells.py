"""A row's text, the same in the terminal, in Markdown and on the page."""

import math
from itertools import chain
from typing import NamedTuple

from aoi_bench.overall import Overall, OverallRow
from aoi_bench.records import Record, cost_name, cost_of, experience_doubt
from aoi_bench.standings import Row, Standing
from aoi_gym.scoring.exact import excess

METHOD = (
    "Every score is exact. AoI or cost, excess and gap closed are interquartile means over seeds; "
    "gap "
    "closed is 1 at the optimum and 0 at myopic. The bootstrap interval and the worst seed are in "
    "gap closed, or in excess where myopic is optimal. Steps, slots and seconds are means per run."
)

OVERALL_HEADINGS = (
    *("agent", "rank", "gap closed", "95% interval", "worst scenario"),
    *("scenarios", "seeds", "infinite", "slots"),
)
OVERALL_METHOD = (
    "The overall gap closed is the interquartile mean over all scenarios with a gap and all seeds. "
    "Its bootstrap draws seeds within each scenario. An infinite score counts as the lowest of "
    "all: "
    "it is trimmed away while at most a quarter of the runs are infinite, and otherwise gives -inf."
)


class Cell(NamedTuple):
    text: str
    key: float | None = None  # to sort by


def headings(standing: Standing) -> tuple[str, ...]:
    scores = cost_name(standing.link), "excess", "gap closed", "95% interval", "worst seed"
    return "agent", *scores, "seeds", "steps", "slots", "seconds"


def cells(row: Row, standing: Standing) -> list[Cell]:
    has_gap = row.gap_closed is not None

    def measure(cost: float, gap: float | None) -> Cell:
        if gap is not None:
            return Cell(number(gap, 4), gap)
        return Cell(percent(excess(cost, standing.optimal_cost)), cost)

    blank = interval = Cell("-")
    if row.cost_low is not None and row.cost_high is not None:
        ends = [
            measure(row.cost_low, row.gap_closed_high),
            measure(row.cost_high, row.gap_closed_low),
        ]
        low, high = reversed(ends) if has_gap else ends
        interval = Cell(f"{low.text} to {high.text}", low.key)
    learned = row.worst_seed is not None
    return [
        Cell(
            row.agent + (f" ({row.unranked_because}, not ranked)" if row.unranked_because else "")
        ),
        Cell(number(row.cost, 5), row.cost),
        Cell(percent(row.excess), row.excess),
        measure(row.cost, row.gap_closed) if has_gap else blank,
        interval,
        measure(row.worst_cost, row.worst_gap_closed) if learned else blank,
        Cell(str(row.seeds), row.seeds) if learned else blank,
        Cell(count(row.steps), row.steps) if learned else blank,
        Cell(count(row.slots), row.slots) if learned else blank,
        Cell(f"{row.seconds:.1f}", row.seconds) if learned else blank,
    ]


def overall_cells(row: OverallRow, overall: Overall) -> list[Cell]:
    blank = interval = Cell("-")
    if row.gap_closed_low is not None and row.gap_closed_high is not None:
        ends = number(row.gap_closed_low, 4), number(row.gap_closed_high, 4)
        interval = Cell(" to ".join(ends), row.gap_closed_low)
    return [
        Cell(row.agent),
        Cell(str(row.rank), row.rank) if row.rank else Cell(f"none: {row.unranked_because}"),
        Cell(number(row.gap_closed, 4), row.gap_closed),
        interval,
        Cell(f"{number(row.worst_gap_closed, 3)} ({row.worst_scenario})", row.worst_gap_closed),
        Cell(f"{row.scenarios} of {len(overall.scenarios)}", row.scenarios),
        Cell(str(row.seeds), row.seeds) if row.seeds else blank,
        Cell(str(row.infinite_runs), row.infinite_runs),
        Cell(count(row.slots), row.slots) if row.seeds else blank,
    ]


def overall_title(overall: Overall) -> str:
    if overall.budget is not None:
        return f"Overall, at {overall.budget:,} slots"
    has_learners = any(row.seeds for row in overall.rows)
    return "Overall, with unequal experience" if has_learners else "Overall"


def title(standing: Standing) -> str:
    return standing.scenario + ("" if standing.budget is None else f" at {standing.budget:,} slots")


def subtitle(standing: Standing) -> str:
    optimum, myopic = number(standing.optimal_cost, 5), number(standing.myopic_cost, 5)
    return f"{standing.link}; optimum {optimum}, myopic {myopic}"


def run_notes(standing: Standing) -> list[str]:
    notes = []
    for run in chain.from_iterable(standing.runs.values()):
        if cost_of(run) == math.inf:
            notes.append(f"{_run_name(run)} scores infinity: {run['reason']}.")
        if doubt := experience_doubt(run):
            notes.append(f"{_run_name(run)} may have had more experience than is shown: {doubt}.")
    return notes


def failure_note(failure: Record) -> str:
    budget = f" at {failure['budget']:,} slots" if failure.get("budget") else ""
    return f"{_run_name(failure)} failed on {failure['scenario']}{budget}: {failure['error']}"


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
