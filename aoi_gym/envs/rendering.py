"""Showing the latest slots of a run as text, as an image or in a window."""

from collections import deque
from typing import Any

import numpy as np

from aoi_gym.drawing.history import Slot, arrivals
from aoi_gym.link import Link, brief
from aoi_gym.slot import typical_epoch
from aoi_gym.support.checks import one_of

RENDER_METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 10}
_TEXT_SLOTS, _TEXT_ROWS = 72, 8
_MARKS = {"delivered": "D", "preempted": "P", "skipped": "S", "in flight": "?"}


def checked_render_mode(mode: str | None) -> str | None:
    return None if mode is None else one_of("render_mode", mode, RENDER_METADATA["render_modes"])


class Recording:
    """Keeps the latest slots. Matplotlib is only loaded once a picture is asked for."""

    def __init__(self, link: Link, mode: str | None) -> None:
        self.link, self._mode = link, mode
        self._window = int(min(max(4 * typical_epoch(link), _TEXT_SLOTS), 2_000))
        self.slots: deque[Slot] = deque(maxlen=self._window)
        self._count = 0
        self._figure: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_figure": None}

    def restart(self) -> None:
        self.slots.clear()
        self._count = 0
        if self._mode == "human":
            self.render()

    def add(self, age: int, arrived: bool, started: bool, delivered: bool) -> None:
        self._count += 1
        self.slots.append(Slot(self._count, age, arrived, started, delivered))
        if self._mode == "human":
            self.render()

    def render(self) -> Any:
        if self._mode == "ansi":
            return self._text()
        if self._figure is None:
            self._figure = self._new_figure()
        canvas = self._figure.canvas
        if self._mode == "rgb_array":
            self._draw()
            return np.array(canvas.buffer_rgba())[..., :3].copy()
        if canvas.required_interactive_framework is None:  # no display
            print(self._text())
        else:
            self._draw()
            canvas.start_event_loop(1 / RENDER_METADATA["render_fps"])
        return None

    def close(self) -> None:
        if self._figure is not None and self._mode == "human":
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def _new_figure(self) -> Any:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        if self._mode == "human":
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(8, 3.2), dpi=100)
            if figure.canvas.required_interactive_framework is not None:
                pyplot.show(block=False)
        else:
            figure = FigureCanvasAgg(Figure(figsize=(8, 3.2), dpi=100)).figure
        figure.add_axes((0.08, 0.15, 0.9, 0.66))
        return figure

    def _draw(self) -> None:
        from aoi_gym.drawing.sawtooth import draw_sawtooth

        axes = self._figure.axes[0]
        axes.clear()
        draw_sawtooth(axes, self.slots, self.link.deadline)
        first = max(self._count - self._window, 0)
        axes.set_xlim(first, first + self._window + 1)
        self._figure.suptitle(brief(self.link), fontsize="medium")
        self._figure.canvas.draw()

    def _text(self) -> str:
        slots = list(self.slots)[-_TEXT_SLOTS:]
        age = slots[-1].age if slots else self.link.max_size
        top = max((slot.age for slot in slots), default=age)
        lines = [f"{brief(self.link)}: slot {self._count}, age {age}"]
        for row in range(_TEXT_ROWS, 0, -1):
            bars = ("#" if slot.age * _TEXT_ROWS > (row - 0.5) * top else " " for slot in slots)
            lines.append(f"{top if row == _TEXT_ROWS else '':>6} |{''.join(bars)}".rstrip())
        marks = {arrival.slot: _MARKS[arrival.fate] for arrival in arrivals(self.slots)}
        lines.append(f"{0:>6} +" + "".join(marks.get(slot.number, "-") for slot in slots))
        lines.append("arrivals: " + ", ".join(f"{mark} {fate}" for fate, mark in _MARKS.items()))
        return "\n".join(lines) + "\n"
