"""The colour, line and marker of each agent, which it keeps in every chart."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

# Each shows on light and on dark paper. The three lists have different lengths, so agents with
# one colour differ in both dash and marker.
_COLOURS = (
    *("#1f7fc4", "#d55e00", "#009e73", "#cc79a7", "#a88400"),
    *("#9463d8", "#888888", "#e0245e", "#17a5b8", "#6f9a12"),
)
_DASHES = (), (6, 2), (1.5, 2), (7, 2, 1.5, 2), (3, 3), (16, 2), (8, 2, 1.5, 2, 1.5, 2)
_MARKERS = "os^DvP"  # as Matplotlib names them
# These keep their styles from one report to the next. In this order no suite has a colour twice.
_BUILT_IN = (
    *("dqn", "ppo", "q-learning", "r-learning", "plug-in", "thompson", "dqn-stock", "ppo-stock"),
    *("differential-q", "rvi-q", "psrl", "centered-dqn", "average-ppo"),
)


class Style(NamedTuple):
    colour: str
    dash: tuple[float, ...]  # the lengths of strokes and gaps in turn; empty for a solid line
    marker: str


def styles_of(agents: Iterable[str]) -> dict[str, Style]:
    """An agent that is not a built-in learner takes a colour that the fewest before it have."""
    names = list(dict.fromkeys(agents))
    places = {name: _BUILT_IN.index(name) for name in names if name in _BUILT_IN}
    for name in (name for name in names if name not in _BUILT_IN):
        uses = Counter(_style(place).colour for place in places.values())
        free = set(range(len(names) + len(_BUILT_IN))).difference(places.values())
        places[name] = min((uses[_style(place).colour], place) for place in free)[1]
    return {name: _style(place) for name, place in places.items()}


def _style(place: int) -> Style:
    return Style(
        _COLOURS[place % len(_COLOURS)],
        _DASHES[place % len(_DASHES)],
        _MARKERS[place % len(_MARKERS)],
    )
