"""What a stranger needs around the tables: what they are, who leads, and how to cite and repeat."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from typing import NamedTuple

import aoi_gym
from aoi_bench import descriptions
from aoi_bench.board import Board
from aoi_bench.overall import headline
from aoi_bench.records import Record, hides_settings, is_users
from aoi_bench.report import cells, leaders
from aoi_bench.standings import Standing
from aoi_gym.support.words import listed

_FIELD = "In each time slot an agent picks what to send, to keep the Age of Information (AoI) low."
_MOST_NAMED = 3  # scenarios or agents, in a title or at the top of a report
# As in CITATION.cff, which an installed copy lacks.
CITATIONS = (
    "The aoi-gym developers. aoi-gym: an Age of Information benchmark with exact scores. "
    f"Version {aoi_gym.__version__}.",
    "Boyu Wang, Songtao Feng and Jing Yang. To Skip or to Switch? Minimizing Age of Information "
    "under Link Capacity Constraint. 2018.",
)


class About(NamedTuple):
    title: str
    purpose: str
    leads: list[tuple[str, str]]  # a table's title, and who leads it
    terms: dict[str, str]
    scenarios: dict[str, str]  # a line on each
    agents: dict[str, str]
    files: dict[str, str]  # what each holds
    commands: list[str]
    caveats: list[str]  # on those commands
    made_by: str
    citations: tuple[str, ...] = CITATIONS


def about_board(board: Board) -> About:
    standings, origin = board.standings, board.origin
    first_runs = {agent: runs[0] for own in standings for agent, runs in own.runs.items()}
    files = {"leaderboard.csv": "the rows of each scenario"}
    if board.overalls:
        files["leaderboard-overall.csv"] = "the overall rows"
    files["leaderboard.json"] = "all the rows, and every run with its settings and versions"
    return About(
        title=f"aoi-gym: {_subject(board)}",
        purpose=f"{_FIELD} {_purpose(board)}",
        leads=_leads(board),
        terms=_terms(standings),
        scenarios={
            own.scenario: descriptions.of_scenario(own.any_run, origin.scenarios)
            for own in standings
        },
        agents={
            agent: descriptions.of_agent(run, origin.agents)
            for agent, run in sorted(first_runs.items())
        },
        files=files,
        commands=origin.commands,
        caveats=list(_caveats(board)),
        made_by=_made_by(standings),
    )


def headline_of(tables: Sequence[Standing]) -> Standing:
    """Of one scenario's. A shared link takes longer to learn, so there it is the largest budget."""
    budget = headline([table.budget for table in tables])
    usual = next(table for table in tables if table.budget == budget)
    return tables[-1] if usual.has_sources else usual


def _runs(standings: Sequence[Standing]) -> list[Record]:
    """Once each, though a fixed policy stands in the table of every budget."""
    runs = (run for own in standings for run in chain.from_iterable(own.runs.values()))
    return list({id(run): run for run in runs}.values())


def _subject(board: Board) -> str:
    if board.origin.suite:
        return f"the {board.origin.suite} suite"
    own = [run for run in _runs(board.standings) if not run.get("is_published")] + board.failures
    agents = _named([run["agent"] for run in own], "agents")
    return f"{agents} on {_named([run['scenario'] for run in own], 'scenarios')}"


def _named(names: list[str], noun: str) -> str:
    distinct = list(dict.fromkeys(names))
    return listed(distinct) if len(distinct) <= _MOST_NAMED else f"{len(distinct)} {noun}"


def _purpose(board: Board) -> str:
    if board.origin.suite in descriptions.SUITES:
        return descriptions.SUITES[board.origin.suite]
    runs = _runs(board.standings)
    text = "This report has the runs of one results folder"
    if any(map(hides_settings, runs)):
        text += ", under the challenge's rules"
    if any(run.get("is_published") for run in runs):
        text += ", beside the rows that were published with aoi-gym"
    return text + "."


def _leads(board: Board) -> list[tuple[str, str]]:
    """Overall at the headline budget, or else in the first few scenarios."""
    budget = headline([overall.budget for overall in board.overalls]) if board.overalls else None
    found = [
        (cells.overall_title(overall), claim)
        for overall in board.overalls
        if overall.budget == budget and (claim := leaders.of_overall(overall).claim)
    ]
    if found:
        return found
    tables = [headline_of(list(own)) for _, own in groupby(board.standings, lambda s: s.scenario)]
    claims = ((table.title, leaders.of_scenario(table).claim) for table in tables[:_MOST_NAMED])
    return [(title, claim) for title, claim in claims if claim]


def _terms(standings: Sequence[Standing]) -> dict[str, str]:
    myopic = "is the rule to beat: it sends when the link is idle, and never switches updates."
    if not all(own.has_aoi for own in standings):
        myopic = "is each problem's simple rule to beat. On a link it never switches updates."
    best = "the optimum"
    if any(own.compared_with == "index" for own in standings):
        best += ", or if that is unknown the index policy"
    return {
        "Myopic": myopic,
        "Gap closed": f"is 0 for myopic and 1 for {best}.",
        "Regret": "is what was lost while learning, as a share of what myopic would lose.",
        "Told apart": "means that a lead's 95% interval leaves out 0.",
        "~": "marks an estimate. Every other score is exact.",
    }


def _caveats(board: Board) -> Iterator[str]:
    origin, runs = board.origin, _runs(board.standings)
    if origin.unexplained:
        yield (
            f"The command behind {origin.unexplained:,} of the runs is not known. They came from "
            "an earlier release, from Python, or from a command that was stopped."
        )
    if origin.lacks_runs:
        yield "Some runs that are asked for here failed, or were left out, replaced or removed."
    if origin.commands and any(is_users(run) or run.get("problem_sha256") for run in runs):
        yield "A user's own learner, policy or problem needs its files, as they were then."


def _made_by(standings: Sequence[Standing]) -> str:
    counts = Counter(run["versions"].get("aoi-gym", "unknown") for run in _runs(standings))
    report = f"This report was written by aoi-gym {aoi_gym.__version__}."
    if not counts:
        return report
    versions = [
        f"{version} ({count:,} run{'s' * (count != 1)})"
        for version, count in sorted(counts.items())
    ]
    return (
        f"The runs were made by aoi-gym {listed(versions)}. {report} A learner's result can "
        "differ on another machine, or with other versions of the libraries."
    )
