"""Where a folder's runs came from: the commands that asked for them, which repeat its report."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from aoi_bench.descriptions import of_own_agents, of_own_scenarios
from aoi_bench.entries import digest, printable
from aoi_bench.folder import read_record
from aoi_bench.records import FORMAT, Record
from aoi_bench.runs import Job
from aoi_gym.support.storage import json_text, write_atomically

FILE_NAME = "leaderboard-commands.json"
_ONE_FOLDER = "--out runs/repeated"  # since each suite has another by default


class Command(NamedTuple):
    text: str  # without the options that leave the results as they are
    suite: str | None  # if it asks for that whole suite, and nothing else
    runs: list[str]  # the keys of those that it asks for
    scenarios: dict[str, str]  # the descriptions of a user's own, which only the code has
    agents: dict[str, str]


class Origin(NamedTuple):
    suite: str | None  # if the folder holds that suite, and nothing else
    commands: list[str]  # in the order in which to run them
    unexplained: int  # the folder's runs that none of them asks for
    lacks_runs: bool  # which they ask for
    scenarios: dict[str, str]
    agents: dict[str, str]


def command_for(words: Sequence[str], jobs: list[Job], suite: str | None) -> Command:
    keys = [_key(job.identity) for job in jobs]
    text = printable(shlex.join(words))
    return Command(text, suite, keys, of_own_scenarios(jobs), of_own_agents(jobs))


def noted_origin(out: Path, runs: list[Record], latest: Command | None) -> Origin:
    """Add the `latest` command to the folder's, and keep those that its `runs` still need."""
    present = set(map(_key, runs))
    commands = [latest] if latest else []
    unexplained = present.difference(latest.runs if latest else ())
    for command in reversed(_stored(out)):
        if unexplained.intersection(command.runs):
            commands.insert(0, command)
            unexplained.difference_update(command.runs)
    stored = {"format": FORMAT, "commands": [command._asdict() for command in commands]}
    write_atomically(out / FILE_NAME, json_text(stored))

    texts, lacks_runs = [], False
    for command in commands:
        # What an earlier command asks for and the folder lacks, this one may have replaced.
        options = [_ONE_FOLDER] * (len(commands) > 1) + ["--overwrite"] * lacks_runs
        texts.append(" ".join([command.text, *options]))
        lacks_runs = lacks_runs or not present.issuperset(command.runs)
    return Origin(
        suite=commands[0].suite if len(commands) == 1 and not unexplained else None,
        commands=texts,
        unexplained=len(unexplained),
        lacks_runs=lacks_runs,
        scenarios={name: text for own in commands for name, text in own.scenarios.items()},
        agents={name: text for own in commands for name, text in own.agents.items()},
    )


def _stored(out: Path) -> list[Command]:
    """None in a folder of 0.3 or earlier, or where the file is damaged."""
    stored = read_record(out / FILE_NAME) or {}
    try:
        return [Command(**own) for own in stored["commands"]]
    except (KeyError, TypeError):
        return []


def _key(run: Record) -> str:
    """The same for a job's identity and for its run."""
    names = "agent", "scenario", "seed", "settings", "problem_sha256"
    return digest(json.dumps([run.get(name) for name in names], sort_keys=True))[:16]
