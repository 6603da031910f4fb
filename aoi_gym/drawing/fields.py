"""A run of any problem: its fields over time, and its actions."""

from collections.abc import Mapping, Sequence
from itertools import cycle

from matplotlib.axes import Axes

from aoi_gym.drawing.style import legend_above
from aoi_gym.support.arrays import Array, Ints

_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a6d00", "#9463d8"
_LINES = "-", "--", ":", "-."
_MARKERS = "^sDvPo"
_MOST_IN_A_LEGEND = 8


def draw_fields(
    ax: Axes, slots: Ints, columns: Mapping[str, Array], actions: Ints, names: Sequence[str]
) -> None:
    """The `columns` are those of the state in which each slot began. Action 0 has no mark."""
    styles = zip(cycle(_COLOURS), cycle(_LINES))
    for (name, values), (colour, line) in zip(columns.items(), styles, strict=False):
        label = name if len(columns) <= _MOST_IN_A_LEGEND else None
        ax.step(slots, values, where="mid", color=colour, linestyle=line, label=label)
    below = -0.06 * max(max(values.max(initial=0) for values in columns.values()), 1)
    for action, marker in zip(range(1, min(len(names), _MOST_IN_A_LEGEND)), cycle(_MARKERS)):
        taken = slots[actions == action]
        ax.plot(taken, 0 * taken + below, marker, color="black", markersize=4, label=names[action])
    ax.set(xlabel="slot", ylabel="value at the start of the slot")
    legend_above(ax)
