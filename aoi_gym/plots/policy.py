"""Pictures of a policy."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from aoi_gym.drawing.style import BLUE, GREY, PALE, axes_or_new, legend_above
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.interfaces.results import Mistake
from aoi_gym.kinds import oracle_of
from aoi_gym.link import Link, checked_link
from aoi_gym.plots.asking import answers_of
from aoi_gym.plots.cells import map_of
from aoi_gym.plots.field_map import draw_map
from aoi_gym.plots.views import Panels, view_of
from aoi_gym.scoring.exact import tabulate
from aoi_gym.single.policies.maps import map_layout
from aoi_gym.slot import State, typical_epoch
from aoi_gym.support.arrays import Array
from aoi_gym.support.checks import TooLargeError

_MOST_PAIRS = 1_000_000


def decision_map(
    link: AnyProblem,
    policy: object,
    *,
    x: str | None = None,
    y: str | None = None,
    fixed: Mapping[str, int] | None = None,
    panels: Panels = None,
    mistakes: Sequence[Mistake] = (),
    ax: Axes | None = None,
) -> Axes:
    """The action by two fields of the state. Cells that the policy never visits are pale.

    A cell holds every value of the fields that are neither fixed nor in panels. It is split by each
    action's share of the decisions that the policy makes there in the long run.

    A `Link` with none of `x`, `y`, `fixed` and `panels` gets the action on an arrival, by age and
    by what is in flight. Where sending times vary, its rows are the most common situations.

    Args:
        link: The `Link`, `SharedLink` or `Problem` that the policy acts on.
        policy: As in `aoi_gym.score`.
        x: A column of the observation, such as `"age"`, `"age[0]"` or on a shared link `"age 1"`.
            The default is the first age.
        y: Another; the default is the next that is free.
        fixed: The values of other fields. With no `x`, `y` or `fixed`, a shared link is idle, and
            its first two sources have an arrival.
        panels: A field to draw a panel for each value of, or `{field: values}`. The panels are the
            `child_axes` of the result.
        mistakes: From a score's `mistakes`, to mark with crosses.
        ax: The axes to draw on, or None for new ones. They are returned.
    """
    if isinstance(link, Link) and all(given is None for given in (x, y, fixed, panels)):
        return _link_map(link, policy, mistakes, ax)
    oracle = oracle_of(link)
    view = view_of(oracle.dynamics, x, y, fixed, panels)
    marked = [np.array(mistake.observation) for mistake in mistakes]
    if any(len(mark) != len(view.names) for mark in marked):
        raise ValueError("the mistakes must be from a score on the same problem")
    with answers_of(oracle, policy) as answers:
        found = map_of(oracle, answers, view, marked)
    return draw_map(ax, found, oracle.dynamics.action_names(), marked)


def _link_map(link: Link, policy: object, mistakes: Sequence[Mistake], ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    marked = [(m.age, (m.elapsed, m.remaining, m.arrival_size)) for m in mistakes]
    table = tabulate(link, policy)
    ages = np.arange(link.min_size, table.caps.age + 1)
    starts = table.switch_at(State(ages, 0 * ages, 0 * ages, np.full_like(ages, link.min_size)))
    layout = map_layout(link, marked, int(np.argmax(starts > 0.5 * starts.max())))
    chances = layout.chances(table)
    shades = LinearSegmentedColormap.from_list("switch", [PALE, BLUE])
    borders = 0.4 if max(chances.shape) <= 100 else 0
    ax.pcolormesh(
        np.array(layout.ages),
        np.arange(len(layout.rows)),
        chances,
        cmap=shades,
        vmin=0,
        vmax=1,
        edgecolors="white",
        linewidth=borders,
    )
    every = max(len(layout.rows) // 10, 1) if link.fixed_duration else 1
    labels = [layout.label(row) for row in layout.rows[::every]]
    ax.set_yticks(range(0, len(layout.rows), every), labels, fontsize="small")
    ax.set(xlabel="age", ylabel=layout.row_title)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))

    handles: list[Artist] = [Patch(color=BLUE, label="switch"), Patch(color=PALE, label="skip")]
    if ((chances > 0) & (chances < 1)).any():
        handles.append(Patch(color=shades(0.5), label="either, by chance"))
    cells = [cell for age, situation in marked if (cell := layout.cell(age, situation))]
    if cells:
        x, y = [layout.ages[column] for _, column in cells], [row for row, _ in cells]
        handles += ax.plot(x, y, "X", color="black", mec="white", ms=9, label="costly mistake")
    legend_above(ax, handles=handles)
    return ax


def arrival_map(link: Link, policy: object, *, ax: Axes | None = None) -> Axes:
    """The action by the slots of the epoch in which the two updates arrived, as in the paper.

    Args:
        link: The `Link` that the policy acts on, with one size and no loss.
        policy: As in `aoi_gym.score`.
        ax: The axes to draw on, or None for new ones. They are returned.
    """
    first, second, chances = arrival_pairs(link, policy)
    ax = axes_or_new(ax)
    switch = chances > 0.5
    ax.plot(first[switch], second[switch], "o", color=BLUE, markersize=5, label="switch")
    ax.plot(first[~switch], second[~switch], "x", color=GREY, markersize=4, label="skip")
    ax.set(xlabel="slot of the update in flight, i", ylabel="slot of the new arrival, j")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    legend_above(ax)
    return ax


def arrival_pairs(link: Link, policy: object) -> tuple[Array, Array, Array]:
    """Slots i and j, and the probability of switching from the update of i to that of j."""
    table = tabulate(checked_link(link), policy)
    if not link.fixed_duration:
        raise ValueError(f"arrival slots need a link with one size and no loss, not {link}")
    d = link.max_size
    count = round(typical_epoch(link) - d) + 2
    if count * d > _MOST_PAIRS:
        raise TooLargeError(f"the link {link} has more than {_MOST_PAIRS:,} pairs of slots to draw")
    first, elapsed = np.indices((count, d - 1)).reshape(2, -1) + 1
    second = first + elapsed
    state = State(second + d - 1, elapsed, d - elapsed, np.full_like(first, d))
    return first, second, table.switch_at(state).astype(np.float64)
