"""The leaderboard's files."""

from pathlib import Path

from aoi_bench.board import Board
from aoi_bench.report.about import about_board
from aoi_bench.report.markdown import markdown_text
from aoi_bench.report.page import page_text
from aoi_bench.report.tables import csv_text, leaderboard_json, overall_csv_text
from aoi_gym.support.storage import write_atomically


def write_report(out: Path, board: Board) -> None:
    about = about_board(board)
    write_atomically(out / "leaderboard.json", leaderboard_json(board))
    write_atomically(out / "leaderboard.csv", csv_text(board))
    write_atomically(out / "leaderboard-overall.csv", overall_csv_text(board))
    write_atomically(out / "leaderboard.md", markdown_text(board, about))
    write_atomically(out / "index.html", page_text(out, board, about))
