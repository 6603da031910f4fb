"""Saying that a policy starves a source, which a finite cost would hide."""

import warnings
from collections.abc import Sequence

_NAMED = 5


class StarvedSourceWarning(RuntimeWarning):
    """A policy stops delivering a source's updates, or seems to."""


def named(numbers: Sequence[int]) -> str:
    """Such as "source 2", or "sources 1 and 3"."""
    if len(numbers) == 1:
        return f"source {numbers[0]}"
    names = list(map(str, numbers[:_NAMED]))
    last = f"{len(numbers) - _NAMED:,} more" if len(numbers) > _NAMED else names.pop()
    return f"sources {', '.join(names)} and {last}"


def reason_of(starved: Sequence[int]) -> str | None:
    if not starved:
        return None
    return f"it starves {named(starved)}: a run can reach ages from which it never delivers again"


def warn_if_hidden(whose: str, cost: float, starved: Sequence[int]) -> None:
    """For a public function that returns an exact `cost`."""
    if starved and cost < float("inf"):
        warnings.warn(
            f"{whose} starves {named(starved)}, whose mean age is infinite; the cost is finite "
            "only because a deadline limits the penalty",
            StarvedSourceWarning,
            stacklevel=4,
        )
