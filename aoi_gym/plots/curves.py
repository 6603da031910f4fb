"""Myopic's gap on a link, by the arrival rate."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from aoi_gym.drawing.style import BLUE, GREY, ORANGE, axes_or_new, legend_above
from aoi_gym.link import Link, checked_link
from aoi_gym.single.policies.exact import myopic_of
from aoi_gym.single.solvers import optimum_of


def myopic_gap(
    link: Link,
    ps: Iterable[float],
    *,
    simulated: Sequence[tuple[float, float]] = (),
    ax: Axes | None = None,
) -> Axes:
    """The exact myopic cost minus the optimal cost, as the link's `p` takes each value of `ps`.

    Args:
        link: A `Link`, which gives every setting but `p`.
        ps: The arrival rates.
        simulated: (p, gap) estimates to lay over the curve.
        ax: The axes to draw on, or None for new ones. They are returned.
    """
    link, ax = checked_link(link), axes_or_new(ax)
    rates = list(ps)
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.plot(rates, [exact_gap(replace(link, p=p)) for p in rates], color=BLUE, label="exact")
    if simulated:
        ax.plot(*zip(*simulated, strict=True), "x", color=ORANGE, label="simulated")
    gap = "myopic AoI - optimal AoI (slots)" if link.cost_is_aoi else "myopic cost - optimal cost"
    ax.set(xlabel="arrival rate p", ylabel=gap)
    legend_above(ax)
    return ax


def exact_gap(link: Link) -> float:
    return myopic_of(link).cost - optimum_of(link).cost
