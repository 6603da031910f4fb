"""The leaderboard as JSON and CSV."""

import csv
import io
from dataclasses import asdict, fields

from aoi_bench.board import Board
from aoi_bench.overall import GAP_CLOSED, REGRET, Measure, Overall
from aoi_bench.records import FORMAT, Record, finite
from aoi_bench.standings import Row, Standing
from aoi_bench.versus import Versus, versus_in, versus_overall
from aoi_gym.support.storage import json_text, spreadsheet_safe

# An agent's two overall rows share a line of the CSV, so that no column mixes the measures.
_OF_BOTH = "budget", "agent", "scenarios", "seeds", "slots", "infinite_runs", "estimated_runs"
_OF_GAP = (
    *("gap_closed", "gap_closed_low", "gap_closed_high", "interval_over"),
    *("rank", "unranked_because", "worst_scenario", "worst_gap_closed", "worst_is_estimated"),
)
_OF_REGRET = {
    "regret_share": "regret_share",
    "regret_share_low": "regret_share_low",
    "regret_share_high": "regret_share_high",
    "regret_rank": "rank",
    "regret_unranked_because": "unranked_because",
    "regret_worst_scenario": "worst_scenario",
    "worst_regret_share": "worst_regret_share",
}


def leaderboard_json(board: Board) -> str:
    overalls, standings, failures, hardness, origin = board
    runs = {  # a fixed policy stands in the table of every budget
        id(run): {key: value for key, value in run.items() if key != "format"}
        for standing in standings
        for row in standing.rows
        for run in standing.runs[row.agent]
        if not row.published
    }
    return json_text(
        {
            "format": FORMAT,
            "overall": list(map(finite, _overall_rows(overalls, GAP_CLOSED))),
            "overall_regret": list(map(finite, _overall_rows(overalls, REGRET))),
            "summary": [finite(row) for row in _summary(standings)],
            "comparisons": _comparisons(board),
            "hardness": hardness,
            "runs": list(runs.values()),
            "failures": failures,
            "suite": origin.suite,
            "commands": origin.commands,
            "runs_without_command": origin.unexplained,
        }
    )


def csv_text(board: Board) -> str:
    names = [field.name for field in fields(Row)]
    # Newer columns come last, so that older ones keep their places.
    newer, newest = names.index("unranked_because"), names.index("interval_over")
    columns = ["scenario", *names[:newer], "budget", "error", *names[newer:newest]]
    columns += ["compared_with", *names[newest:]]
    return _csv(columns, [*_summary(board.standings), *board.failures])


def overall_csv_text(board: Board) -> str:
    """A file of its own, since a program that averages the scenarios' rows must not get these."""
    by_regret = {
        (row["budget"], row["agent"]): {column: row[key] for column, key in _OF_REGRET.items()}
        for row in _overall_rows(board.overalls, REGRET)
    }
    rows = [
        row | by_regret.get((row["budget"], row["agent"]), {})
        for row in _overall_rows(board.overalls, GAP_CLOSED)
    ]
    return _csv([*_OF_BOTH, *_OF_GAP, *_OF_REGRET, "published"], rows)


def _csv(columns: list[str], rows: list[Record]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore")
    writer.writeheader()
    for row in rows:
        writer.writerow({key: spreadsheet_safe(value) for key, value in row.items()})
    return text.getvalue()


def _overall_rows(overalls: list[Overall], measure: Measure) -> list[Record]:
    key = measure.key
    names = {"score": key, "low": f"{key}_low", "high": f"{key}_high", "worst": f"worst_{key}"}
    return [
        {"budget": overall.budget} | {names.get(k, k): v for k, v in asdict(row).items()}
        for overall in overalls
        if overall.measure.key == key
        for row in overall.rows
    ]


def _comparisons(board: Board) -> list[Record]:
    tables: list[tuple[str | None, int | None, list[Versus]]]
    tables = [(None, overall.budget, versus_overall(overall)) for overall in board.overalls]
    tables += [(own.scenario, own.budget, versus_in(own)) for own in board.standings]
    return [
        finite(
            {
                "scenario": scenario,
                "budget": budget,
                "agent": agent,
                "rival": rival,
                "measure": measure,
                "verdict": lead.verdict,
                "lead": lead.amount,
                "lead_low": lead.low if lead.has_interval else None,
                "lead_high": lead.high if lead.has_interval else None,
                "seeds": lead.seeds,
            }
        )
        for scenario, budget, found in tables
        for agent, rival, _, measure, lead in found
    ]


def _summary(standings: list[Standing]) -> list[Record]:
    return [
        {
            "scenario": s.scenario,
            **asdict(row),
            "budget": s.budget,
            "compared_with": s.compared_with,
        }
        for s in standings
        for row in s.rows
    ]
