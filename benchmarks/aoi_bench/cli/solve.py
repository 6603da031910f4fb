"""`aoi-gym solve`."""

import json
import math
from pathlib import Path
from typing import Annotated

from typer import Option

import aoi_gym
from aoi_bench.cli import options
from aoi_bench.cli.figures import check_plot_path, save_maps
from aoi_bench.cli.shared import check_no_plot, solve_shared
from aoi_bench.cli.terminal import print_fields, working
from aoi_bench.records import cost_name, finite
from aoi_gym.link import brief, link_settings
from aoi_gym.solvers import METHODS

_SHOWN_THRESHOLDS = 60


@options.with_link_options()
def solve(
    settings: options.LinkSettings,
    scenario: options.Scenario = None,
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "auto",
    max_age: Annotated[int | None, Option(help="Solve the paper's truncation at this age.")] = None,
    max_send_rate: Annotated[
        float | None, Option(help="The largest share of slots to spend sending.")
    ] = None,
    save: Annotated[Path | None, options.path_option("Write the policy to this file.")] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Find the optimal policy of a link."""
    link = options.chosen_link(scenario, settings) or aoi_gym.Link()
    if isinstance(link, aoi_gym.SharedLink):
        check_no_plot(plot)
        arguments = {"method": method, "max_age": max_age, "max_send_rate": max_send_rate}
        solve_shared(link, save, as_json, **arguments)
        return
    check_plot_path(plot)
    with working("Solving"):
        best = aoi_gym.solve(link, method, max_age, max_send_rate=max_send_rate)
        if save is not None:
            best.policy.save(save)
    if plot is not None:
        title = "optimum" if max_age is None else f"optimum at the age cap {max_age}"
        save_maps(plot, {f"{title}: {cost_name(link)} {best.cost:.5f}": best.policy})
    if as_json:
        record = {
            "link": link_settings(link),
            "aoi": best.aoi,
            "cost": best.cost,
            "send_rate": best.send_rate,
            "thresholds": best.thresholds,
            "gain": best.gain,
            "bounds": [bound if math.isfinite(bound) else None for bound in best.bounds],
            "method": best.method,
            "max_age": max_age,
            "max_send_rate": max_send_rate,
        }
        print(json.dumps(finite(record), allow_nan=False))
        return
    fields: dict[str, object] = {
        "link": brief(link),
        "method": best.method,
        "AoI": f"{best.aoi:.6f}",
    }
    if not link.cost_is_aoi:
        fields["cost"] = f"{best.cost:.6f}"
    if link.send_cost or max_send_rate is not None:
        fields["share of slots sending"] = f"{best.send_rate:.6f}"
    if max_age is not None:
        fields[f"gain at cap {max_age}"] = f"{best.gain:.6f}"
    fields["optimum within"] = "[{:.9f}, {:.9f}]".format(*best.bounds)
    if best.thresholds is not None:
        fields["thresholds"] = _listed(best.thresholds)
    elif link.send_cost and not best.send_rate:
        fields["policy"] = "never send"
    elif save is None and plot is None:
        fields["policy"] = "a table; see it with --plot FILE, or keep it with --save FILE"
    print_fields(fields)


def _listed(thresholds: tuple[int, ...]) -> str:
    shown = ", ".join(map(str, thresholds[:_SHOWN_THRESHOLDS]))
    if len(thresholds) > _SHOWN_THRESHOLDS:
        return f"{shown}, ... ({len(thresholds):,} in all; --json lists them)"
    return shown or "none (never preempt)"
