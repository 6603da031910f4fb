"""The leaderboard as Markdown."""

import re
from collections.abc import Iterable, Sequence

from aoi_bench.board import Board
from aoi_bench.report import cells, difficulty, leaders, methods
from aoi_bench.report.about import About


def markdown_text(board: Board, about: About) -> str:
    overalls, standings, failures, hardness, _ = board
    lines = [f"# {_escaped(about.title)}", "", about.purpose]
    lines += _named_list({f"{title}:": claim for title, claim in about.leads})
    lines += ["", " ".join(f"**{_escaped(term)}** {text}" for term, text in about.terms.items())]
    for overall in overalls:
        lines += ["", f"## {cells.overall_title(overall)}"]
        lines += _leader(leaders.of_overall(overall))
        rows = (cells.overall_cells(row, overall) for row in overall.rows)
        lines += _table(cells.overall_headings(overall), rows)
        lines += _list("Agent", cells.overall_notes(overall))
    if by_scenario := difficulty.rows(hardness):
        lines += ["", f"## {difficulty.TITLE}", "", difficulty.METHOD]
        lines += _table(difficulty.HEADINGS, by_scenario)
        lines += _list("Scenario", difficulty.notes(hardness))
    for standing in standings:
        subtitle = cells.subtitle(standing)
        subtitle = subtitle if standing.has_aoi else _escaped(subtitle)  # it has users' names
        lines += ["", f"## {_escaped(standing.title)}", "", subtitle]
        lines += _leader(leaders.of_scenario(standing))
        lines += _table(cells.headings(standing), (cells.cells(r, standing) for r in standing.rows))
        lines += _list("Agent", cells.run_notes(standing))
    if failures:
        lines += ["", "## Failed runs", *_list("Agent", list(map(cells.failure_note, failures)))]
    for title, described in (("scenarios", about.scenarios), ("agents", about.agents)):
        lines += ["", f"## The {title}"]
        lines += _named_list({f"{name}:": text for name, text in described.items()})
    lines += ["", "## How the figures are made"]
    of_overalls = dict.fromkeys(map(methods.overall_method, overalls))
    for paragraph in (*methods.paragraphs(standings), *of_overalls):
        lines += ["", paragraph]
    return "\n".join(lines + _cite_and_repeat(about)) + "\n"


def _cite_and_repeat(about: About) -> list[str]:
    lines = ["", "## Cite and repeat", ""]
    lines += [f"- [{name}]({name}) has {content}." for name, content in about.files.items()]
    if about.commands:  # an indented block has no fence that a user's name could close
        lines += ["", "To repeat it:", "", *(f"    {command}" for command in about.commands)]
    lines += ["", _escaped(" ".join([*about.caveats, about.made_by]))]
    lines += ["", "Please cite aoi-gym and the paper whose problem it implements:", ""]
    return lines + [f"- {citation}" for citation in about.citations]


def _leader(leader: leaders.Leader) -> list[str]:
    return ["", f"**Who leads:** {_escaped(str(leader))}"] if leader.claim else []


def _named_list(texts: dict[str, str]) -> list[str]:
    items = [f"- **{_escaped(name.strip())}** {_escaped(text)}" for name, text in texts.items()]
    return ["", *items] if items else []


def _escaped(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", text)


def _list(subject: str, notes: list[str]) -> list[str]:
    """The `subject` comes first, so that a user's name cannot start a line's markup."""
    return ["", *(f"- {subject} {_escaped(note)}" for note in notes)] if notes else []


def _table(headings: Sequence[str], rows: Iterable[list[cells.Cell]]) -> list[str]:
    texts = ([_escaped(cell.text) for cell in row] for row in rows)
    alignments = [":--"] + ["--:"] * (len(headings) - 1)
    return ["", *(f"| {' | '.join(line)} |" for line in (headings, alignments, *texts))]
