"""Options that several commands take."""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from aoi_bench.cli.problems import read_problem
from aoi_bench.cli.terminal import warnings_as_notes
from aoi_bench.scenarios import NAMED_LINKS, PROBLEM_SCENARIOS
from aoi_gym import Link, SharedLink
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.shared.link import SINGLE_ONLY, SOURCE_SETTINGS
from aoi_gym.single.solvers import METHODS as METHODS
from aoi_gym.support.checks import one_of


def path_option(help: str) -> Any:
    """A shell leaves the ~ of `--save=~/x.json` alone, and Windows's leave every ~ alone."""
    return Option(help=help, callback=lambda path: path and path.expanduser())


_LINK = "Link"
_LINK_OPTIONS: dict[str, tuple[Any, str]] = {
    "p": (float, "Arrival rate (default 0.07)."),
    "d": (str, "Size (default 10), or sizes as 2:0.5,12:0.5."),
    "success": (float, "Chance that a slot gets a unit through."),
    "burstiness": (float, "Correlation of consecutive arrivals."),
    "gaps": (str, "Slots between arrivals, as 10 or 9:0.5,11:0.5, in place of --p."),
    "power": (float, "A slot costs its age to this power."),
    "deadline": (int, "A slot costs 1 if its age is above this, and otherwise 0."),
    "send_cost": (float, "The price of a slot of sending."),
    "source": (
        list[str],
        "One source of a shared link, as p=0.2,d=8,weight=2; repeat it for each. It also takes "
        "success, and power or deadline.",
    ),
    "problem": (
        str,
        f"A problem in place of a link: {', '.join(PROBLEM_SCENARIOS)}, or your own as "
        "FILE.py:CLASS or MODULE:CLASS.",
    ),
    "set": (list[str], "One setting of the problem, as capacity=5; repeat it for each."),
}
LinkSettings = dict[str, Any]
Scenario = Annotated[
    str | None,
    Option(help=f"A named link or problem: {', '.join(NAMED_LINKS)}.", rich_help_panel=_LINK),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Plot = Annotated[Path | None, path_option("Draw the policy to this .png, .pdf or .svg file.")]
Steps = Annotated[int | None, Option(help="Training steps, in place of each learner's budget.")]
SLOTS = "Slots of experience, in place of each learner's budget."
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace results that were made with other settings.")
]


def with_link_options(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command those options of a problem, or all. It gets the given ones as `settings`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != "settings"]
        for name in names or _LINK_OPTIONS:
            kind, text = _LINK_OPTIONS[name]
            option = Option(f"--{name.replace('_', '-')}", help=text, rich_help_panel=_LINK)
            annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
            own.append(inspect.Parameter(name, own[-1].kind, default=None, annotation=annotation))

        @wraps(command)
        def run(**arguments: Any) -> None:
            values = {name: arguments.pop(name) for name in names or _LINK_OPTIONS}
            given = {
                name: _read_setting(name, v) for name, v in values.items() if v not in (None, [])
            }
            command(settings=given, **arguments)

        run.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        return run

    return decorate


def chosen_link(scenario: str | None, given: LinkSettings) -> AnyProblem | None:
    """The problem that the options name, or None if none of them is given."""
    first = next(iter(given), "").replace("_", "-")
    if scenario is not None:
        if "set" in given and scenario in PROBLEM_SCENARIOS:
            raise ValueError(f"a scenario is fixed; to use --set, give --problem {scenario}")
        if given:
            raise ValueError(f"give either --scenario or --{first}, not both")
        return named_link(scenario)
    if "problem" in given:
        if others := [name.replace("_", "-") for name in given if name not in ("problem", "set")]:
            raise ValueError(
                f"give either --problem or --{others[0]}, not both; a problem takes --set"
            )
        return read_problem(given["problem"], given.get("set", ()))
    if "set" in given:
        raise ValueError(
            "--set needs --problem; a link has an option for each setting, such as --p"
        )
    if "source" not in given:
        with warnings_as_notes():
            return Link(**given) if given else None
    if len(given) > 1:
        raise ValueError(f"give either --source or --{first}, not both; each source has its own")
    sources = list(map(_read_source, given["source"]))
    return SharedLink(sources, weights=[source.pop("weight", 1) for source in sources])


def named_link(scenario: str) -> AnyProblem:
    return NAMED_LINKS[one_of("scenario", scenario, NAMED_LINKS)]


def _read_source(text: str) -> LinkSettings:
    settings: LinkSettings = {}
    # The commas of d=2:0.5,12:0.5 are followed by no name.
    for part in re.split(r",\s*(?=[A-Za-z_-]+\s*=)", text.strip().removesuffix(",")):
        name, has_value, value = (word.strip() for word in part.partition("="))
        if not has_value:
            raise ValueError(f"--source must be like p=0.2,d=8,weight=2, not {text!r}")
        name = name.replace("-", "_")
        if name not in SINGLE_ONLY:  # which the link refuses, with the reason
            name = one_of("setting in --source:", name, (*SOURCE_SETTINGS, "weight"))
        if name in settings:
            raise ValueError(f"--source {text} gives {name} twice; repeat --source for each source")
        settings[name] = _read_setting(name, value, "in --source, ") if name == "d" else value
    return settings


def _read_setting(name: str, text: Any, prefix: str = "--") -> Any:
    if name not in ("d", "gaps"):
        return text
    kind = "size" if name == "d" else "gap"
    try:
        pairs = [part.split(":") for part in text.split(",")] if ":" in text else [[text, "1"]]
        shares = {float(slots): float(chance) for slots, chance in pairs}
    except ValueError:
        raise ValueError(
            f"{prefix}{name} must be a whole number, or {kind}s such as 2:0.5,12:0.5, not {text!r}"
        ) from None
    if len(shares) < len(pairs):
        raise ValueError(f"{prefix}{name} lists a {kind} twice in {text!r}")
    return float(text) if name == "d" and ":" not in text else shares
