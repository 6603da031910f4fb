"""The leaderboard as one page that needs nothing else."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from aoi_bench.board import Board
from aoi_bench.overall import REGRET, Overall, headline
from aoi_bench.records import Record, cost_name, hides_settings, mistake_text
from aoi_bench.report import cells, charts, curves, difficulty, leaders, methods
from aoi_bench.report.about import About, headline_of
from aoi_bench.report.styles import styles_of
from aoi_bench.standings import Standing
from aoi_gym.kinds import dynamics_of

# Only a published page has neighbours, so the links to them are put here when it is published.
OTHER_SUITES = "<!-- other suites -->"


class _Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[cells.Cell]]
    notes: list[str]


def page_text(out: Path, board: Board, about: About) -> str:
    standings = board.standings
    templates = Environment(
        loader=PackageLoader("aoi_bench.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    budgets = sorted({standing.budget for standing in standings}, key=lambda budget: budget or 0)
    runs = {agent: own[0] for standing in standings for agent, own in standing.runs.items()}
    hardness = difficulty.rows(board.hardness), difficulty.notes(board.hardness)
    return templates.get_template("index.html").render(
        about=about,
        other_suites=OTHER_SUITES,
        budgets=budgets,
        overview=_overview(board, budgets) if standings else None,
        sections=[_section(out, list(own)) for _, own in groupby(standings, lambda s: s.scenario)],
        failures=[cells.failure_note(failure) for failure in board.failures],
        paragraphs=methods.paragraphs(standings),
        hardness=_table(difficulty.TITLE, difficulty.HEADINGS, "slots to tell", *hardness),
        hardness_method=difficulty.METHOD,
        # Learners choose first, since most charts have only them.
        styles=styles_of(sorted(runs, key=lambda agent: (runs[agent]["seed"] is None, agent))),
        charts=charts,
        mistake_text=mistake_text,
    )


def _table(
    title: str, headings: Sequence[str], score: str, rows: list[list[cells.Cell]], notes: list[str]
) -> _Table:
    """The `score` and its interval come right after the name, where a phone has room for them."""
    first = [0, headings.index(score), headings.index("95% interval")]
    order = first + [column for column in range(len(headings)) if column not in first]
    moved = [[row[column] for column in order] for row in rows]
    return _Table(title, [headings[column] for column in order], moved, notes)


def _overview(board: Board, budgets: list[int | None]) -> dict[str, Any]:
    """For each budget the overall rankings, or where it has none, each scenario's leader."""
    panels = []
    for budget in budgets:
        rankings = [_ranking(own) for own in board.overalls if own.budget == budget]
        tables = [] if rankings else [own for own in board.standings if own.budget == budget]
        leads = [(own.title, leaders.of_scenario(own)) for own in tables]
        panels.append({"budget": budget, "rankings": rankings, "leads": leads})
    usual = headline_of([s for s in board.standings if s.scenario == board.standings[0].scenario])
    by_measure = (list(own) for _, own in groupby(board.overalls, lambda o: o.measure))
    return {
        "panels": panels,
        "budget": headline([o.budget for o in board.overalls]) if board.overalls else usual.budget,
        "efficiency": [
            (own[0].measure is REGRET, chart)
            for own in by_measure
            if (chart := curves.overall_efficiency(own))
        ],
    }


def _ranking(overall: Overall) -> dict[str, Any]:
    by_regret = overall.measure is REGRET
    return {
        "leader": leaders.of_overall(overall),
        "method": methods.overall_method(overall),
        "table": _table(
            cells.overall_title(overall),
            cells.overall_headings(overall),
            "regret" if by_regret else "gap closed",
            [cells.overall_cells(row, overall) for row in overall.rows],
            cells.overall_notes(overall),
        ),
        "profile": None if by_regret else curves.profile(overall),
    }


def _section(out: Path, standings: list[Standing]) -> dict[str, Any]:
    """One scenario, with its budgets in order."""
    standing = headline_of(standings)
    has_efficiency = len(standings) > 1 and standing.compared_with is not None
    return {
        "name": standing.scenario,
        "subtitle": cells.subtitle(standing),
        "cost": cost_name(standing.link),
        "budget": standing.budget,
        "has_gap": standing.has_gap,
        "compared_with": standing.compared_with,
        "panels": [_panel(out, own) for own in standings],
        "efficiency": curves.scenario_efficiency(standings) if has_efficiency else None,
    }


def _panel(out: Path, standing: Standing) -> dict[str, Any]:
    """One scenario at one budget."""
    # A map or a list shows the first seed, never the best one.
    firsts = [standing.runs[row.agent][0] for row in standing.rows if row.agent != "optimal"]
    maps = None
    if dynamics_of(standing.link).has_maps:
        shown = [run for run in firsts if run["policy"] is not None]
        maps = charts.decision_maps(out, standing.link, shown)
    else:
        shown = [run for run in firsts if run.get("mistakes") is not None]
    return {
        "budget": standing.budget,
        "leader": leaders.of_scenario(standing),
        "table": _table(
            standing.title,
            cells.headings(standing),
            cells.interval_heading(standing),
            [cells.cells(row, standing) for row in standing.rows],
            cells.run_notes(standing),
        ),
        "regret": curves.regret(standing),
        "curves": [
            (row.agent, curves.learning(standing, row.agent))
            for row in standing.rows
            if row.worst_seed is not None and _has_curves(standing, row.agent)
        ],
        "maps": maps,
        "decisions": [(run, _no_mistakes(standing.runs[run["agent"]])) for run in shown],
    }


def _no_mistakes(runs: list[Record]) -> str:
    """What to say if the first of an agent's runs makes none."""
    if runs[0]["seed"] is None:
        return "This policy makes no mistakes."
    text = f"Seed {runs[0]['seed']} makes no mistakes."
    if len(runs) == 1:
        return f"{text} No other seed was run."
    flawless = sum(run["mistakes"] == [] and not run["reason"] for run in runs)
    return f"{text} That holds for {flawless} of the {len(runs)} seeds."


def _has_curves(standing: Standing, agent: str) -> bool:
    """A run of the challenge may have only its end, as has one that 0.3 made on a shared link."""
    may_lack_points = standing.has_sources or hides_settings(standing.any_run)
    has_points = any(len(run["curve"]) > may_lack_points for run in standing.runs[agent])
    return has_points and standing.compared_with is not None
