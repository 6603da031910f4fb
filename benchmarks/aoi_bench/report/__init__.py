"""The leaderboard's files."""

from pathlib import Path

from aoi_bench.overall import Overall
from aoi_bench.records import Record
from aoi_bench.report.page import page_text
from aoi_bench.report.tables import csv_text, leaderboard_json, markdown_text
from aoi_bench.standings import Standing
from aoi_gym.support.storage import write_atomically


def write_report(
    out: Path, overalls: list[Overall], standings: list[Standing], failures: list[Record]
) -> None:
    write_atomically(out / "leaderboard.json", leaderboard_json(overalls, standings, failures))
    write_atomically(out / "leaderboard.csv", csv_text(standings, failures))
    write_atomically(out / "leaderboard.md", markdown_text(overalls, standings, failures))
    write_atomically(out / "index.html", page_text(out, overalls, standings, failures))
