"""The geometry of the page's line charts, which show what is left of the gap on a log scale."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aoi_bench.overall import Overall
from aoi_bench.records import cost_of
from aoi_bench.report.cells import count
from aoi_bench.report.charts import LEFT, RIGHT, TOP, Point, Tick
from aoi_bench.standings import Standing
from aoi_bench.statistics import performance_profile
from aoi_gym.scoring.exact import excess, gap_closed

LEAST_LEFT, MOST_LEFT = 1e-4, 10.0  # anything beyond is drawn at the edge
BOTTOM = 170


class Series(NamedTuple):
    name: str
    points: list[Point]
    style: int = 0  # picks a colour and a dash


@dataclass(frozen=True)
class Chart:
    series: list[Series]
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    x_title: str
    y_title: str
    myopic: float | None = None  # the height of its line
    has_markers: bool = True
    bottom: int = BOTTOM


def learning(standing: Standing, agent: str) -> Chart:
    """One line for each seed."""
    lines = [
        [(p["slots"], _left(standing, cost_of(p))) for p in run["curve"]]
        for run in standing.runs[agent]
    ]
    return _against_slots([Series("", line) for line in lines], _has_gap(standing), markers=False)


def scenario_efficiency(standings: Sequence[Standing]) -> Chart | None:
    points = (
        (row.agent, s.budget or row.slots, _left(s, row.cost))
        for s in standings
        for row in s.rows
        if row.worst_seed is not None and not row.unranked_because
    )
    return _by_agent(points, _has_gap(standings[0]))


def overall_efficiency(overalls: Sequence[Overall]) -> Chart | None:
    rows = (
        (overall, row) for overall in overalls for row in overall.rows if row.rank and row.seeds
    )
    return _by_agent(((r.agent, o.budget or r.slots, 1 - r.gap_closed) for o, r in rows), True)


def profile(overall: Overall) -> Chart:
    """For each ranked learner, or else each ranked policy, how many runs leave at most so much."""
    ranked = [row for row in overall.rows if row.rank]
    names = sorted([row.agent for row in ranked if row.seeds] or [row.agent for row in ranked])
    x, x_ticks = _log_axis(LEAST_LEFT, MOST_LEFT, LEFT, RIGHT, "{:g}".format)
    lefts, series = np.geomspace(LEAST_LEFT, MOST_LEFT, 120), []
    for style, name in enumerate(names):
        heights = BOTTOM - (BOTTOM - TOP) * performance_profile(overall.gaps[name], 1 - lefts)
        series.append(Series(name, list(zip(map(x, lefts), heights.round(1), strict=True)), style))
    y_ticks = [
        (BOTTOM - (BOTTOM - TOP) * share, f"{share:.0%}") for share in (0, 0.25, 0.5, 0.75, 1)
    ]
    return Chart(series, x_ticks, y_ticks, "gap left, at most", "share of runs", has_markers=False)


def _has_gap(standing: Standing) -> bool:
    return gap_closed(0, standing.optimal_cost, standing.myopic_cost) is not None


def _left(standing: Standing, cost: float) -> float:
    closed = gap_closed(cost, standing.optimal_cost, standing.myopic_cost)
    return excess(cost, standing.optimal_cost) if closed is None else 1 - closed


def _by_agent(points: Iterable[tuple[str, int, float]], has_gap: bool) -> Chart | None:
    lines: dict[str, list[Point]] = {}
    for agent, slots, left in sorted(points):
        lines.setdefault(agent, []).append((slots, left))
    series = [Series(agent, line, style) for style, (agent, line) in enumerate(lines.items())]
    return _against_slots(series, has_gap) if series else None


def _against_slots(series: list[Series], has_gap: bool, markers: bool = True) -> Chart:
    slots = [max(slots, 1) for line in series for slots, _ in line.points] or [1]
    x, x_ticks = _log_axis(min(slots) / 1.4, max(slots) * 1.4, LEFT, RIGHT, count)
    y, y_ticks = _log_axis(LEAST_LEFT, MOST_LEFT, BOTTOM, TOP, "{:g}".format)
    placed = [line._replace(points=[(x(a), y(b)) for a, b in line.points]) for line in series]
    y_title = "gap left" if has_gap else "excess"
    return Chart(placed, x_ticks, y_ticks, "slots", y_title, y(1) if has_gap else None, markers)


def _log_axis(
    low: float, high: float, start: float, end: float, label: Callable[[float], str]
) -> tuple[Callable[[float], float], list[Tick]]:
    def place(value: float) -> float:
        share = math.log(min(max(value, low), high) / low) / math.log(high / low)
        return round(start + share * (end - start), 1)

    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    steps = (1,) if high / low > 300 else (1, 3) if high / low > 12 else (1, 2, 5)
    ticks = (step * 10.0**power for power in powers for step in steps)
    return place, [(place(tick), label(tick)) for tick in ticks if low <= tick <= high]
