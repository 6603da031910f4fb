"""The leaderboard as one page that needs nothing else."""

from itertools import groupby, zip_longest
from pathlib import Path
from typing import Any, TypeVar

from jinja2 import Environment, PackageLoader, StrictUndefined

from aoi_bench.overall import REGRET, Overall, headline
from aoi_bench.records import Record, cost_name
from aoi_bench.report import cells, charts, curves
from aoi_bench.standings import Standing
from aoi_gym import Link, load_policy
from aoi_gym.policies.maps import map_layout
from aoi_gym.scoring.exact import optimum_of

_Table = TypeVar("_Table", Overall, Standing)


def page_text(
    out: Path, overalls: list[Overall], standings: list[Standing], failures: list[Record]
) -> str:
    templates = Environment(
        loader=PackageLoader("aoi_bench.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("index.html").render(
        overalls=[_overall(list(own)) for _, own in groupby(overalls, lambda o: o.measure)],
        sections=[_section(out, list(own)) for _, own in groupby(standings, lambda s: s.scenario)],
        failures=[cells.failure_note(failure) for failure in failures],
        method=cells.method(standings),
        charts=charts,
    )


def _headline_first(tables: list[_Table]) -> list[_Table]:
    budget = headline([table.budget for table in tables])
    if isinstance(tables[0], Standing) and tables[0].is_shared:
        budget = tables[-1].budget
    return sorted(tables, key=lambda table: table.budget != budget)


def _overall(overalls: list[Overall]) -> dict[str, Any]:
    """The rankings by one measure."""
    tables, by_regret = _headline_first(overalls), overalls[0].measure is REGRET
    return {
        "by_regret": by_regret,
        "method": cells.overall_method(tables[0]),
        "headings": cells.overall_headings(tables[0]),
        "tables": [
            (cells.overall_title(o), [cells.overall_cells(r, o) for r in o.rows]) for o in tables
        ],
        "efficiency": curves.overall_efficiency(overalls),
        "profile": None if by_regret else curves.profile(tables[0]),
    }


def _section(out: Path, standings: list[Standing]) -> dict[str, Any]:
    """One scenario: a table for each budget, and the curves and maps of the headline one."""
    tables = _headline_first(standings)
    standing = tables[0]
    section = {
        "name": standing.scenario,
        "subtitle": cells.subtitle(standing),
        "cost": cost_name(standing.link),
        "headings": cells.headings(standing),
        "tables": [
            (cells.title(s), [cells.cells(row, s) for row in s.rows], cells.run_notes(s))
            for s in tables
        ],
        "budget": standing.budget,
        "compared_with": standing.compared_with,
        "efficiency": curves.scenario_efficiency(standings) if len(standings) > 1 else None,
        "regret": curves.regret(standing),
        "curves": [],
        "maps": [],
    }
    if isinstance(standing.link, Link):
        section |= _curves_and_maps(out, standing, standing.link)
    return section


def _curves_and_maps(out: Path, standing: Standing, link: Link) -> dict[str, Any]:
    # A map shows the first seed, never the best one.
    firsts = [standing.runs[row.agent][0] for row in standing.rows if row.agent != "optimal"]
    firsts = [run for run in firsts if run["policy"] is not None]
    by_rank = zip_longest(*(run["mistakes"] or [] for run in firsts))
    wanted = [charts.state_of(mistake) for rank in by_rank for mistake in rank if mistake]
    frame = charts.MapFrame(map_layout(link, wanted))
    return {
        "curves": [
            (row.agent, curves.learning(standing, row.agent))
            for row in standing.rows
            if row.worst_seed is not None
        ],
        "frame": frame,
        "optimum": frame.shapes(optimum_of(link).policy),
        "maps": [(run, frame.shapes(load_policy(out / run["policy"]))) for run in firsts],
    }
