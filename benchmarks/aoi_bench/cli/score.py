"""`aoi-gym score`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, cast

from typer import Argument, Option

import aoi_gym
from aoi_bench.cli import options
from aoi_bench.cli.figures import check_plot_path, save_maps
from aoi_bench.cli.shared import check_no_plot, score_shared
from aoi_bench.cli.terminal import print_fields, print_table, working
from aoi_bench.records import Record, cost_name, finite, listed_mistakes, mistake_records
from aoi_gym.link import brief, link_settings
from aoi_gym.policies.base import check_same_link
from aoi_gym.scoring.exact import optimum_of


@options.with_link_options()
def score(
    settings: options.LinkSettings,
    file: Annotated[Path, Argument(help="A policy file.")],
    scenario: options.Scenario = None,
    any_link: Annotated[
        bool, Option("--any-link", help="Carry the policy to the link that is given.")
    ] = False,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Score a policy file exactly. If a link is given, the file must be for it."""
    link, policy = options.chosen_link(scenario, settings), aoi_gym.load_policy(file)
    if isinstance(policy, aoi_gym.SharedPolicy) or isinstance(link, aoi_gym.SharedLink):
        if link not in (None, policy.link):
            raise ValueError(
                f"{file} is for the link {policy.link}, not for {link}; a policy is only carried "
                "over between links of one source"
            )
        check_no_plot(plot)
        score_shared(cast(aoi_gym.SharedPolicy, policy), file, as_json)
        return
    if link is not None and not any_link:
        check_same_link(policy, link, f"--any-link carries {file} over")
    policy = policy.on(link or policy.link)
    check_plot_path(plot)
    with working("Scoring"):
        result = aoi_gym.score(policy.link, policy)
        mistakes = listed_mistakes(result, 10)
    if plot is not None:
        name = cost_name(policy.link)
        panels = {f"policy: {name} {result.cost:.5f}": policy}
        if result.optimal_cost is not None:
            panels[f"optimum: {name} {result.optimal_cost:.5f}"] = optimum_of(policy.link).policy
        save_maps(plot, panels, mistakes or ())
    record = {"link": link_settings(policy.link), **finite(asdict(result))}
    record["mistakes"] = mistake_records(mistakes)
    if as_json:
        print(json.dumps(record, allow_nan=False))
    else:
        print_score(record)


def print_score(record: Record) -> None:
    """Print the part that a run's record and the JSON of `score` have in common."""

    def shown(key: str, layout: str, null: str = "inf") -> str:
        return null if record[key] is None else format(record[key], layout)

    link = aoi_gym.Link(**record["link"])
    key, name = "aoi" if link.cost_is_aoi else "cost", cost_name(link)
    no_gap = "-inf" if record[key] is None else "none (myopic is optimal)"
    is_solved = record[f"optimal_{key}"] is not None
    fields: dict[str, object] = {
        "link": brief(link),
        "AoI": shown("aoi", ".6f", f"inf ({record['reason']})"),
        **({} if link.cost_is_aoi else {"cost": shown("cost", ".6f")}),
        f"optimal {name}": shown(f"optimal_{key}", ".6f", "too large to solve"),
        f"myopic {name}": shown(f"myopic_{key}", ".6f"),
        "excess": shown("excess", "z.4%", "inf" if is_solved else "-"),
        "gap closed": shown("gap_closed", "z.4f", no_gap if is_solved else "-"),
        "peak AoI": shown("peak_aoi", ".6f"),
        "deliveries per slot": shown("delivery_rate", ".6g"),
        "preemptions per slot": shown("preemption_rate", ".6g"),
    }
    if "read_through" in record:  # a record of 0.1 lacks these two
        fields["share of slots sending"] = shown("send_rate", ".6g")
        fields["read through"] = record["read_through"]
    print_fields(fields)
    if record["mistakes"] is None:
        print("\nThis link has too many states to list the costliest mistakes.")
    elif record["mistakes"]:
        print("\nCostliest mistakes")
        headings = (
            "age",
            "elapsed",
            "remaining",
            "arrival size",
            "should",
            "frequency",
            f"{cost_name(link)} lost",
        )
        print_table(headings, map(_mistake_cells, record["mistakes"]))


def _mistake_cells(mistake: Record) -> list[str]:
    return [
        f"{mistake['age']}{'+' if mistake['and_older'] else ''}",
        *(str(mistake[key]) for key in ("elapsed", "remaining", "arrival_size", "best_action")),
        *(f"{mistake[key]:.3g}" for key in ("frequency", "loss")),
    ]
