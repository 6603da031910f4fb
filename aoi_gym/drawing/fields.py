"""A run of any problem: its fields over time, and its actions."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from aoi_gym.drawing.style import BLUE, GREY, PALE
from aoi_gym.support.arrays import Array, Ints

MOST_LANES = 8
_MOST_NAMED = 6  # actions
_FILLED, _ACTION_ROW = 0.72, 0.3  # of a lane's height


def draw_fields(
    ax: Axes, slots: Ints, columns: Mapping[str, Array], actions: Ints, names: Sequence[str]
) -> None:
    """The `columns` are those of the state in which each slot began.

    Each has a lane with its own scale, so that an age does not flatten a battery.
    """
    lanes = list(columns.items())[:MOST_LANES]
    ticks: dict[float, str] = {}
    if len(names) > _MOST_NAMED:
        lanes.append(("action", actions))
    for number, (name, values) in enumerate(lanes):
        base, top = -number, max(int(values.max(initial=0)), 1)
        heights = base + _FILLED * values / top
        ax.fill_between(slots, base, heights, step="mid", color=PALE, linewidth=0)
        ax.step(slots, heights, where="mid", color=BLUE, linewidth=1.2, label=name)
        ticks |= {base: "0", base + _FILLED: f"{top:,}"}
        _name_lane(ax, name, base + _FILLED / 2)
    lowest = 1.0 - len(lanes)
    if len(names) <= _MOST_NAMED:
        row = _ACTION_ROW * max(len(lanes) / 3, 0.5)
        for action, name in enumerate(names):
            lowest -= row
            taken = slots[actions == action]
            ax.plot(taken, np.full(len(taken), lowest), "|", color="black", ms=6, label=name)
            _name_lane(ax, name, lowest)
    ax.set_yticks(list(ticks), list(ticks.values()), fontsize="x-small", color=GREY)
    left_out = len(columns) - MOST_LANES
    note = f" ({left_out} more fields are not shown)" if left_out > 0 else ""
    ax.set(xlabel=f"slot{note}", ylim=(lowest - 0.2, _FILLED + 0.1))


def _name_lane(ax: Axes, name: str, height: float) -> None:
    """On the right, apart from the numbers."""
    ax.text(1.01, height, name, transform=ax.get_yaxis_transform(), va="center", fontsize="small")
