"""A row's text, the same in the terminal, in Markdown and on the page."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from aoi_bench.entries import printable
from aoi_bench.overall import REGRET, YARDSTICK, Overall, OverallRow
from aoi_bench.records import (
    Record,
    basis_text,
    cost_name,
    cost_of,
    experience_doubt,
    has_old_yardsticks,
    infinity_at,
)
from aoi_bench.standings import Row, Standing
from aoi_bench.versus import Versus, versus_in, versus_overall
from aoi_gym.interfaces.results import excess, named
from aoi_gym.support.words import listed

_NO_MYOPIC = "Myopic's cost is infinite or too large to score, so there is no gap closed"


class Cell(NamedTuple):
    text: str
    key: float | None = None  # to sort by
    brief: str | None = None  # for the terminal, which gives the rest in `rank_notes`
    caveat: str = ""  # for a phone, on which the column that says so is out of view


BLANK = Cell("-")


def headings(standing: Standing) -> tuple[str, ...]:
    compared = [_excess_heading(standing), "gap closed"] if standing.compared_with else []
    scores = cost_name(standing.link), *compared, "95% interval", "worst seed"
    regret = ["regret/slot" if standing.lacks_myopic else "regret"] * standing.has_optimum
    counts = "seeds", "steps", "slots", "seconds"
    return "agent", *scores, *regret, *counts, *_origin_heading(standing.rows)


def interval_heading(standing: Standing) -> str:
    """That of the column which the interval and the worst seed are in."""
    if standing.has_gap:
        return "gap closed"
    return _excess_heading(standing) if standing.compared_with else cost_name(standing.link)


def _excess_heading(standing: Standing) -> str:
    return "excess" if standing.has_optimum else "over index"


def _origin_heading(rows: Sequence[Row | OverallRow]) -> list[str]:
    return ["from"] * any(row.published for row in rows)


def _origin(row: Row | OverallRow, rows: Sequence[Row | OverallRow]) -> list[Cell]:
    text = f"published {row.published}" if row.published else "this folder"
    return [Cell(text) for _ in _origin_heading(rows)]


def _interval(low: str, high: str, key: float | None, is_simulation_only: bool) -> Cell:
    return Cell(f"({low} to {high})" if is_simulation_only else f"{low} to {high}", key)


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

    interval, learned, compared = BLANK, row.worst_seed is not None, []
    if row.cost_low is not None and row.cost_high is not None:
        ends = [
            measure(row.cost_low, row.gap_closed_high),
            measure(row.cost_high, row.gap_closed_low),
        ]
        low, high = reversed(ends) if has_gap else ends
        is_partial = learned and row.interval_over != "seeds"
        interval = _interval(low.text, high.text, low.key, is_partial)
    if row.excess is not None:
        compared = [
            Cell(about + percent(row.excess, 2 if is_rough else 4), row.excess),
            measure(row.cost, row.gap_closed, about) if has_gap else BLANK,
        ]
    return [
        Cell(_with_fault(row), brief=row.agent),
        Cell(about + number(row.cost, decimals), row.cost),
        *compared,
        interval,
        measure(row.worst_cost, row.worst_gap_closed, about) if learned else BLANK,
        *([_regret_cell(row, standing)] if standing.has_optimum else []),
        Cell(str(row.seeds), row.seeds) if learned else BLANK,
        Cell(count(row.steps), row.steps) if learned else BLANK,
        Cell(count(row.slots), row.slots) if learned else BLANK,
        Cell(f"{row.seconds:.1f}", row.seconds) if learned else BLANK,
        *_origin(row, standing.rows),
    ]


def _regret_cell(row: Row, standing: Standing) -> Cell:
    if not standing.lacks_myopic:
        share = row.regret_share
        return BLANK if share is None else Cell(regret_percent(share), share)
    if row.worst_seed is None:
        lost = row.cost - standing.optimal_cost
    elif row.regret is not None and row.slots:
        lost = row.regret / row.slots
    else:
        return BLANK
    return Cell(number(lost, 4), lost)


def overall_headings(overall: Overall) -> tuple[str, ...]:
    spread = "95% interval", "worst scenario", "scenarios", "seeds"
    last = "slots", *_origin_heading(overall.rows)
    if overall.measure is REGRET:
        return "agent", "rank", "regret", *spread, *last
    return "agent", "rank", "gap closed", *spread, "infinite", *last


def overall_cells(row: OverallRow, overall: Overall) -> list[Cell]:
    by_regret = overall.measure is REGRET
    shown = regret_percent if by_regret else _gap
    about = "~" if row.estimated_runs and not by_regret else ""
    score = interval = worst = BLANK
    if row.score is not None and row.worst is not None:
        score = Cell(about + shown(row.score), row.score)
        worst_text = regret_percent(row.worst) if by_regret else number(row.worst, 3)
        mark = "~" if row.worst_is_estimated else ""
        if row.unranked_because != YARDSTICK:
            worst = Cell(f"{mark}{worst_text} ({row.worst_scenario})", row.worst)
    if row.low is not None and row.high is not None:
        interval = _interval(shown(row.low), shown(row.high), row.low, row.interval_over != "seeds")
    infinite = [] if by_regret else [Cell(str(row.infinite_runs), row.infinite_runs)]
    lacks_rank = row.rank is None and row.unranked_because != YARDSTICK
    return [
        Cell(row.agent, caveat=f"no rank: {row.unranked_because}" if lacks_rank else ""),
        _rank_cell(row, overall),
        score,
        interval,
        worst,
        Cell(f"{row.scenarios} of {len(overall.scenarios)}", row.scenarios),
        Cell(str(row.seeds), row.seeds) if row.seeds else BLANK,
        *infinite,
        Cell(count(row.slots), row.slots) if row.seeds else BLANK,
        *_origin(row, overall.rows),
    ]


def _rank_cell(row: OverallRow, overall: Overall) -> Cell:
    if row.unranked_because == YARDSTICK:
        return Cell("yardstick", 0, brief="-")
    if row.rank is None:
        return Cell(f"none: {row.unranked_because}", brief="-")
    is_shared = [other.rank for other in overall.rows].count(row.rank) > 1
    return Cell(str(row.rank) + "=" * is_shared, row.rank)


def overall_title(overall: Overall) -> str:
    name = "Overall regret" if overall.measure is REGRET else "Overall"
    if overall.budget is not None:
        return f"{name}, at {overall.budget:,} slots"
    has_learners = any(row.seeds for row in overall.rows)
    return f"{name}, with unequal experience" if has_learners else name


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
    return [_with_fault(row) for row in rows if row.unranked_because not in (None, YARDSTICK)]


def versus_note(versus: Versus) -> str:
    agent, rival, is_published, measure, lead = versus

    def shown(amount: float) -> str:
        if measure == REGRET.key:  # as a difference, in which less is better
            return "+" * (amount < 0) + regret_percent(-amount)
        amount = -amount if measure == "cost" else amount
        return "+" * (amount > 0) + _gap(amount)

    name = {REGRET.key: "regret", "cost": "cost"}.get(measure, "gap closed")
    ends = (lead.low, lead.high) if name == "gap closed" else (lead.high, lead.low)
    doubt = f"{lead.seeds} paired seed{'s' * (lead.seeds != 1)}, too few for an interval"
    if lead.seeds is None:
        doubt = "both are fixed policies"
    elif lead.has_interval:
        doubt = f"95% interval {shown(ends[0])} to {shown(ends[1])}, {lead.seeds} paired seeds"
    kind = "published" if is_published else "built-in"
    return (
        f"{agent} against the best {kind} row, {rival}: {lead.verdict}, with a difference in "
        f"{name} of {shown(lead.amount)} ({doubt})."
    )


def overall_notes(overall: Overall) -> list[str]:
    return list(map(versus_note, versus_overall(overall)))


def _with_fault(row: Row | OverallRow) -> str:
    return row.agent + (f" ({row.unranked_because}, not ranked)" if row.unranked_because else "")


def run_notes(standing: Standing) -> list[str]:
    is_one_source = standing.has_aoi and not standing.has_sources
    why = "its policy has memory or draws" if is_one_source else "it has no exact score"
    notes = list(map(versus_note, versus_in(standing)))
    notes += [
        f"{row.agent} is estimated (~) from a simulation, since {why}."
        for row in standing.rows
        if row.estimated_seeds and standing.has_optimum
    ]
    if standing.has_optimum and not is_one_source:
        notes += _trap_notes(standing)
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


def _trap_notes(standing: Standing) -> list[str]:
    """One for all the estimated runs, whose reasons are long and much alike."""
    doubted = [
        own
        for runs in standing.runs.values()
        if (own := [run for run in runs if run.get("estimate") and not has_old_yardsticks(run)])
    ]
    if not doubted:
        return []
    names = listed([_run_name(*runs) for runs in doubted])
    because = doubted[0][0]["estimate"]["because"]
    reason = f"It has no exact score because {because}."
    if sum(map(len, doubted)) > 1:
        reason = f"The first has no exact score because {because}. Each run records its reason."
    return [
        f"{names} may be far worse than is shown, if a policy has a trap that its simulation never "
        f"met. {reason}"
    ]


def failure_note(failure: Record) -> str:
    budget = f" at {failure['budget']:,} slots" if failure.get("budget") else ""
    return f"{_run_name(failure)} failed on {failure['scenario']}{budget}: {failure['error']}"


def _run_name(*runs: Record) -> str:
    """Of one agent."""
    seeds = [str(run["seed"]) for run in runs if run["seed"] is not None]
    which = f" (seed{'s' * (len(seeds) > 1)} {listed(seeds)})" if seeds else ""
    return f"{runs[0]['agent']}{which}"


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
    if amount >= 999_500_000:
        return f"{amount:.1e}"
    if amount >= 999_500:
        return f"{amount / 1e6:.1f}M"
    return f"{amount / 1e3:.0f}k" if amount >= 10_000 else f"{amount:.0f}"
