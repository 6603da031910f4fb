"""The `draw` that a rule is given: at random, or along one of the ways in which draws can fall."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

MAX_DRAWS = 1_000  # in one slot, where every way is followed
MAX_RANDOM_DRAWS = 100_000
SUM_TOLERANCE = 1e-9
Path: TypeAlias = tuple[int, ...]  # the place of each draw's value among its options


class SlipError(Exception):
    """A rule broke the interface. Whoever called it adds the state and the action."""


def options_of(what: Any) -> tuple[Sequence[Any], Sequence[Any]]:
    """The values that `draw(what)` can have, and their chances, which are not checked."""
    if isinstance(what, Mapping):
        return list(what), list(what.values())
    return (True, False), (what, 1 - what)


def checked_options(what: Any) -> tuple[Sequence[Any], Sequence[float]]:
    if type(what) is float and 0 <= what <= 1:
        return (True, False), (what, 1 - what)
    given = what.values() if isinstance(what, Mapping) else [what]
    if not all(isinstance(chance, Real | np.bool_) for chance in given):
        raise SlipError(
            f"draw takes a chance, or a dict of values and their chances, not {reprlib.repr(what)}"
        )
    for chance in given:
        if not -SUM_TOLERANCE <= chance <= 1 + SUM_TOLERANCE:
            raise SlipError(f"a chance must be from 0 to 1, but draw was given {chance}")
    values, chances = options_of(what)
    chances = [max(float(chance), 0.0) for chance in chances]
    if abs((total := sum(chances)) - 1) > 2 * SUM_TOLERANCE:
        raise SlipError(f"the chances in draw({reprlib.repr(what)}) sum to {total:.10g}, not to 1")
    return values, [chance / total for chance in chances]


class Along:
    """Follows a `path`, and past its end takes the first value that is possible.

    Attributes:
        chance: Of the draws so far.
        others: The paths that branch off past that end.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.count, self.chance = path, 0, 1.0
        self.others: list[Path] = []

    def __call__(self, what: Any) -> Any:
        values, chances = checked_options(what)
        if self.count == len(self.path):
            check_count(self.count, MAX_DRAWS)
            first, *others = ((*self.path, place) for place, own in enumerate(chances) if own)
            self.path = first
            self.others += others
        place = self.path[self.count]
        self.count += 1
        self.chance *= chances[place]
        return values[place]


class AtRandom:
    """Each draw takes one number from `uniform`. Set `count` to 0 before each slot."""

    def __init__(self, uniform: Callable[[], float]) -> None:
        self._uniform, self.count = uniform, 0

    def __call__(self, what: Any) -> Any:
        self.count += 1
        if type(what) is float and 0 <= what <= 1 and self.count < MAX_RANDOM_DRAWS:
            return self._uniform() < what
        check_count(self.count, MAX_RANDOM_DRAWS)
        (values, chances), left = checked_options(what), self._uniform()
        for value, chance in zip(values, chances, strict=True):
            if chance:
                drawn, left = value, left - chance
                if left < 0:
                    break
        return drawn


def check_count(draws: int, most: int) -> None:
    if draws >= most:
        raise SlipError(
            f"the rule can draw without end (it made {most:,} draws in one slot), so give its loop "
            "a limit, or spread the draws over slots"
        )
