"""Saying that a policy starves a source, which a finite cost would hide."""

import warnings
from collections.abc import Sequence

import numpy as np

from aoi_gym.interfaces.results import FewDeliveriesWarning, Findings, named
from aoi_gym.shared.link import SharedLink, typical_epochs
from aoi_gym.shared.slot import state_of

_FEWEST_DELIVERIES = 20  # of each source, over all runs
_STARVING = 25  # an age of so many times between deliveries


class StarvedSourceWarning(FewDeliveriesWarning):
    """A policy stops delivering a source's updates, or seems to."""


def reason_of(starved: Sequence[int]) -> str | None:
    if not starved:
        return None
    return f"it starves {named(starved)}: a run can reach ages from which it never delivers again"


def warn_if_hidden(whose: str, cost: float, starved: Sequence[int], stacklevel: int) -> None:
    """For a public function that returns an exact `cost`."""
    if starved and cost < float("inf"):
        warnings.warn(
            f"{whose} starves {named(starved)}, whose mean age is infinite; the cost is finite "
            "only because a deadline limits the penalty",
            StarvedSourceWarning,
            stacklevel=stacklevel + 1,
        )


def hardly_delivered(link: SharedLink, findings: Findings) -> tuple[int, ...]:
    """The sources that a simulation seldom delivered, or some run not for a long time."""
    deliveries, last_age = findings.deliveries.sum(axis=0), state_of(findings.last_states).age
    apart, length = findings.slots / np.maximum(deliveries, 1), findings.slots / len(last_age)
    epochs = np.array(typical_epochs(link))
    too_old = np.maximum(_STARVING * epochs, np.minimum(_STARVING * apart, length / 2))
    is_starved = (deliveries < _FEWEST_DELIVERIES) | (last_age > too_old).any(axis=0)
    starved = tuple((np.flatnonzero(is_starved) + 1).tolist())
    if starved:
        warnings.warn(
            f"the policy hardly delivered {named(starved)} in these runs. If it starves a source, "
            "the true cost is far higher than the estimate, or infinite; otherwise use more slots",
            StarvedSourceWarning,
            stacklevel=4,
        )
    return starved
