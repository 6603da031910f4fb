"""The optimum against a setting: myopic's gap by the arrival rate, and the cost by the budget."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from aoi_gym.drawing.style import BLUE, GREEN, GREY, ORANGE, axes_or_new, legend_above
from aoi_gym.link import Link, checked_link
from aoi_gym.single.policies import rules
from aoi_gym.single.policies.exact import myopic_of, performance
from aoi_gym.single.solvers import optimum_of
from aoi_gym.single.solvers.budget import at_price


def myopic_gap(
    link: Link,
    ps: Iterable[float],
    *,
    simulated: Sequence[tuple[float, float]] = (),
    ax: Axes | None = None,
) -> Axes:
    """The exact myopic cost minus the optimal cost, as the link's `p` takes each value of `ps`.

    Args:
        link: Gives every setting but `p`.
        ps: The arrival rates.
        simulated: (p, gap) estimates to lay over the curve.
        ax: The axes to draw on, or None for new ones.
    """
    ax = axes_or_new(ax)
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


_BASELINES = {
    "myopic": (rules.myopic, "o", ORANGE),
    "shortest remaining": (rules.shortest_remaining, "+", "black"),
    "always switch": (rules.always_switch, "s", GREEN),
    "random": (rules.random, "^", GREY),
}


def tradeoff(link: Link, *, ax: Axes | None = None) -> Axes:
    """The least AoI against the share of slots spent sending, with the baselines as points.

    A baseline far above the curve is left off the chart, and its label says where it is.

    Args:
        link: Its own price, power and deadline play no part.
        ax: The axes to draw on, or None for new ones.
    """
    link = replace(checked_link(link), power=1.0, deadline=None, send_cost=0.0)
    best = optimum_of(link)
    curve, price = [(best.send_rate, best.aoi)], best.aoi / 100
    while curve[-1][1] < 3 * best.aoi:
        found = at_price(link, price)
        curve.append((found.send_rate, found.cost))
        price *= 1.4
    ax, top = axes_or_new(ax), 3 * best.aoi
    # Mixing two optima reaches every point between them, and a budget need not be spent.
    ax.plot(*zip(*sorted([*curve, (1, best.aoi)]), strict=True), color=BLUE, label="least AoI")
    for name, (rule, marker, colour) in _BASELINES.items():
        achieved = performance(rule(link))
        label = name if achieved.aoi <= top else f"{name} (AoI {achieved.aoi:.3g})"
        ax.plot(achieved.send_rate, achieved.aoi, marker, color=colour, label=label, markersize=8)
    ax.set(
        xlabel="share of slots spent sending", ylabel="AoI (slots)", xlim=(0, 1.02), ylim=(0, top)
    )
    legend_above(ax)
    return ax
