"""A trace beside the link that was fitted to it, and what senders achieve on it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from aoi_gym.drawing.style import BLUE, ORANGE, PALE, legend_above
from aoi_gym.support.arrays import Ints

_MOST_BARS = 80


def draw_shares(ax: Axes, name: str, recorded: Ints, fitted: Mapping[int, float]) -> None:
    """How often each gap or size comes. Where they range widely, both axes are logarithmic."""
    low, high = (
        min(recorded.min(initial=2**62), min(fitted)),
        max(recorded.max(initial=1), max(fitted)),
    )
    edges = np.arange(low, high + 2) if high - low < _MOST_BARS else None
    if edges is None:
        edges = np.unique(np.geomspace(low, high + 1, _MOST_BARS // 2).round())
        ax.set(xscale="log", yscale="log")
    else:
        ax.set_xlim(low - 2, high + 2)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    shares = np.histogram(recorded, edges - 0.5)[0] / max(len(recorded), 1)
    ax.stairs(shares, edges - 0.5, fill=True, color=BLUE, alpha=0.6, label="replayed half")
    shares = np.histogram(list(fitted), edges - 0.5, weights=list(fitted.values()))[0]
    ax.stairs(shares, edges - 0.5, color=ORANGE, linewidth=1.5, label="fitted link")
    ax.set(xlabel=f"{name} (slots)", ylabel="share")
    legend_above(ax)


class SenderCost(NamedTuple):
    name: str
    cost: float
    margin: float  # of a simulated cost, and otherwise 0
    has_buffer: bool


def draw_senders(ax: Axes, senders: Sequence[SenderCost], measure: str) -> None:
    """One row for each sender. An overloaded queue makes the axis logarithmic."""
    styles = {False: ("o", BLUE, "without a buffer"), True: ("s", ORANGE, "with a buffer")}
    for has_buffer, (marker, colour, label) in styles.items():
        rows = [row for row, sender in enumerate(senders) if sender.has_buffer == has_buffer]
        margins = [senders[row].margin for row in rows]
        ax.errorbar(
            [senders[row].cost for row in rows],
            rows,
            xerr=margins if any(margins) else None,
            fmt=marker,
            color=colour,
            label=f"{label} (simulated)" if any(margins) else label,
        )
    costs = [sender.cost for sender in senders]
    if 0 < 10 * min(costs) < max(costs):
        ax.set_xscale("log")
    else:
        ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_yticks(range(len(senders)), [sender.name for sender in senders])
    ax.set(xlabel=f"replayed {measure}, lower is better", ylim=(len(senders) - 0.5, -0.5))
    ax.grid(axis="y", color=PALE)
    values = ax.secondary_yaxis("right")
    values.set_ticks(range(len(senders)), [f"{cost:.5g}" for cost in costs])
    legend_above(ax)
