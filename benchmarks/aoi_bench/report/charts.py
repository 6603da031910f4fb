"""The geometry of the page's decision maps. They are inline SVG, so they follow its colour
scheme."""

import math
from itertools import groupby, zip_longest
from pathlib import Path
from typing import Any

from matplotlib.ticker import MaxNLocator

from aoi_bench.records import Record
from aoi_gym import Link, Policy, load_policy
from aoi_gym.kinds import oracle_of
from aoi_gym.single.policies.maps import MapLayout, Situation, map_layout

WIDTH, LEFT, RIGHT, TOP = 320, 74, 312, 10
Tick = tuple[float, str]
Point = tuple[float, float]


class MapFrame:
    """The axes that a scenario's decision maps share."""

    def __init__(self, layout: MapLayout) -> None:
        self.layout = layout
        rows = len(layout.rows)
        self.cell_width = (RIGHT - LEFT) / len(layout.ages)
        self.cell_height = 150 / rows if layout.link.fixed_duration else 11
        self.bottom = round(TOP + rows * self.cell_height)
        every = math.ceil(11 / self.cell_height)
        self.y_ticks = [(self._y(r), layout.label(layout.rows[r])) for r in range(0, rows, every)]
        self.x_ticks = [
            (self._x((age - layout.ages.start) / layout.ages.step), f"{age:.0f}")
            for age in round_ticks(layout.ages[0], layout.ages[-1], integer=True)
        ]

    def shapes(self, policy: Policy) -> dict[float, str]:
        """For each switch probability, to one decimal, the outline of the cells that have it."""
        paths: dict[float, str] = {}
        for row, chances in enumerate(self.layout.chances(policy).round(1).tolist()):
            column = 0
            for chance, cells in groupby(chances, key=lambda c: None if math.isnan(c) else c):
                length = len(list(cells))
                if chance is not None:
                    width, height = length * self.cell_width, 0.92 * self.cell_height
                    corner = f"M{self._x(column - 0.5)} {self._y(row + 0.46)}"
                    outline = f"{corner}h{width:.1f}v{height:.2f}h-{width:.1f}z"
                    paths[chance] = paths.get(chance, "") + outline
                column += length
        return paths

    def marks(self, mistakes: list[Record]) -> list[Point]:
        cells = (self.layout.cell(*state_of(mistake)) for mistake in mistakes)
        return [(self._x(cell[1]), self._y(cell[0])) for cell in cells if cell]

    def _x(self, column: float) -> float:
        return round(LEFT + (column + 0.5) * self.cell_width, 1)

    def _y(self, row: float) -> float:
        return round(self.bottom - (row + 0.5) * self.cell_height, 1)


def state_of(mistake: Record) -> tuple[int, Situation]:
    return mistake["age"], (mistake["elapsed"], mistake["remaining"], mistake["arrival_size"])


def round_ticks(low: float, high: float, integer: bool = False) -> list[float]:
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10], integer=integer).tick_values(low, high)
    return [float(tick) for tick in ticks if low <= tick <= high]


def decision_maps(out: Path, link: Link, runs: list[Record]) -> dict[str, Any]:
    """What the page needs to draw those runs' policy files beside the optimum."""
    by_rank = zip_longest(*(run["mistakes"] or [] for run in runs))
    wanted = [state_of(mistake) for rank in by_rank for mistake in rank if mistake]
    frame = MapFrame(map_layout(link, wanted))
    return {
        "frame": frame,
        "optimum": frame.shapes(oracle_of(link).optimum().policy),
        "shapes": {run["agent"]: frame.shapes(load_policy(out / run["policy"])) for run in runs},
    }
