"""The geometry of the page's line charts: what is left of the gap, and regret."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from aoi_bench.overall import REGRET, Overall, OverallRow
from aoi_bench.records import cost_of
from aoi_bench.report.cells import count
from aoi_bench.report.charts import LEFT, RIGHT, TOP, Point, Tick, round_ticks
from aoi_bench.standings import Row, Standing
from aoi_bench.statistics import interquartile_mean, performance_profile
from aoi_gym.interfaces.results import excess, gap_closed

LEAST_LEFT, MOST_LEFT = 1e-4, 10.0  # anything beyond is drawn at the edge
LEAST_CLOSED = -1.0  # the same, on a linear scale
BOTTOM = 170


class Series(NamedTuple):
    agent: str
    points: list[Point]
    is_published: bool = False


class Yardstick(NamedTuple):
    """A fixed policy's line, by the heights at which it starts and ends."""

    name: str
    start: float
    end: float


@dataclass(frozen=True)
class Chart:
    series: list[Series]
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    x_title: str
    y_title: str
    yardsticks: Sequence[Yardstick] = ()
    has_markers: bool = True
    bottom: int = BOTTOM

    @property
    def touches_bottom(self) -> bool:
        return any(height == self.bottom for line in self.series for _, height in line.points)


class _Axis(NamedTuple):
    title: str
    low: float
    high: float
    yardsticks: dict[str, Callable[[float], float]]  # the height of each after so many slots
    is_linear: bool = False


def learning(standing: Standing, agent: str) -> Chart:
    """One line for each seed."""
    lines = [
        [(p["slots"], _left(standing, cost_of(p))) for p in run["curve"]]
        for run in standing.runs[agent]
    ]
    series = [Series(agent, line) for line in lines]
    return _against_slots(series, _gap_axis(standing.has_gap), markers=False)


def regret(standing: Standing) -> Chart | None:
    """For each learner, the interquartile mean over its seeds of the regret so far."""
    points = []
    for agent, runs in standing.runs.items():
        lines = [run.get("regret_curve") or [] for run in runs]
        # Runs share all but their last points.
        for stage in zip(*lines, strict=False):
            slots = round(fmean(point["slots"] for point in stage))
            totals = [math.inf if own["regret"] is None else own["regret"] for own in stage]
            if math.isfinite(total := interquartile_mean(totals)):
                points.append((agent, slots, total))
    most = max((total for _, _, total in points), default=0)
    if most <= 0:
        return None
    gap = standing.myopic_cost - standing.optimal_cost
    least = min(total for _, _, total in points if total > 0)
    of_myopic = [gap * slots for _, slots, _ in points]
    low, high, myopic = max(least, 1e-6 * most), max(most, *of_myopic), {}
    if standing.has_gap:  # the axis then holds the whole of myopic's line
        low, myopic = min(low, *of_myopic), {"myopic": lambda slots: gap * slots}
    axis = _Axis("regret", low / 2, 2 * high, myopic)
    return _by_agent(points, standing.rows, axis, markers=False)


def scenario_efficiency(standings: Sequence[Standing]) -> Chart | None:
    """The gap left; or the gap closed, where agents can beat its end, which is the index policy."""
    rows = [row for standing in standings for row in standing.rows]
    lefts = [
        (row.agent, standing.budget or row.slots, _left(standing, row.cost))
        for standing in standings
        for row in standing.rows
        if row.worst_seed is not None and not row.unranked_because
    ]
    if standings[0].has_optimum or not standings[0].has_gap:
        return _by_agent(lefts, rows, _gap_axis(standings[0].has_gap))
    closed = [(agent, slots, 1 - left) for agent, slots, left in lefts]
    return _by_agent(closed, rows, _closed_axis([gap for _, _, gap in closed], rows))


def _closed_axis(of_learners: list[float], rows: list[Row]) -> _Axis:
    """It holds the learners, the index policy, and the best fixed policy that beats it."""
    levels = {"index": 1.0}
    fixed = [(row.gap_closed or 0, row.agent) for row in rows if row.worst_seed is None]
    most, best = max(fixed, default=(1.0, "index"))
    if round(most, 4) > 1:
        levels[best] = most
    low, high = max(min([1, *of_learners]), LEAST_CLOSED), max([*levels.values(), *of_learners])
    if low <= 0:
        levels["myopic"] = 0
    margin = max(0.12 * (high - low), 0.005)
    yardsticks = {name: _level(height) for name, height in levels.items()}
    return _Axis("gap closed", low - margin, high + margin, yardsticks, is_linear=True)


def overall_efficiency(overalls: Sequence[Overall]) -> Chart | None:
    """Of rankings by one measure. With one budget in slots there is nothing to draw against."""
    if len(overalls) == 1 and overalls[0].budget:
        return None
    points = [
        (row.agent, overall.budget or row.slots, row.score)
        for overall in overalls
        for row in overall.rows
        if row.rank and row.seeds and row.score is not None
    ]
    rows = [row for overall in overalls for row in overall.rows]
    if overalls[0].measure is REGRET:
        axis = _Axis("regret over myopic's", 1e-3, 100, {"myopic": _level(1)})
        return _by_agent(points, rows, axis)
    lefts = [(agent, slots, 1 - gap) for agent, slots, gap in points]
    return _by_agent(lefts, rows, _gap_axis(True))


def profile(overall: Overall) -> Chart:
    """For each ranked learner, or else each ranked policy, how many runs leave at most so much."""
    ranked = [row for row in overall.rows if row.rank]
    names = sorted([row.agent for row in ranked if row.seeds] or [row.agent for row in ranked])
    x, x_ticks = _log_axis(LEAST_LEFT, MOST_LEFT, LEFT, RIGHT, "{:g}".format)
    most_left = min(MOST_LEFT, 1 - overall.measure.floor)  # beyond which runs are not told apart
    lefts, series = np.geomspace(LEAST_LEFT, most_left, 120), []
    published = _published(ranked)
    for name in names:
        shares = performance_profile(overall.scores[name].values, 1 - lefts)
        heights = BOTTOM - (BOTTOM - TOP) * shares
        points = list(zip(map(x, lefts), heights.round(1), strict=True))
        series.append(Series(name, points, name in published))
    y_ticks = [
        (BOTTOM - (BOTTOM - TOP) * share, f"{share:.0%}") for share in (0, 0.25, 0.5, 0.75, 1)
    ]
    return Chart(series, x_ticks, y_ticks, "gap left, at most", "share of runs", has_markers=False)


def _left(standing: Standing, cost: float) -> float:
    closed = gap_closed(cost, standing.optimal_cost, standing.myopic_cost)
    return excess(cost, standing.optimal_cost) if closed is None else 1 - closed


def _level(height: float) -> Callable[[float], float]:
    return lambda _: height


def _gap_axis(is_gap: bool) -> _Axis:
    if is_gap:
        return _Axis("gap left", LEAST_LEFT, MOST_LEFT, {"myopic": _level(1)})
    return _Axis("excess", LEAST_LEFT, MOST_LEFT, {})


def _published(rows: Sequence[Row | OverallRow]) -> set[str]:
    return {row.agent for row in rows if row.published}


def _by_agent(
    points: Iterable[tuple[str, int, float]],
    rows: Sequence[Row | OverallRow],
    axis: _Axis,
    markers: bool = True,
) -> Chart | None:
    lines: dict[str, list[Point]] = {}
    for agent, slots, left in sorted(points):
        lines.setdefault(agent, []).append((slots, left))
    published = _published(rows)
    series = [Series(agent, line, agent in published) for agent, line in lines.items()]
    return _against_slots(series, axis, markers) if series else None


def _against_slots(series: list[Series], axis: _Axis, markers: bool) -> Chart:
    slots = [max(slots, 1) for line in series for slots, _ in line.points] or [1]
    first, last = min(slots) / 1.4, max(slots) * 1.4
    x, x_ticks = _log_axis(first, last, LEFT, RIGHT, count)
    if axis.is_linear:
        y, y_ticks = _linear_axis(axis.low, axis.high, BOTTOM, TOP)
    else:
        y, y_ticks = _log_axis(axis.low, axis.high, BOTTOM, TOP, _label)
    placed = [line._replace(points=[(x(a), y(b)) for a, b in line.points]) for line in series]
    yardsticks = [
        Yardstick(name, y(at(first)), y(at(last))) for name, at in axis.yardsticks.items()
    ]
    return Chart(placed, x_ticks, y_ticks, "slots", axis.title, yardsticks, markers)


def _linear_axis(
    low: float, high: float, start: float, end: float
) -> tuple[Callable[[float], float], list[Tick]]:
    def place(value: float) -> float:
        return round(float(np.interp(value, (low, high), (start, end))), 1)

    return place, [(place(tick), f"{round(tick, 6):zg}") for tick in round_ticks(low, high)]


def _label(value: float) -> str:
    return f"{value:g}" if value < 1 else count(value)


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
