"""The least cost against a budget."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from aoi_gym.drawing.style import BLUE, CHART, as_text, axes_or_new, lines_above, rival_line
from aoi_gym.kinds import oracle_of
from aoi_gym.link import Link
from aoi_gym.problem import Problem
from aoi_gym.single.policies import rules
from aoi_gym.single.policies.exact import performance
from aoi_gym.single.solvers import optimum_of
from aoi_gym.single.solvers.budget import at_price
from aoi_gym.support.progress import logged_if_long
from aoi_gym.written import solver
from aoi_gym.written.rule import rule_of

_CLOSE = 0.01  # of the curve's height, by which a straight piece may lie above the optimum
_MOST_RISES = 16  # of the price, by a factor of four each
_SMALL_RATE = 0.01  # of the optimum's, at which the curve may end
_LINK_BASELINES = rules.myopic, rules.shortest_remaining, rules.always_switch, rules.random


class _Point(NamedTuple):
    rate: float
    cost: float


@logged_if_long()
def tradeoff(link: Link | Problem, *, ax: Axes | None = None) -> Axes:
    """The least cost against a budget, with the baselines as points.

    The curve's corners are exact optima, and it ends at about three times the least cost. A
    baseline above that is left off the chart, and its label says where it is.

    Args:
        link: A `Link`, for the AoI against the share of slots spent sending; its own price, power
            and deadline play no part. Or a `Problem`, for its cost against the share of slots with
            an action other than 0; any price of its own stays in that cost.
        ax: The axes to draw on, or None for new ones. They are returned.
    """
    if isinstance(link, Link):
        best, curve, baselines = _of_link(replace(link, power=1.0, deadline=None, send_cost=0.0))
        name, widest = "AoI", 1.0
        labels = {"xlabel": "share of slots spent sending", "ylabel": "AoI (slots)"}
    elif isinstance(link, Problem):
        best, curve, baselines = _of_problem(link)
        name, widest = "cost", max(point.rate for point in (best, *baselines.values())) or 1.0
        first, *others = rule_of(link).actions
        active = f"with {' or '.join(others)}" if 0 < len(others) <= 2 else f"with no {first}"
        labels = {"xlabel": as_text(f"share of slots {active}"), "ylabel": "cost"}
    else:
        raise ValueError(f"tradeoff needs a Link or a Problem, not {type(link).__name__}")
    ax, top = axes_or_new(ax, **CHART), _top(best)
    # Mixing two optima reaches every point between them, and a budget need not be spent.
    ax.plot(*zip(*sorted({*curve, (widest, best.cost)}), strict=True), color=BLUE)
    ax.lines[-1].set_label(f"least {name}")
    for number, (label, point) in enumerate(baselines.items()):
        if point.cost > top:
            label = f"{label} ({name} {point.cost:.3g})"
        style: dict[str, Any] = rival_line(number) | {"linestyle": "", "label": as_text(label)}
        ax.plot(point.rate, point.cost if point.cost <= top else math.nan, **style)
    if isinstance(link, Link) or ax.get_ylim()[1] > top:
        ax.set_ylim(0 if best.cost > 0 else best.cost - (top - best.cost) / 20, top)
    ax.set(xlim=(0, 1.04 * widest), **labels)
    lines_above(ax)
    return ax


def _top(best: _Point) -> float:
    return best.cost + 2 * (abs(best.cost) or 1)


def _of_link(link: Link) -> tuple[_Point, list[_Point], dict[str, _Point]]:
    def at(price: float) -> _Point:
        found = at_price(link, price)
        return _Point(found.send_rate, found.cost)

    best = _Point(optimum_of(link).send_rate, optimum_of(link).aoi)
    achieved = {
        rule.__name__.replace("_", " "): performance(rule(link)) for rule in _LINK_BASELINES
    }
    baselines = {name: _Point(own.send_rate, own.aoi) for name, own in achieved.items()}
    return best, _corners(best, at), baselines


def _of_problem(problem: Problem) -> tuple[_Point, list[_Point], dict[str, _Point]]:
    def at(price: float) -> _Point:
        found = solver.solve(rule_of(problem), price=price).solution
        return _Point(found.active_rate, found.cost)

    oracle, baselines = oracle_of(problem), {}
    best = _Point(oracle.optimum().active_rate, oracle.optimum().cost)
    for name, make in oracle.heuristics().items():
        if name == "random":  # which can take the most states, and says the least
            continue
        figures = oracle.long_run(make(), may_lack_decision_steps=False)
        _, *active = figures["action_rates"].values()
        baselines[name.replace("-", " ")] = _Point(sum(active), figures["cost"])
    return best, _corners(best, at), baselines


def _corners(best: _Point, at: Callable[[float], _Point]) -> list[_Point]:
    """From the optima `at` some prices of an active slot. The curve is convex.

    So the optimum at the price that is a piece's slope shows how far that piece lies above it.
    """
    top, corners = _top(best), [best]
    for rise in range(_MOST_RISES):
        if corners[-1].cost >= top or corners[-1].rate <= _SMALL_RATE * best.rate:
            break
        corners.append(at(4**rise * (top - best.cost) / 8 / best.rate))
    close = max(_CLOSE * (min(corners[-1].cost, top) - best.cost), 1e-7 * abs(best.cost))
    pieces = list(pairwise(corners))
    while pieces:
        eager, thrifty = pieces.pop()
        if thrifty.cost - eager.cost > close and eager.cost < top and eager.rate > thrifty.rate:
            price = (thrifty.cost - eager.cost) / (eager.rate - thrifty.rate)
            corners.append(found := at(price))
            if eager.cost - found.cost + price * (eager.rate - found.rate) > close:
                pieces += [(eager, found), (found, thrifty)]
    return corners
