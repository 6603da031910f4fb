"""Options that several commands take."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from aoi_bench.scenarios import SCENARIOS
from aoi_gym import Link
from aoi_gym.support.checks import one_of


def path_option(help: str) -> Any:
    """A shell leaves the ~ of `--save=~/x.json` alone, and Windows's leave every ~ alone."""
    return Option(help=help, callback=lambda path: path and path.expanduser())


_LINK = "Link"
_LINK_OPTIONS = {
    "p": (float, "Arrival rate (default 0.07)."),
    "d": (str, "Size (default 10), or sizes as 2:0.5,12:0.5."),
    "success": (float, "Chance that a slot gets a unit through."),
    "burstiness": (float, "Correlation of consecutive arrivals."),
    "gaps": (str, "Slots between arrivals, as 10 or 9:0.5,11:0.5, in place of --p."),
    "power": (float, "A slot costs its age to this power."),
    "deadline": (int, "A slot costs 1 if its age is above this, and otherwise 0."),
    "send_cost": (float, "The price of a slot of sending."),
}
LinkSettings = dict[str, Any]
Scenario = Annotated[
    str | None, Option(help=f"A named link: {', '.join(SCENARIOS)}.", rich_help_panel=_LINK)
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Plot = Annotated[Path | None, path_option("Draw the policy to this .png, .pdf or .svg file.")]
Steps = Annotated[int | None, Option(help="Training steps, in place of each learner's budget.")]
SLOTS = "Slots of experience, in place of each learner's budget."
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace results that were made with other settings.")
]


def with_link_options(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command those options of a link, or all. It gets the given ones as `settings`."""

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
            given = {name: _read_setting(name, v) for name, v in values.items() if v is not None}
            command(settings=given, **arguments)

        run.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        return run

    return decorate


def chosen_link(scenario: str | None, given: LinkSettings) -> Link | None:
    """The link that the options name, or None if none of them is given."""
    if scenario is None:
        return Link(**given) if given else None
    if given:
        raise ValueError(
            f"give either --scenario or --{next(iter(given)).replace('_', '-')}, not both"
        )
    return named_link(scenario)


def named_link(scenario: str) -> Link:
    return SCENARIOS[one_of("scenario", scenario, SCENARIOS)]


def _read_setting(name: str, text: Any) -> Any:
    if not isinstance(text, str):
        return text
    kind = "size" if name == "d" else "gap"
    try:
        pairs = [part.split(":") for part in text.split(",")] if ":" in text else [[text, "1"]]
        shares = {float(slots): float(chance) for slots, chance in pairs}
    except ValueError:
        raise ValueError(
            f"--{name} must be a whole number, or {kind}s such as 2:0.5,12:0.5, not {text!r}"
        ) from None
    if len(shares) < len(pairs):
        raise ValueError(f"--{name} lists a {kind} twice in {text!r}")
    return float(text) if name == "d" and ":" not in text else shares
