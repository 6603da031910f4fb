"""`aoi-gym score`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import aoi_gym
from aoi_bench.cli import options
from aoi_bench.cli.figures import check_plot_path, save_maps
from aoi_bench.cli.printing import explained, print_score
from aoi_bench.cli.terminal import working
from aoi_bench.entries import policy_among
from aoi_bench.records import listed_mistakes, mistake_records, stored
from aoi_gym.interfaces.policy import can_carry, check_same_link
from aoi_gym.kinds import dynamics_of, oracle_of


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
    """Score a policy file exactly. If a link or a problem is given, the file must be for it."""
    link = options.chosen_link(scenario, settings)
    policy = policy_among(file, [] if link is None else [link])
    if link is not None and any_link and can_carry(policy, link):
        policy = policy.on(link)
    elif link is not None:
        check_same_link(policy, link, f"--any-link carries {file} over")
    link = policy.link
    dynamics = dynamics_of(link)
    dynamics.check_playable()
    check_plot_path(plot)
    with explained(link, agents=str(file)), working("Scoring"):
        result = aoi_gym.score(link, policy)
        record = {"link": dynamics.settings(), **stored(asdict(result))}
        mistakes = listed_mistakes(result, 10)
    if plot is not None:
        name = dynamics.cost_name
        panels = {f"policy: {name} {result.cost:.5f}": policy}
        if result.optimal_cost is not None:
            panels[f"optimum: {name} {result.optimal_cost:.5f}"] = oracle_of(link).optimum().policy
        save_maps(plot, panels, mistakes or ())

    record["mistakes"] = mistake_records(mistakes, link)
    if as_json:
        print(json.dumps(record, allow_nan=False))
    else:
        print_score(link, record)
