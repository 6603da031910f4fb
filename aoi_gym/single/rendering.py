"""Showing the latest slots of a link with one source."""

from typing import Any

from aoi_gym.drawing.history import Slot
from aoi_gym.drawing.screen import TEXT_LEGEND, Screen, text_sawtooth
from aoi_gym.interfaces.dynamics import Info, OneState
from aoi_gym.link import Link, brief
from aoi_gym.slot import State, typical_epoch


class Recording(Screen):
    def __init__(self, link: Link, mode: str | None) -> None:
        super().__init__(mode, typical_epoch(link))
        self.link = link

    def _slot_of(self, before: OneState, action: int, info: Info) -> Slot:
        arrived = bool(State._make(before).arrival_size)
        started = arrived and bool(action)
        return Slot(self._count, int(info["age"]), arrived, started, bool(info["delivered"]))

    def _add_axes(self, figure: Any) -> None:
        figure.add_axes((0.08, 0.15, 0.9, 0.66))

    def _draw(self, figure: Any) -> None:
        from aoi_gym.drawing.sawtooth import draw_sawtooth

        draw_sawtooth(figure.axes[0], self.slots, self.link.deadline)
        figure.suptitle(brief(self.link), fontsize="medium")

    def _text(self) -> str:
        age = self.slots[-1].age if self.slots else self.link.max_size
        title = f"{brief(self.link)}: slot {self._count}, age {age}"
        return "\n".join([title, *text_sawtooth(self.slots, age), TEXT_LEGEND]) + "\n"
