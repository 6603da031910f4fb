"""Showing the latest slots of a run as text, as an image or in a window."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from aoi_gym.drawing.history import Slot, arrivals
from aoi_gym.support.checks import one_of

RENDER_METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 10}
TEXT_SLOTS, _TEXT_ROWS = 72, 8
_MARKS = {"delivered": "D", "preempted": "P", "skipped": "S", "in flight": "?"}
TEXT_LEGEND = "arrivals: " + ", ".join(f"{mark} {fate}" for fate, mark in _MARKS.items())


def checked_render_mode(mode: str | None) -> str | None:
    return None if mode is None else one_of("render_mode", mode, RENDER_METADATA["render_modes"])


class Screen:
    """Shows a run in a render mode. Matplotlib is only loaded once a picture is asked for."""

    _height = 3.2  # in inches

    def __init__(self, mode: str | None, epoch: float) -> None:
        """It keeps a few times the typical `epoch` in view."""
        self._mode = mode
        self._window = int(min(max(4 * epoch, TEXT_SLOTS), 2_000))
        self.slots: deque[Any] = deque(maxlen=self._window)
        self._count = 0
        self._figure: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_figure": None}

    def restart(self) -> None:
        self.slots.clear()
        self._count = 0
        if self._mode == "human":
            self.render()

    def adopt(self, link: Any) -> None:
        """After a change of the settings."""
        self.link = link

    def add(self, before: tuple[int, ...], action: int, info: dict[str, Any]) -> None:
        """A slot, from the state that it began in, its action and the info that it gave."""
        self._count += 1
        self.slots.append(self._slot_of(before, action, info))
        if self._mode == "human":
            self.render()

    def render(self) -> Any:
        if self._mode == "ansi":
            return self._text()
        if self._figure is None:
            self._figure = self._new_figure()
        canvas = self._figure.canvas
        if self._mode == "rgb_array":
            self._redraw()
            return np.array(canvas.buffer_rgba())[..., :3].copy()
        if canvas.required_interactive_framework is None:  # no display
            print(self._text())
        else:
            self._redraw()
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

            figure = pyplot.figure(figsize=(8, self._height), dpi=100)
            if figure.canvas.required_interactive_framework is not None:
                pyplot.show(block=False)
        else:
            figure = FigureCanvasAgg(Figure(figsize=(8, self._height), dpi=100)).figure
        self._add_axes(figure)
        return figure

    def _redraw(self) -> None:
        for axes in self._figure.axes:
            axes.clear()
        self._draw(self._figure)
        first = max(self._count - self._window, 0)
        for axes in self._figure.axes:
            axes.set_xlim(first, first + self._window + 1)
        self._figure.canvas.draw()

    def _slot_of(self, before: tuple[int, ...], action: int, info: dict[str, Any]) -> object:
        raise NotImplementedError

    def _add_axes(self, figure: Any) -> None:
        raise NotImplementedError

    def _draw(self, figure: Any) -> None:
        raise NotImplementedError

    def _text(self) -> str:
        raise NotImplementedError


def text_sawtooth(slots: Sequence[Slot], age: int, rows: int = _TEXT_ROWS) -> list[str]:
    """The lines for the last of `slots`. `age` is today's, for a run that has none yet."""
    shown = list(slots)[-TEXT_SLOTS:]
    top = max((slot.age for slot in shown), default=age)
    lines = text_bars([slot.age for slot in shown], top, rows)
    marks = {arrival.slot: _MARKS[arrival.fate] for arrival in arrivals(slots)}
    return [*lines, f"{0:>6} +" + "".join(marks.get(slot.number, "-") for slot in shown)]


def text_bars(values: Sequence[int], top: int, rows: int) -> list[str]:
    lines = []
    for row in range(rows, 0, -1):
        bars = ("#" if value * rows > (row - 0.5) * top else " " for value in values)
        lines.append(f"{top if row == rows else '':>6} |{''.join(bars)}".rstrip())
    return lines
