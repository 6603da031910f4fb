"""Asking a policy again: a batch's answers must equal those to its rows asked alone."""

from collections import deque

import numpy as np

from aoi_gym.reading.agent import Agent
from aoi_gym.reading.batches import Batch, length, take
from aoi_gym.support.arrays import Array
from aoi_gym.support.interruptions import raise_if_interruption

_ROWS_CHECKED, _ACTIONS_CHECKED = 24, 8  # the rows are of each kind
_ROWS_KEPT, _BATCHES_KEPT = 2_000, 500  # of a run
_OTHER_ANSWER = 0.02  # a difference in a probability


def check_rows(agent: Agent, shown: Batch) -> None:
    if not agent.takes_batches or agent.takes_masks:
        return
    together = agent.as_batch(shown).astype(np.float64)
    has_values = agent.has_values(together)
    rows = _telling_rows(together, agent.meaning(together), has_values)
    together = together[rows]
    rounding = agent.rounding * np.abs(together[np.isfinite(together)]).max(initial=0)
    try:
        alone = agent.in_batches_of_one(take(shown, rows))
        alone = alone.reshape(together.shape).astype(np.float64)
        change = np.abs(agent.meaning(alone) - agent.meaning(together))
    except Exception as error:  # it takes no batch of one
        raise_if_interruption(error)
        return
    # Values that are normalised over the batch always tie in a batch of one.
    always_ties = has_values and bool((alone == alone[:, :1]).all())
    differs = _in_any_column(change > _OTHER_ANSWER) | always_ties
    differs &= _in_any_column(~np.isclose(alone, together, rtol=0, atol=rounding))
    # Without the values, a tie that rounding broke inside the model cannot be told apart.
    if differs.sum() <= (0 if has_values else 1):
        return
    again = agent.as_batch(shown)[rows].astype(np.float64)
    if np.allclose(again, together, rtol=0, atol=rounding):  # or else its memory has moved on
        # Asking row by row would only hide a fixed key, so that is not advised.
        raise ValueError(
            "the policy's answer for an observation depends on the others: it is not the same in a "
            "batch as alone. If it draws with a fixed seed or JAX key, give each call a new one. "
            "Otherwise make it work along the last axis, as with Softmax(dim=-1) for dim=0"
        )


class RunCheck:
    """Keeps the latest observations of a run, to check the policy on them afterwards.

    Asking in mid-run would disturb a policy that has memory, or that draws.
    """

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._latest: deque[Batch] = deque()

    def keep(self, shown: Batch) -> None:
        if not self._latest:
            self._latest = deque(maxlen=min(2 + _ROWS_KEPT // length(shown), _BATCHES_KEPT))
        self._latest.append(shown)

    def check(self) -> None:
        """The checks of a score, unless the policy draws or has memory."""
        if not self._agent.takes_masks and self.repeats_itself():
            self._agent.check_drew()
            for shown in list(self._latest)[-3:]:
                check_rows(self._agent, shown)

    def repeats_itself(self) -> bool:
        agent = self._agent
        if agent.outputs is None or agent.memory is not None:
            return False
        forward = [agent.outputs(shown) for shown in self._latest]
        backward = [agent.outputs(shown) for shown in reversed(self._latest)]
        return all(map(np.array_equal, forward, reversed(backward)))


def _in_any_column(flags: Array) -> Array:
    return np.asarray(flags.reshape(len(flags), -1).any(axis=1))


def _telling_rows(outputs: Array, answers: Array, has_values: bool) -> Array:
    """The first rows, some that take each action, and those that are nearest to a tie."""
    rng, answers = np.random.default_rng(0), answers.reshape(len(outputs), -1)
    likeliest = answers.argmax(axis=1) if answers.shape[1] > 1 else answers[:, 0].round()
    kinds = [np.arange(len(outputs))]
    for action in np.unique(likeliest)[::-1][:_ACTIONS_CHECKED]:
        side = np.flatnonzero(likeliest == action)
        kinds.append(rng.permutation(side))
        if has_values:
            second, best = np.sort(outputs[side], axis=1)[:, -2:].T
            kinds.append(side[(best - second).argsort()])
    return np.unique(np.concatenate([rows[:_ROWS_CHECKED] for rows in kinds]))
