"""The gap that a simulated policy closes, from its regret. docs/regret.md gives the interval."""

from contextlib import suppress

import numpy as np

from aoi_gym.envs.listeners import Decision
from aoi_gym.link import Link
from aoi_gym.scoring.exact import gap_closed, myopic_of, optimum_of
from aoi_gym.scoring.losses import Losses, loss, losses_of
from aoi_gym.support.arrays import Floats, Numbers
from aoi_gym.support.checks import NotConvergedError, TooLargeError
from aoi_gym.support.intervals import rare_event_interval


class RegretInterval:
    """Keeps what the interval of a simulation's mean regret needs of its decisions."""

    def __init__(self, gap: float) -> None:
        """`gap` is what myopic loses in a slot, in the long run."""
        self._gap = gap
        self._largest_loss = self._myopic_regret = 0.0
        self._myopic_mistakes = 0

    def note(self, losses: Numbers, myopic_losses: Numbers) -> None:
        """Of some decisions: what the policy lost, and what myopic would have lost there."""
        self._largest_loss = np.max(losses, initial=self._largest_loss)
        self._myopic_regret += np.sum(myopic_losses)
        self._myopic_mistakes += int(np.count_nonzero(myopic_losses))

    def interval(self, means: Floats, slots: int, confidence: float) -> tuple[float, float]:
        """From the regret per slot of independent batches, which have so many `slots` in all."""
        if self._myopic_mistakes:
            usual_mistake = self._myopic_regret / self._myopic_mistakes
        else:  # the run is too short to tell this policy from myopic
            usual_mistake = self._gap * slots
        one_mistake = max(self._largest_loss, usual_mistake)
        return rare_event_interval(means, one_mistake / slots, confidence)


class GapEstimator(RegretInterval):
    """Prices the decisions of a simulation on a link of one source."""

    def __init__(self, losses: Losses, gap: float) -> None:
        super().__init__(gap)
        self._losses = losses

    def loss_of(self, decision: Decision) -> Numbers:
        """One for each of its links."""
        state, switched, links = decision
        savings = self._losses.saving(state) if links is None else self._losses.savings(state)
        losses = loss(savings, switched)
        self.note(losses, loss(savings, state.elapsed == 0))
        return losses

    def estimate(
        self, means: Floats, slots: int, confidence: float
    ) -> tuple[float, tuple[float, float]]:
        """The gap closed and its interval; the arguments are those of `interval`."""
        least, most = self.interval(means, slots, confidence)
        return 1 - float(means.mean()) / self._gap, (1 - most / self._gap, 1 - least / self._gap)


def gap_estimator(link: Link) -> GapEstimator | None:
    """None where myopic is optimal, or the optimum is out of reach."""
    with suppress(TooLargeError, NotConvergedError):
        losses = losses_of(link)
        optimal, myopic = optimum_of(link).cost, myopic_of(link).cost
        if gap_closed(myopic, optimal, myopic) is not None:
            return GapEstimator(losses, myopic - optimal)
    return None
