"""Showing the latest slots of a written problem: each field over time, and the actions."""

from typing import Any

import numpy as np

from aoi_gym.drawing.screen import TEXT_SLOTS, Screen, text_bars
from aoi_gym.interfaces.dynamics import Info, OneState, as_played
from aoi_gym.written.rule import Rule

_MOST_COLUMNS, _TEXT_ROWS, _EPOCH = 8, 4, 25
_MARKS = "0123456789abcdefghijklmnopqrstuvwxyz"


class ProblemRecording(Screen):
    """Each of its `slots` is a number, the state that it began in, and the action as played."""

    def __init__(self, rule: Rule, mode: str | None) -> None:
        super().__init__(mode, _EPOCH)
        self._rule, self._now = rule, None

    def restart(self) -> None:
        self._now = None
        super().restart()

    def _slot_of(self, before: OneState, action: int, info: Info) -> tuple[int, OneState, int]:
        self._now = self._rule.fields.state(info["state"].tolist())
        played = as_played(np.array([action]), self._rule.masks(np.array([before])))
        return self._count, before, int(played[0])

    def _add_axes(self, figure: Any) -> None:
        figure.subplots(gridspec_kw={"left": 0.06, "right": 0.88, "top": 0.97, "bottom": 0.16})

    def _draw(self, figure: Any) -> None:
        from aoi_gym.drawing.fields import draw_fields

        if self.slots:
            numbers, states, actions = map(np.array, zip(*self.slots, strict=True))
            columns = dict(zip(self._rule.fields.columns, states.T, strict=True))
            draw_fields(figure.axes[0], numbers, columns, actions, self._rule.actions)

    def _text(self) -> str:
        shown = list(self.slots)[-TEXT_SLOTS:]
        lines = [f"slot {self._count}" + (f": {self._now}" if self._now else "")]
        for column, name in enumerate(self._rule.fields.columns[:_MOST_COLUMNS]):
            values = [state[column] for _, state, _ in shown]
            top = max([*values, 1])
            lines += [name, *text_bars(values, top, min(top, _TEXT_ROWS))]
        marks = "".join(_MARKS[action : action + 1] or "+" for *_, action in shown)
        legend = ", ".join(map(" ".join, zip(_MARKS, self._rule.actions, strict=False)))
        return "\n".join([*lines, f"{'':>6} +{marks}", f"actions: {legend}"]) + "\n"
