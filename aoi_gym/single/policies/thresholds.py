"""The paper's threshold policies."""

import reprlib
from collections.abc import Iterable, Mapping
from functools import cache, cached_property

import numpy as np

from aoi_gym.link import Link, checked_link
from aoi_gym.single.chains.epochs import evaluate_thresholds
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.policies.table import carried
from aoi_gym.single.states.limits import Caps
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Ints
from aoi_gym.support.checks import TooLargeError, whole_number

MAX_EPOCH = 2_000_000  # the limit on 1/p + d, and on the number of thresholds
PAPERS_LINK = "the paper's link (one size, no loss, no bursts or gaps, and the AoI as its cost)"
PUBLISHED_LINK = Link(p=0.07, d=10)
PUBLISHED_THRESHOLDS = (9, 8, 7, 6)


class ThresholdPolicy(Policy):
    def __init__(self, link: Link, thresholds: tuple[int, ...]) -> None:
        super().__init__(link)
        self.thresholds = thresholds

    def __repr__(self) -> str:
        return f"<thresholds {reprlib.repr(self.thresholds)} for {self.link}>"

    @cached_property
    def _last_switch(self) -> Ints:
        """By the slot of the update in flight, with 0 (never) before the first and after them."""
        longest = len(self.thresholds) + self.link.max_size
        return np.array([0, *(min(last, longest) for last in self.thresholds), 0])

    def switch_at(self, state: State) -> Array:
        slot = state.age - self.link.max_size + 1
        last = self._last_switch.take(np.maximum(slot - state.elapsed, 1), mode="clip")
        return np.asarray((state.elapsed == 0) | (slot <= last))

    @property
    def caps(self) -> Caps:
        # The last row holds every flight, so it must lie past the slots of them all.
        d = self.link.max_size
        return Caps(age=2 * d + len(self.thresholds) if self.thresholds else d, elapsed=0)

    def _on(self, link: Link) -> Policy:
        if link.fixed_duration and link.d == self.link.d:
            return ThresholdPolicy(link, self.thresholds)
        return carried(self, link)

    def file_fields(self) -> dict[str, object]:
        return {"thresholds": list(self.thresholds)}


def threshold(link: Link, thresholds: Iterable[int]) -> Policy:
    """The paper's kind of policy: start when idle, and preempt only early in an epoch.

    Args:
        link: A `Link` with a single size and no loss.
        thresholds: If the update in flight arrived in slot i, switch up to the slot in entry i.
            Slots and entries count from 1, the slots anew after each delivery.
    """
    if not checked_link(link).fixed_duration:
        raise ValueError(f"thresholds need a link with one size and no loss, not {link}")
    if isinstance(thresholds, str | bytes | Mapping) or not isinstance(thresholds, Iterable):
        raise ValueError(f"thresholds must be a list of slots, not {reprlib.repr(thresholds)}")
    checked: list[int] = []
    for last in thresholds:
        if len(checked) == MAX_EPOCH:
            raise TooLargeError(f"there are more thresholds than the limit of {MAX_EPOCH:,}")
        checked.append(whole_number("each threshold", last, 0))
    return ThresholdPolicy(link, tuple(checked))


def published(link: Link = PUBLISHED_LINK) -> Policy:
    """The `threshold` policy that the paper gives for its own `link`, p = 0.07 and d = 10."""
    if link != PUBLISHED_LINK:
        raise ValueError(f"the published thresholds are for {PUBLISHED_LINK}, not for {link}")
    return ThresholdPolicy(link, PUBLISHED_THRESHOLDS)


def best_single_threshold(link: Link) -> Policy:
    """The best policy that switches to every arrival up to some slot of the epoch.

    The `link` must be the paper's, at any `p` and `d`.
    """
    check_epoch_link(checked_link(link), "best_single_threshold")

    def single(last: int) -> tuple[int, ...]:
        return (last,) * (last - 1)

    @cache
    def aoi(last: int) -> float:
        return evaluate_thresholds(link, single(last)).aoi

    # The AoI falls and then rises in that slot, and a switch after the mean epoch never pays.
    low, high = 1, int(1 / link.p) + link.max_size
    while low < high:
        middle = (low + high) // 2
        if aoi(middle + 1) < aoi(middle):
            low = middle + 1
        else:
            high = middle
    return ThresholdPolicy(link, single(low if link.max_size > 1 else 1))


def check_epoch_link(link: Link, purpose: str) -> None:
    if not link.is_paper_link:
        raise ValueError(f"{purpose} needs {PAPERS_LINK}, not {link}")
    if 1 / link.p + link.max_size > MAX_EPOCH:
        raise TooLargeError(
            f"the link {link} is too large to solve: 1/p + d is past the limit of {MAX_EPOCH:,}"
        )
