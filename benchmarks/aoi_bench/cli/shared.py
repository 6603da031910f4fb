"""What `solve`, `score` and `train` do and print on a shared link."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import aoi_gym
from aoi_bench.cli.terminal import note, print_fields, print_table, working
from aoi_bench.records import Record, finite, range_of
from aoi_gym import SharedLink, SharedPolicy
from aoi_gym.shared.link import settings_of, source_text
from aoi_gym.shared.starving import StarvedSourceWarning, named


def check_no_plot(plot: Path | None) -> None:
    if plot is not None:
        raise ValueError("--plot draws the policy of one source, and not that of a shared link")


@contextmanager
def _noting_starved() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StarvedSourceWarning)
        yield
    for warning in caught:
        note(f"Warning: {warning.message}.")


@contextmanager
def _pointing_to_the_board(agents: str) -> Iterator[None]:
    try:
        yield
    except aoi_gym.TooLargeError as error:
        raise aoi_gym.TooLargeError(
            f"{error}; so does `aoi-gym leaderboard --agents {agents}` with this link's options"
        ) from None


def solve_shared(link: SharedLink, save: Path | None, as_json: bool, **arguments: Any) -> None:
    with _noting_starved(), _pointing_to_the_board("index,myopic"), working("Solving"):
        best = aoi_gym.solve(link, **arguments)
        if save is not None:
            best.policy.save(save)
    record = finite({"link": settings_of(link), **vars(best), "thresholds": None, "method": "vi"})
    del record["policy"]
    if as_json:
        print(json.dumps(record, allow_nan=False))
        return
    fields: dict[str, object] = {
        "method": f"value iteration, {best.iterations:,} sweeps over {best.states:,} states",
        "cost": f"{best.cost:.6f}",
        "optimum within": "[{:.9f}, {:.9f}]".format(*best.bounds),
        "share of slots sending": f"{best.send_rate:.6f}",
    }
    if save is None:
        fields["policy"] = "a table; keep it with --save FILE"
    print_fields(fields)
    _print_ages(link, record)


def score_shared(policy: SharedPolicy, file: Path, as_json: bool) -> None:
    with _noting_starved(), _pointing_to_the_board(str(file)), working("Scoring"):
        result = aoi_gym.score(policy.link, policy)
    record = {"link": settings_of(policy.link), **finite(asdict(result))}
    if as_json:
        print(json.dumps(record, allow_nan=False))
    else:
        print_shared_score(policy.link, record)


def print_shared_score(link: SharedLink, record: Record) -> None:
    """Print a run's record, or the JSON of `score`."""

    def shown(key: str, layout: str, null: str = "inf") -> str:
        return null if record[key] is None else format(record[key], layout)

    estimate, index = record.get("estimate"), record.get("index")
    about = "estimated " if estimate else ""
    fields: dict[str, object] = {f"{about}cost": shown("cost", ".6f", f"inf ({record['reason']})")}
    if estimate:
        fields["95% interval"] = "{:.6f} to {:.6f}".format(*range_of(record, "cost"))
    if index:
        fields["estimated index cost"] = f"{index['cost']:.6f}"
        fields["estimated myopic cost"] = shown("myopic_cost", ".6f")
        fields["lower bound"] = shown("lower_bound", ".6f")
    else:
        fields["optimal cost"] = shown("optimal_cost", ".6f")
        fields["myopic cost"] = shown("myopic_cost", ".6f", "infinite, or too large to score")
    no_gap = "-inf" if record["cost"] is None else "none (there is no gap to measure)"
    fields[f"{about}gap closed"] = shown("gap_closed", "z.4f", no_gap)
    print_fields(fields)
    _print_ages(link, record)
    if estimate and record["starved"]:
        note(f"Warning: it hardly delivers {named(record['starved'])}, and may be far worse.")


def _print_ages(link: SharedLink, record: Record) -> None:
    def shown(number: int, age: float | None) -> str:
        if age is not None:
            return f"{age:.6f}"
        return "inf" if number in record.get("starved", [number]) else "unknown"

    rows = (
        [f"{number}: {source_text(*source)}", shown(number, age)]
        for number, (source, age) in enumerate(
            zip(link.weighted_sources, record["ages"], strict=True), start=1
        )
    )
    print()
    print_table(("source", "estimated AoI" if record.get("estimate") else "AoI"), rows)
