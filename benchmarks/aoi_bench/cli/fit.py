"""`aoi-gym fit`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import aoi_gym
from aoi_bench.cli import options
from aoi_bench.cli.figures import check_plot_path, save_fit
from aoi_bench.cli.terminal import note, working
from aoi_gym.support.units import OTHER_UNIT_HINT, TIME_UNITS, UNIT_HINT


@options.with_link_options("success", "power", "deadline", "send_cost")
def fit(
    settings: options.LinkSettings,
    log: Annotated[str, Argument(help="A text log or a capture, or example:radar.")],
    slot: Annotated[str, Option(help="The length of a slot, such as 1ms.")],
    rate: Annotated[str | None, Option(help="The link's rate, such as 2Mbit.")] = None,
    d: Annotated[
        int | None, Option("--d", help="In place of --rate: slots for every update.")
    ] = None,
    time: Annotated[
        str | None, Option(help="The column of times: a name, or a number from 1.")
    ] = None,
    time_unit: Annotated[str | None, Option(help=f"One of {', '.join(TIME_UNITS)}.")] = None,
    time_format: Annotated[
        str | None, Option(help="A strptime pattern for dates, such as '%d.%m.%Y %H:%M:%S'.")
    ] = None,
    size: Annotated[str | None, Option(help="The column of bytes.")] = None,
    where: Annotated[list[str] | None, Option(help="COLUMN=VALUE, to keep only such rows.")] = None,
    save: Annotated[
        Path | None,
        options.path_option(
            "Write the policy fitted to the whole log, for a sender with no buffer."
        ),
    ] = None,
    plot: Annotated[
        Path | None, options.path_option("Draw to this .png, .pdf or .svg file.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Fit a link to the first half of a log, and compare senders on the second half."""
    from aoi_bench.cli.fit_output import print_json, print_trial
    from aoi_bench.trial import run_trial
    from aoi_bench.verdict import prediction_warning, saved_policy_warning
    from aoi_gym.traffic.fitting import fitted

    check_plot_path(plot)
    log_path = Path(log).expanduser()
    if save is not None and save.exists() and log_path.exists() and save.samefile(log_path):
        raise ValueError(f"--save would overwrite the log {log}")
    # The trace keeps its warnings, which are printed below.
    with working("Reading the log"), warnings.catch_warnings(action="ignore", category=UserWarning):
        trace = aoi_gym.load_trace(
            log,
            slot,
            rate,
            d=d,
            time=time,
            size=size,
            where=_filters(where),
            unit=time_unit,
            time_format=time_format,
        )
    with working("Fitting and replaying"), _with_doubts_about(trace):
        whole_link, coarsened = fitted(trace, **settings)
        trial = run_trial(trace, settings)
        doubts = _doubts(trace, trial.second_half)
        found = [*doubts, prediction_warning(trial)]
        if save is not None:
            policy = aoi_gym.solve(whole_link).policy
            policy.save(save)
            found.append(saved_policy_warning(policy, trace))
    if plot is not None:
        save_fit(plot, trial)
    all_warnings = [warning for warning in found if warning]
    for warning in all_warnings:
        note(f"Warning: {warning}.")
    if save is not None:
        saved = (
            f"The policy in {save} is for a sender without a buffer, and fitted to the whole log"
        )
        note("; ".join([saved, *coarsened]) + ".")
    if as_json:
        print_json(trace, trial, all_warnings)
    else:
        print_trial(trace, trial, doubts)


def _doubts(trace: aoi_gym.Trace, second_half: aoi_gym.Trace) -> list[str]:
    """About the log. One half decides the fit and the other the verdict, so each must suffice."""
    from aoi_gym.traffic.fitting import doubt_of_length

    halves = {"first": trace[: len(trace) - len(second_half)], "second": second_half}
    side = min(halves, key=lambda side: len(halves[side].arrival_slots))
    too_short = doubt_of_length(halves[side], f"the {side} half of the log")
    return [*trace.warnings, *filter(None, [too_short])]


def _filters(where: list[str] | None) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for text in where or []:
        column, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"--where must be COLUMN=VALUE, not {text!r}")
        filters.setdefault(column, []).append(value)
    return filters


@contextmanager
def _with_doubts_about(trace: aoi_gym.Trace) -> Iterator[None]:
    """A misread log is a likely cause of whatever fails next."""
    try:
        yield
    except ValueError as error:
        doubts = list(trace.warnings)
        if trace.is_unit_guessed and UNIT_HINT not in " ".join([str(error), *doubts]):
            doubts.append(OTHER_UNIT_HINT)
        if not doubts:
            raise
        raise ValueError(f"{error} ({'; '.join(doubts)})") from None
