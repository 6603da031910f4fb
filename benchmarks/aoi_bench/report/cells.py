"""A row's text, the same in the terminal, in Markdown and on the page."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from aoi_bench.entries import printable
from aoi_bench.overall import REGRET, Overall, OverallRow
from aoi_bench.records import Record, basis_text, cost_name, cost_of, experience_doubt, infinity_at
from aoi_bench.standings import Row, Standing
from aoi_gym.interfaces.results import excess, named

_METHOD = (
    "Every score is exact, unless it is marked ~ as an estimate. AoI or cost, excess, gap closed "
    "and regret are interquartile means over seeds; gap closed is 1 at the optimum and 0 at "
    "myopic. The bootstrap interval and the worst seed are in gap closed, or in excess where "
    "myopic is optimal. Regret is what was lost while learning, as a share of what myopic would "
    "lose in as many slots. Steps, slots and seconds are means per run."
)
_OF_SOURCES = "On a shared link the cost is the weighted sum over the sources."
_WITHOUT_OPTIMUM = (
    "Where there is no optimum, gap closed is 1 at the index policy and there is no regret. The "
    "interval of an estimate covers both the seeds and the error of their estimates."
)
_WITHOUT_MYOPIC = (
    "Where myopic's cost is infinite or unknown there is no gap closed, the interval and the worst "
    "seed are in excess, and regret is the cost lost in a slot."
)
_WITHOUT_YARDSTICK = (
    "Where a problem cannot be solved, its rows are ranked by cost, and the interval and the worst "
    "seed are in cost too. An estimate's interval covers both the seeds and its own error."
)
_NO_MYOPIC = "Myopic's cost is infinite or too large to score, so there is no gap closed"
_GAP_METHOD = (
    "The overall gap closed is the interquartile mean over all scenarios with a gap and all seeds. "
    "Its bootstrap draws seeds within each scenario. An infinite score counts as the lowest of "
    "all: it is trimmed away while at most a quarter of the runs are infinite, and otherwise gives "
    "-inf."
)
_REGRET_METHOD = (
    "Regret sums what each decision in training lost against the optimum. It is shown as a share "
    "of what myopic would lose in as many slots, so lower is better, and is averaged as gap closed "
    "is. A fixed policy has its exact share in the long run."
)


class Cell(NamedTuple):
    text: str
    key: float | None = None  # to sort by
    brief: str | None = None  # for the terminal, which gives the rest in `rank_notes`


_BLANK = Cell("-")


def method(standings: Sequence[Standing]) -> str:
    texts = [_METHOD]
    if any(standing.has_sources for standing in standings):
        texts.append(_OF_SOURCES)
    if any(standing.compared_with == "index" for standing in standings):
        texts.append(_WITHOUT_OPTIMUM)
    if any(map(_lacks_myopic, standings)):
        texts.append(_WITHOUT_MYOPIC)
    if any(standing.compared_with is None for standing in standings):
        texts.append(_WITHOUT_YARDSTICK)
    return " ".join(texts)


def _lacks_myopic(standing: Standing) -> bool:
    """So that regret cannot be shown as a share of myopic's."""
    return standing.has_optimum and math.isinf(cost_of(standing.any_run, "myopic_"))


def headings(standing: Standing) -> tuple[str, ...]:
    over = "excess" if standing.has_optimum else "over index"
    compared = [over, "gap closed"] if standing.compared_with else []
    scores = cost_name(standing.link), *compared, "95% interval", "worst seed"
    regret = ["regret/slot" if _lacks_myopic(standing) else "regret"] * standing.has_optimum
    return "agent", *scores, *regret, "seeds", "steps", "slots", "seconds"


def cells(row: Row, standing: Standing) -> list[Cell]:
    has_gap, about = row.gap_closed is not None, "~" if row.estimated_seeds else ""
    is_rough = about and standing.compared_with == "index"
    decimals = 2 if is_rough else 5

    def measure(cost: float, gap: float | None, mark: str = "") -> Cell:
        if gap is not None:
            return Cell(mark + _gap(gap), gap)
        if standing.compared_with is None:
            return Cell(mark + number(cost, decimals), cost)
        return Cell(mark + percent(excess(cost, standing.optimal_cost)), cost)

    interval = _BLANK
    if row.cost_low is not None and row.cost_high is not None:
        ends = [
            measure(row.cost_low, row.gap_closed_high),
            measure(row.cost_high, row.gap_closed_low),
        ]
        low, high = reversed(ends) if has_gap else ends
        interval = Cell(f"{low.text} to {high.text}", low.key)
    learned, compared = row.worst_seed is not None, []
    if row.excess is not None:
        compared = [
            Cell(about + percent(row.excess, 2 if is_rough else 4), row.excess),
            measure(row.cost, row.gap_closed, about) if has_gap else _BLANK,
        ]
    return [
        Cell(_with_fault(row), brief=row.agent),
        Cell(about + number(row.cost, decimals), row.cost),
        *compared,
        interval,
        measure(row.worst_cost, row.worst_gap_closed, about) if learned else _BLANK,
        *([_regret_cell(row, standing)] if standing.has_optimum else []),
        Cell(str(row.seeds), row.seeds) if learned else _BLANK,
        Cell(count(row.steps), row.steps) if learned else _BLANK,
        Cell(count(row.slots), row.slots) if learned else _BLANK,
        Cell(f"{row.seconds:.1f}", row.seconds) if learned else _BLANK,
    ]


def _regret_cell(row: Row, standing: Standing) -> Cell:
    if not _lacks_myopic(standing):
        share = row.regret_share
        return _BLANK if share is None else Cell(regret_percent(share), share)
    if row.worst_seed is None:
        lost = row.cost - standing.optimal_cost
    elif row.regret is not None and row.slots:
        lost = row.regret / row.slots
    else:
        return _BLANK
    return Cell(number(lost, 4), lost)


def overall_method(overall: Overall) -> str:
    return _REGRET_METHOD if overall.measure is REGRET else _GAP_METHOD


def overall_headings(overall: Overall) -> tuple[str, ...]:
    spread = "95% interval", "worst scenario", "scenarios", "seeds"
    if overall.measure is REGRET:
        return "agent", "rank", "regret", *spread, "slots"
    return "agent", "rank", "gap closed", *spread, "infinite", "slots"


def overall_cells(row: OverallRow, overall: Overall) -> list[Cell]:
    by_regret = overall.measure is REGRET
    shown = regret_percent if by_regret else _gap
    about = "~" if row.estimated_runs and not by_regret else ""
    score = interval = worst = _BLANK
    if row.score is not None and row.worst is not None:
        score = Cell(about + shown(row.score), row.score)
        worst_text = regret_percent(row.worst) if by_regret else number(row.worst, 3)
        worst = Cell(f"{about}{worst_text} ({row.worst_scenario})", row.worst)
    if row.low is not None and row.high is not None:
        interval = Cell(f"{shown(row.low)} to {shown(row.high)}", row.low)
    infinite = [] if by_regret else [Cell(str(row.infinite_runs), row.infinite_runs)]
    no_rank = Cell(f"none: {row.unranked_because}", brief="-")
    return [
        Cell(row.agent),
        Cell(str(row.rank), row.rank) if row.rank else no_rank,
        score,
        interval,
        worst,
        Cell(f"{row.scenarios} of {len(overall.scenarios)}", row.scenarios),
        Cell(str(row.seeds), row.seeds) if row.seeds else _BLANK,
        *infinite,
        Cell(count(row.slots), row.slots) if row.seeds else _BLANK,
    ]


def overall_title(overall: Overall) -> str:
    name = "Overall regret" if overall.measure is REGRET else "Overall"
    if overall.budget is not None:
        return f"{name}, at {overall.budget:,} slots"
    has_learners = any(row.seeds for row in overall.rows)
    return f"{name}, with unequal experience" if has_learners else name


def title(standing: Standing) -> str:
    return standing.scenario + ("" if standing.budget is None else f" at {standing.budget:,} slots")


def subtitle(standing: Standing) -> str:
    optimum, myopic = number(standing.optimal_cost, 5), number(standing.myopic_cost, 5)
    if not standing.has_aoi:  # its settings are in its title
        return _problem_subtitle(standing.any_run)
    if "lower_bound" not in standing.any_run:
        return f"{standing.link}; optimum {optimum}, myopic {myopic}"
    bound, index = number(standing.any_run["lower_bound"], 2), standing.any_run["index"]
    if index is None:
        exact = f"optimum {optimum}, myopic {myopic}, lower bound {bound}"
        if standing.any_run["myopic_cost"] is None:
            exact = f"optimum {optimum}, lower bound {bound}. {_NO_MYOPIC}"
        return f"{standing.link}; {exact}"
    rough_myopic = number(standing.myopic_cost, 2)
    low, high = (number(end, 2) for end in index["cost_interval"])
    return (
        f"{standing.link}. Too large to solve. Exact: lower bound {bound}. Estimates: index policy "
        f"~{number(index['cost'], 2)} ({low} to {high}), myopic ~{rough_myopic}. "
        "Every row is an estimate, paired with the index policy on the same arrivals. Gap closed "
        "runs from myopic to the index policy, and may exceed 1."
    )


def _problem_subtitle(run: Record) -> str:
    myopic = infinity_at(run, "myopic_cost") or run["myopic_cost"]
    of_myopic = "myopic has no exact score" if myopic is None else f"myopic {number(myopic, 5)}"
    if because := run.get("unsolved_because"):
        return printable(
            "No optimum, and so no excess, gap closed or regret. Rows marked ~ are plain estimates "
            f"from a simulation; {of_myopic}. The solver says: {because}."
        )
    doubt = f" Warning: {run['optimum']['doubt']}." if run["optimum"]["doubt"] else ""
    return printable(
        f"optimum {number(run['optimal_cost'], 5)}, {of_myopic}. The optimum rests on "
        f"{basis_text(run['optimum'])}.{doubt}"
    )


def rank_notes(rows: Sequence[Row | OverallRow]) -> list[str]:
    return [_with_fault(row) for row in rows if row.unranked_because]


def _with_fault(row: Row | OverallRow) -> str:
    return row.agent + (f" ({row.unranked_because}, not ranked)" if row.unranked_because else "")


def run_notes(standing: Standing) -> list[str]:
    is_one_source = standing.has_aoi and not standing.has_sources
    why = "its policy has memory or draws" if is_one_source else "it has no exact score"
    notes = [
        f"{row.agent} is estimated (~) from a simulation, since {why}."
        for row in standing.rows
        if row.estimated_seeds and standing.has_optimum
    ]
    for run in chain.from_iterable(standing.runs.values()):
        if math.isinf(cost := cost_of(run)):
            notes.append(
                f"{_run_name(run)} scores {'minus ' * (cost < 0)}infinity: {run['reason']}."
            )
        elif run.get("starved") and run["reason"]:
            notes.append(f"{_run_name(run)} has an infinite AoI: {run['reason']}.")
        if doubt := experience_doubt(run):
            notes.append(f"{_run_name(run)} may have had more experience than is shown: {doubt}.")
        if warning := (run.get("estimate") or {}).get("warning"):
            notes.append(f"{_run_name(run)} has a doubtful estimate: {warning}.")
        if (run.get("estimate") or {}).get("hardly_delivers"):
            whose = f" {named(run['starved'])}" if run.get("starved") else ""
            notes.append(
                f"{_run_name(run)} hardly delivers{whose}, and may be far worse than is shown."
            )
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


def _gap(closed: float) -> str:
    return number(closed, 4 if abs(closed) < 1_000 else 0)


def percent(share: float, decimals: int = 4) -> str:
    return number(100 * share, decimals if share < 1 else 1) + ("" if math.isinf(share) else "%")


def regret_percent(share: float) -> str:
    return number(100 * share, 1 if share < 10 else 0) + ("" if math.isinf(share) else "%")


def count(amount: float) -> str:
    if amount >= 999_500:
        return f"{amount / 1e6:.1f}M"
    return f"{amount / 1e3:.0f}k" if amount >= 10_000 else f"{amount:.0f}"
