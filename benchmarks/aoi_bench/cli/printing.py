"""Printing a score, from a run's record or the JSON of `score`. It shows whatever that holds."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from aoi_bench.cli.terminal import note, print_fields, print_table, warnings_as_notes
from aoi_bench.entries import printable
from aoi_bench.records import (
    Record,
    basis_text,
    cost_of,
    flattened,
    has_aoi,
    has_sources,
    infinity_at,
    is_compared,
    mistake_state,
    range_of,
)
from aoi_gym.interfaces.dynamics import AnyProblem, Dynamics
from aoi_gym.interfaces.results import FewDeliveriesWarning, named
from aoi_gym.kinds import dynamics_of, oracle_of
from aoi_gym.support.checks import TooLargeError

_RATES = {
    "peak_aoi": ("peak AoI", ".6f"),
    "delivery_rate": ("deliveries per slot", ".6g"),
    "preemption_rate": ("preemptions per slot", ".6g"),
    "send_rate": ("share of slots sending", ".6g"),
}


@contextmanager
def explained(link: AnyProblem, agents: str) -> Iterator[None]:
    """Show the oracle's warnings as notes, and point to the board if a problem is too large."""
    try:
        with warnings_as_notes():
            warnings.simplefilter("always", FewDeliveriesWarning)
            yield
    except TooLargeError as error:
        oracle, board = oracle_of(link), f"`aoi-gym leaderboard --agents {agents}`"
        if oracle.reference is not None:
            raise TooLargeError(f"{error}; so does {board} with this link's options") from None
        if not oracle.simulation_rules.trusts_models:
            raise
        capping = ", as `aoi-gym solve --cap FIELD=N` does" if "caps=" in str(error) else ""
        raise TooLargeError(f"{error}{capping}; {board} gives estimates") from None


def print_score(link: AnyProblem, record: Record) -> None:
    dynamics, estimate = dynamics_of(link), record.get("estimate")
    fields: dict[str, object] = {dynamics.noun: dynamics.title()}
    fields |= (
        _estimated(record, dynamics.cost_name) if estimate else _exact(record, dynamics.cost_name)
    )
    print_fields(fields | _of_fields(record))
    print_ages(dynamics, record)
    if not estimate:
        _print_mistakes(record, dynamics)
    elif estimate.get("warning"):
        note(f"Warning: {estimate['warning']}.")
    elif estimate["hardly_delivers"]:
        whose = f" {named(record['starved'])}" if record.get("starved") else ""
        note(f"Warning: the policy hardly delivers{whose}, and may be far worse than is shown.")


def _exact(record: Record, name: str) -> dict[str, str]:
    def shown(key: str, layout: str, null: str = "inf") -> str:
        return null if record[key] is None else format(record[key], layout)

    key = "aoi" if name == "AoI" else "cost"
    infinite = f"{infinity_at(record, 'cost') or 'inf'} ({record['reason']})"
    is_solved = record[f"optimal_{key}"] is not None
    no_myopic = "infinite, or too large to score" if has_sources(record) else "inf"
    if not has_aoi(record):
        no_myopic = str(infinity_at(record, "myopic_cost") or "too large to score")
    no_gap = "none (myopic is optimal)"
    if record[key] is None or record[f"myopic_{key}"] is None:
        no_gap = "-inf" if record[key] is None else "none (there is no gap to measure)"
    has_one_aoi = has_aoi(record) and not has_sources(record)
    fields = {"AoI": shown("aoi", ".6f", infinite)} if has_one_aoi else {}
    if key == "cost":
        fields["cost"] = shown("cost", ".6f", "inf" if fields else infinite)
    fields |= {
        f"optimal {name}": shown(f"optimal_{key}", ".6f", "too large to solve"),
        f"myopic {name}": shown(f"myopic_{key}", ".6f", no_myopic),
        "excess": shown("excess", "z.4%", "inf" if is_solved else "-"),
        "gap closed": shown("gap_closed", "z.4f", no_gap if is_solved else "-"),
    }
    for rate, (title, layout) in _RATES.items():
        if rate in record:  # an older record lacks some
            fields[title] = shown(rate, layout, "inf" if rate == "peak_aoi" else "unknown")
    if "read_through" in record:
        fields["read through"] = record["read_through"]
    return fields


def _estimated(record: Record, name: str) -> dict[str, str]:
    low, high = range_of(record, "cost")
    fields = {f"estimated {name}": f"{record['cost']:.6f} (95% interval {low:.6f} to {high:.6f})"}
    if index := record.get("index"):
        fields[f"estimated index {name}"] = f"{index['cost']:.6f}"
        fields[f"estimated myopic {name}"] = f"{cost_of(record, 'myopic_'):.6f}"
        fields["lower bound"] = f"{record['lower_bound']:.6f}"
    else:
        best = f"{record['optimal_cost']:.6f}" if is_compared(record) else "too large to solve"
        fields[f"optimal {name}"] = best
        if record["myopic_cost"] is not None:
            fields[f"myopic {name}"] = f"{record['myopic_cost']:.6f}"
    if record["gap_closed"] is not None:
        fields["estimated gap closed"] = f"{record['gap_closed']:z.4f}"
    return fields


def _of_fields(record: Record) -> dict[str, str]:
    """The means of a problem's fields, the rates of its actions, and what those rest on."""
    fields, about = {}, "estimated " if record.get("estimate") else ""
    for key, title in (("means", "mean"), ("action_rates", "rate of")):
        for name, value in flattened(record.get(key) or {}):
            null = str(infinity_at(record, f"{key}.{name}") or "unknown")
            fields[f"{about}{title} {name}"] = null if value is None else f"{value:.6g}"
    if record.get("time_at_caps") is not None:
        fields["rests on"] = basis_text(record)
    return fields


def print_ages(dynamics: Dynamics, record: Record) -> None:
    """Of each source, if it has them."""

    def shown(number: int, age: float | None) -> str:
        if age is not None:
            return f"{age:.6f}"
        return "inf" if number in record.get("starved", [number]) else "unknown"

    if has_sources(record):
        sources = enumerate(zip(dynamics.source_titles(), record["ages"], strict=True), start=1)
        rows = ([f"{number}: {title}", shown(number, age)] for number, (title, age) in sources)
        print()
        print_table(("source", "estimated AoI" if record.get("estimate") else "AoI"), rows)


def _print_mistakes(record: Record, dynamics: Dynamics) -> None:
    if record["mistakes"] is None:
        if has_aoi(record):
            print("\nThis link has too many states to list the costliest mistakes.")
        elif is_compared(record):
            print(
                "\nNo mistakes are listed: they are in far states, or are choices that are final."
            )
    elif record["mistakes"]:
        print("\nCostliest mistakes")
        state = mistake_state(record["mistakes"][0], record)
        headings = *state, "should", "frequency", f"{dynamics.cost_name} lost"
        print_table(headings, (_mistake_cells(own, record) for own in record["mistakes"]))


def _mistake_cells(mistake: Record, record: Record) -> list[str]:
    best = mistake["best_action"]
    return [
        *mistake_state(mistake, record).values(),
        printable(best) if isinstance(best, str) else f"send {best}" if best else "skip",
        *(f"{mistake[key]:.3g}" for key in ("frequency", "loss")),
    ]
