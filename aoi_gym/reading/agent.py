"""Asking a policy for its actions. docs/own-models.md gives the rules.

An answer has one meaning for each form of policy. Only the way of asking is found by trying: about
a batch, about one observation, or about a batch of one.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import gymnasium
import numpy as np

from aoi_gym.arrays import Array, Bools
from aoi_gym.reading.batches import leaves, length, take

_ROWS_CHECKED = 24  # of each kind
_ROWS_KEPT, _BATCHES_KEPT = 2_000, 500  # of a run, to ask about again
_ROUNDING = 0.02  # as a share of the largest output; bfloat16 keeps under three digits
_Way = Callable[[Any], Array]


class UnclearAnswerError(ValueError):
    """The policy did answer, so asking it in another way could only change the meaning."""


class Agent:
    """A function, whose answer is the probability of action 1.

    Attributes:
        source: What the user gave, or the model behind it.
        call: How the user would call it on observations `x`, for the advice in a refusal.
        takes_masks: Whether it wants the environment's action masks.
        memory: What a recurrent model carries from step to step.
    """

    call = "policy(x)"
    takes_tensors = takes_masks = False

    def __init__(self, source: Any, function: Callable[..., Any], deterministic: bool) -> None:
        self.source, self._function, self._deterministic = source, function, deterministic
        self.memory: Any = None
        self._way: _Way | None = None
        self._latest: deque[Any] = deque()  # batches of a run

    @property
    def takes_batches(self) -> bool:
        return self._way in (None, self._as_batch)

    def ask(self, shown: Any, masks: Bools | None = None, starts: Bools | None = None) -> Array:
        """For each observation, an action or the probability of action 1.

        `starts` is given in a run, where the agent may remember and draw, and not for a score.
        """
        if starts is not None:
            self._latest.append(shown)
            if len(self._latest) > min(2 + _ROWS_KEPT // length(shown), _BATCHES_KEPT):
                self._latest.popleft()
        return self._meaning(self._way(shown) if self._way else self._first_answer(shown))

    def check_space(self, space: gymnasium.Space[Any]) -> None:
        """Raise if it cannot take observations of `space`."""

    def check_drew(self) -> None:
        """After the last question, raise if `deterministic=False` had no effect on a model."""

    def check_run(self) -> None:
        """After a run, the checks of a score, unless the policy draws or has memory."""
        if self._way is None or self.memory is not None or self.takes_masks or not self._latest:
            return
        forward = [self._way(shown) for shown in self._latest]
        backward = [self._way(shown) for shown in reversed(self._latest)]
        if all(map(np.array_equal, forward, reversed(backward))):
            self.check_drew()
            for shown in list(self._latest)[-3:]:
                self.check_rows(shown)

    def check_rows(self, shown: Any) -> None:
        """Raise unless some rows of a batch get the same answers when they are asked alone."""
        if self._way != self._as_batch or self.takes_masks:
            return
        together = self._as_batch(shown).astype(np.float64)
        meant = self._meaning(together).reshape(len(together), -1)
        rows = _telling_rows(together, meant[:, 0])
        rounding = _ROUNDING * np.abs(together[rows][np.isfinite(together[rows])]).max(initial=0)
        for way in (self._one_by_one, self._in_batches_of_one):
            try:
                alone = way(take(shown, rows)).reshape(together[rows].shape)
                differs = np.abs(self._meaning(alone).reshape(len(rows), -1) - meant[rows])
            except Exception:  # it does not take rows in that way
                continue
            is_off = ~np.isclose(alone, together[rows], 0, rounding).reshape(len(rows), -1)
            # One row may differ: rounding can break a tie inside the model.
            allowed = 0 if together.shape[1:] == (2,) else 1
            if ((differs > _ROUNDING).any(axis=1) & is_off.any(axis=1)).sum() > allowed:
                alone_call = self.call + ".argmax().item()" * (together.shape[1:] == (2,))
                raise ValueError(
                    "the policy's answer for an observation depends on the others: it is not the "
                    "same in a batch as alone, as with Softmax(dim=0). Mend that, or ask about one "
                    f"at a time with lambda xs: [{alone_call} for x in xs]"
                )

    def _answer(self, shown: Any) -> Any:
        return self._function(shown)

    def _meaning(self, values: Array) -> Array:
        if values.shape[1:] == (2,):
            raise self._two_values_error()
        return values

    def _two_values_error(self) -> ValueError:
        return ValueError(
            "two values for each observation may be logits, probabilities or Q-values; pass a "
            "function that returns one switch probability for each, such as "
            f"lambda x: {self.call}.argmax(-1) for the best action, or "
            f"lambda x: {self.call}.softmax(-1)[..., 1] to draw from logits"
        )

    def _several_parts_error(self) -> UnclearAnswerError:
        return UnclearAnswerError(
            "the policy returns several things, such as an action and its log-probability; "
            f"pass a function that returns the action alone, such as lambda x: {self.call}[0], or "
            "else its probability; with Stable-Baselines3, pass the model itself"
        )

    def _values(self, shown: Any) -> Array:
        answer = self._answer(shown)
        if isinstance(answer, tuple) and (
            len(answer) == 2 or any(map(np.ndim, map(as_numpy, answer)))
        ):
            raise self._several_parts_error()
        values = np.asarray(as_numpy(answer))
        if values.dtype.kind not in "biuf":
            raise TypeError(f"it returned {type(answer).__name__}, not numbers")
        return values

    def _as_batch(self, shown: Any) -> Array:
        values, count = self._values(take(shown, slice(None))), length(shown)
        if values.shape[:1] == (count,):
            return values
        raise ValueError(f"it answered {count} with the shape {values.shape}")

    def _one_by_one(self, shown: Any) -> Array:
        return _stacked_rows([self._values(take(shown, row)) for row in range(length(shown))])

    def _in_batches_of_one(self, shown: Any) -> Array:
        return _stacked_rows([self._values(take(shown, [row])) for row in range(length(shown))])

    def _first_answer(self, shown: Any) -> Array:
        ways = [("a batch", self._as_batch), ("one observation", self._one_by_one)]
        if _is_square(shown):
            ways.reverse()
        errors: dict[str, Exception] = {}
        for name, way in [*ways, ("a batch of one", self._in_batches_of_one)]:
            try:
                values = way(shown)
            except UnclearAnswerError:
                raise
            except Exception as error:
                errors[name] = error
            else:
                self._way = way
                return values
        tried = "; ".join(f"given {name}, {type(e).__name__}: {e}" for name, e in errors.items())
        raise ValueError(
            "the policy must return one switch probability for each observation that it is given, "
            "as lambda x: x[:, 1] == 0 does (if it expects wrapped observations, pass env=); "
            + tried
        ) from errors["a batch"]


def as_numpy(answer: Any) -> Any:
    if not hasattr(answer, "detach"):
        return answer
    tensor = answer.detach().cpu()
    with suppress(TypeError):  # NumPy has no bfloat16
        return tensor.numpy()
    return tensor.float().numpy()


def _is_square(shown: Any) -> bool:
    """`observation[1] == 0` would pass for an answer to three observations of three columns."""
    return any(len(leaf) in leaf.shape[1:] for leaf in leaves(shown))


def _stacked_rows(rows: list[Array]) -> Array:
    if rows[0].squeeze().shape not in ((), (2,)):
        raise ValueError(f"it answered with the shape {rows[0].shape}")
    return np.array([row.squeeze() for row in rows])


def _telling_rows(values: Array, meant: Array) -> Array:
    """The first rows, some that take each action, and those that are nearest to a tie."""
    rng = np.random.default_rng(0)
    kinds = [np.arange(len(values))]
    for side in (np.flatnonzero(meant > 0.5), np.flatnonzero(meant <= 0.5)):
        kinds.append(rng.permutation(side))
        if values.shape[1:] == (2,):
            kinds.append(side[np.abs(values[side, 1] - values[side, 0]).argsort()])
    return np.unique(np.concatenate([rows[:_ROWS_CHECKED] for rows in kinds]))
