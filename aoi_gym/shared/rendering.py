"""Showing the latest slots of a shared link: one sawtooth for each source."""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym.drawing.history import Slot
from aoi_gym.drawing.screen import TEXT_LEGEND, Screen, text_sawtooth
from aoi_gym.interfaces.dynamics import Info, OneState
from aoi_gym.shared.link import SharedLink, source_text, typical_epochs
from aoi_gym.shared.slot import state_of
from aoi_gym.support.arrays import Bools, Ints

_MOST_PANELS = 8  # more sources than this share one pair of axes
_PANEL_HEIGHT, _TOP, _BOTTOM = 1.2, 0.6, 0.5  # in inches
_TEXT_ROWS = 4


class _Slots(NamedTuple):
    """The fields of `Slot`, each but the first over the sources."""

    number: int
    age: Ints
    arrived: Bools
    started: Bools
    delivered: Bools
    taken_over: Bools


class SharedRecording(Screen):
    def __init__(self, link: SharedLink, mode: str | None) -> None:
        super().__init__(mode, max(typical_epochs(link)))
        self._link = link
        self._has_panels = len(link.sources) <= _MOST_PANELS
        if self._has_panels:
            self._height = 0.8 + _PANEL_HEIGHT * len(link.sources)

    def _slot_of(self, before: OneState, action: int, info: Info) -> _Slots:
        arrived = state_of(np.array([before])).arrival_size[0] > 0
        numbers = np.arange(1, len(arrived) + 1)
        delivered, preempted = numbers == info["delivered"], numbers == info["preempted"]
        started = arrived & (numbers == action)
        return _Slots(self._count, np.array(info["age"]), arrived, started, delivered, preempted)

    def _slots_of(self, index: int) -> list[Slot]:
        return [
            Slot._make([number, *(field[index].item() for field in fields)])
            for number, *fields in self.slots
        ]

    def _title(self, index: int) -> str:
        source, weight = self._link.sources[index], self._link.weights[index]
        return f"source {index + 1}: {source_text(source, weight)}"

    def _add_axes(self, figure: Any) -> None:
        edges = {"left": 0.08, "right": 0.98, "hspace": 0.4}
        edges |= {"top": 1 - _TOP / self._height, "bottom": _BOTTOM / self._height}
        figure.subplots(len(self._link.sources) if self._has_panels else 1, gridspec_kw=edges)

    def _draw(self, figure: Any) -> None:
        from aoi_gym.drawing.sawtooth import draw_sawtooth

        if not self._has_panels:
            self._draw_together(figure.axes[0])
            return
        for index, axes in enumerate(figure.axes):
            draw_sawtooth(axes, self._slots_of(index), self._link.sources[index].deadline)
            axes.get_legend().remove()
            axes.set_title(self._title(index), loc="left", fontsize="small", pad=3)
            axes.set_ylabel("age")
            axes.label_outer()
        if not figure.legends:
            marks = {line.get_label(): line for axes in figure.axes for line in axes.lines}
            named = [line for name, line in marks.items() if not name.startswith("_")]
            figure.legend(
                handles=named, loc="upper center", ncols=6, frameon=False, fontsize="small"
            )

    def _draw_together(self, axes: Any) -> None:
        if self.slots:
            numbers = [slot.number for slot in self.slots]
            axes.plot(numbers, np.array([slot.age for slot in self.slots]), linewidth=0.6)
        axes.set(xlabel="slot", ylabel="age at the end of the slot", ylim=(0, None))
        axes.set_title(f"{len(self._link.sources):,} sources", fontsize="medium")

    def _text(self) -> str:
        lines = [f"slot {self._count}"]
        for index, source in enumerate(self._link.sources):
            slots = self._slots_of(index)
            age = slots[-1].age if slots else source.max_size
            lines += [f"{self._title(index)}; age {age}", *text_sawtooth(slots, age, _TEXT_ROWS)]
        return "\n".join([*lines, TEXT_LEGEND]) + "\n"
