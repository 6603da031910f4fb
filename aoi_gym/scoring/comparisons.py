"""What a simulated policy is measured against. docs/maths/intervals.md gives the intervals."""

import math
from contextlib import suppress
from typing import cast

import numpy as np

from aoi_gym.interfaces.dynamics import Decision
from aoi_gym.interfaces.oracle import Oracle, Rivals
from aoi_gym.interfaces.results import Findings, Mean, Rivalry
from aoi_gym.support.arrays import Bools, Floats, Ints
from aoi_gym.support.checks import NotConvergedError, TooLargeError
from aoi_gym.support.intervals import rare_event_interval, reach_of, unseen_share

_NUMBERS_AT_ONCE = 2**16  # in the states that wait to be priced together


class Comparison:
    """It sums `width` figures of each decision, for each run. This one has none."""

    width = 0

    def __init__(self, runs: int) -> None:
        self._sums = np.zeros((self.width, runs))
        self._waiting: list[tuple[Decision, Bools]] = []
        self._numbers_waiting = 0

    def add(self, decision: Decision, counts: Bools) -> None:
        """Every decision comes here, with runs for its `copies` and those in which it counts."""
        self._waiting.append((decision, counts[decision.copies]))
        self._numbers_waiting += decision.states.size
        if self._numbers_waiting >= _NUMBERS_AT_ONCE:
            self._price()

    def take(self) -> Floats:
        """(width, runs): the sums since the last call."""
        self._price()
        sums, self._sums = self._sums, np.zeros_like(self._sums)
        return sums

    def completed(self, findings: Findings, costs: Floats, figures: Floats) -> Findings:
        """From the policy's mean costs in independent batches, and the means of its figures."""
        return findings

    def _figures(self, decisions: Decision) -> Floats:
        raise NotImplementedError

    def _price(self) -> None:
        if not self._waiting:
            return
        parts, counts = zip(*self._waiting, strict=True)
        joined = (
            None if one[0] is None else np.concatenate(one) for one in zip(*parts, strict=True)
        )
        decisions = Decision._make(joined)
        counted = self._figures(decisions) * np.concatenate(counts)
        for sums, figures in zip(self._sums, counted, strict=True):
            sums += np.bincount(cast(Ints, decisions.copies), figures, len(sums))
        self._waiting, self._numbers_waiting = [], 0


class _Regret(Comparison):
    """Its one figure is what a decision loses against the optimum."""

    width = 1

    def __init__(self, oracle: Oracle, runs: int) -> None:
        super().__init__(runs)
        self._losses, self.yardsticks = oracle.losses(), oracle.yardsticks()
        self._observe, self._myopic = oracle.dynamics.observe, oracle.myopic()
        self._largest_loss = self._myopic_regret = 0.0
        self._myopic_mistakes = 0

    def _figures(self, decisions: Decision) -> Floats:
        by_action = self._losses.of(decisions.states)
        losses = by_action[np.arange(len(by_action)), decisions.actions]
        myopic_chances = self._myopic.action_chances(self._observe(decisions.states))
        myopic_losses = (by_action * myopic_chances).sum(axis=1)
        self._largest_loss = np.max(losses, initial=self._largest_loss)
        self._myopic_regret += myopic_losses.sum()
        self._myopic_mistakes += int(np.count_nonzero(myopic_losses))
        return np.asarray(losses[None])

    def completed(self, findings: Findings, costs: Floats, figures: Floats) -> Findings:
        optimal, gap = cast(float, self.yardsticks.optimal_cost), self.yardsticks.gap
        if self._myopic_mistakes:
            usual_mistake = self._myopic_regret / self._myopic_mistakes
        else:  # the run is too short to tell this policy from myopic
            usual_mistake = gap * findings.slots
        one_mistake = max(self._largest_loss, usual_mistake) / findings.slots
        least, most = rare_event_interval(figures[0], one_mistake, findings.confidence)
        mean = float(figures[0].mean())
        return findings._replace(
            cost_by_regret=Mean(optimal + mean, (optimal + least, optimal + most)),
            gap_closed=Mean(1 - mean / gap, (1 - most / gap, 1 - least / gap)) if gap else None,
        )


class _SameLuck(Comparison):
    """Its figures are the costs of the reference policy and of myopic."""

    width = 2

    def __init__(self, rivals: Rivals, rare_cost: float, runs: int) -> None:
        super().__init__(runs)
        self._rivals, self._rare_cost = rivals, rare_cost

    def _figures(self, decisions: Decision) -> Floats:
        return self._rivals.costs(decisions)

    def completed(self, findings: Findings, costs: Floats, figures: Floats) -> Findings:
        unseen = unseen_share(self._rare_cost / findings.slots, findings.confidence)

        def reach(means: Floats) -> float:
            return math.hypot(reach_of(means, findings.confidence, findings.slots), unseen)

        def around(means: Floats) -> Mean:
            mean = float(means.mean())
            return Mean(mean, (mean - reach(means), mean + reach(means)))

        reference, myopic = figures
        over, (gap, (least_gap, _)) = around(costs - reference), around(myopic - reference)
        findings = findings._replace(rivalry=Rivalry(around(reference), over, float(myopic.mean())))
        if least_gap <= 0:
            return findings
        # The delta method for a ratio of two means. The least gap keeps it on the safe side.
        left = over.value / gap
        doubt = reach(costs - reference - left * (myopic - reference)) / least_gap
        return findings._replace(gap_closed=Mean(1 - left, (1 - left - doubt, 1 - left + doubt)))


def best_comparison(oracle: Oracle, runs: int) -> Comparison:
    """With the optimum, or else with the reference policy, or else with nothing."""
    with suppress(TooLargeError, NotConvergedError):
        regret = _Regret(oracle, runs)
        is_of_use = regret.yardsticks.gap or oracle.simulation_rules.cost_is_from_regret
        if regret.yardsticks.optimal_cost is not None:
            return regret if is_of_use and oracle.has_one_gain() else Comparison(runs)
    with suppress(TooLargeError):
        if (rivals := oracle.rivals(runs)) is not None:
            return _SameLuck(rivals, oracle.rare_cost(), runs)
    return Comparison(runs)
