"""Asking a policy for its actions. docs/own-models.md gives the rules.

An answer has one meaning for each form of policy. Only the way of asking is found by trying: about
a batch, about one observation, or about a batch of one. A model that takes a batch is never tried
in another way, since an input of another shape can damage it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from aoi_gym.envs.types import Space
from aoi_gym.reading.answers import as_numpy, holds_actions
from aoi_gym.reading.batches import Batch, leaves, length, take
from aoi_gym.support.arrays import Array, Bools


class UnclearAnswerError(ValueError):
    """Asking the policy in another way could only change the meaning of its answer."""


class Agent:
    """A function, whose answer is the probability of action 1.

    Attributes:
        source: What the user gave, or the model behind it.
        call: How the user would call it on observations `x`, for the advice in a refusal. None
            where a function in its place would lose something, such as masks or wrappers.
        rounding: By how much its outputs may differ with the size of a batch, relatively.
        takes_masks: Whether it wants the environment's action masks.
        has_drawn: Whether a model has given probabilities, or was told to draw by its own argument.
        memory: What a recurrent model carries from step to step.
        outputs: Asks it about a batch in the way that works. None until it is first asked.
    """

    call: str | None = "policy(x)"
    rounding = 1e-4
    takes_tensors = takes_masks = has_drawn = False

    def __init__(self, source: Any, function: Callable[..., Any], deterministic: bool) -> None:
        self.source, self._function, self._deterministic = source, function, deterministic
        self._gave_tensors = False
        self.memory: Any = None
        self.outputs: Callable[[Batch], Array] | None = None

    @property
    def takes_batches(self) -> bool:
        return self.outputs in (None, self.as_batch)

    def ask(self, shown: Batch, masks: Bools | None = None, starts: Bools | None = None) -> Array:
        """For each observation, an action or the probability of action 1.

        `starts` is given in a run, where the agent may remember and draw, and not for a score.
        """
        return self.meaning(self.outputs(shown) if self.outputs else self._first_outputs(shown))

    def meaning(self, outputs: Array) -> Array:
        if outputs.shape[1:] == (2,):
            raise self._two_values_error()
        return outputs

    def check_space(self, space: Space) -> None:
        """Raise if it cannot take observations of `space`."""

    def check_drew(self) -> None:
        """After the last question, raise if `deterministic=False` had no effect on a model."""

    def way_to_give(self, result: str) -> str:
        """Advice: a policy that gives `result`, in which {} stands for the present answer."""
        if self.call is None:
            return f"a model whose predict() returns {result.format('answer')}"
        return f"lambda x: {result.format(self.call)}"

    def as_batch(self, shown: Batch) -> Array:
        outputs, count = self._numbers(take(shown, slice(None))), length(shown)
        if outputs.shape[:1] != (count,):
            raise ValueError(f"it answered {count} with the shape {outputs.shape}")
        return outputs

    def one_by_one(self, shown: Batch) -> Array:
        return _stacked([self._numbers(take(shown, row)) for row in range(length(shown))])

    def in_batches_of_one(self, shown: Batch) -> Array:
        return _stacked([self._numbers(take(shown, [row])) for row in range(length(shown))])

    def _first_outputs(self, shown: Batch) -> Array:
        ways = [("a batch", self.as_batch), ("one observation", self.one_by_one)]
        if self._may_only_seem_to_take(shown):
            ways.reverse()
        errors: dict[str, Exception] = {}
        for name, way in [*ways, ("a batch of one", self.in_batches_of_one)]:
            try:
                outputs = way(shown)
            except (UnclearAnswerError, TimeoutError):
                raise
            except Exception as error:
                errors[name] = error
            else:
                self.outputs = way
                return outputs
        tried = "; ".join(f"given {name}, {type(e).__name__}: {e}" for name, e in errors.items())
        raise ValueError(
            "the policy must return one switch probability for each observation that it is given, "
            "as lambda x: x[:, 1] == 0 does (if it expects wrapped observations, pass env=); "
            + tried
        ) from errors["a batch"]

    def _may_only_seem_to_take(self, batch: Batch) -> bool:
        """`observation[1] == 0` would pass for an answer to three observations of three columns."""
        count, widths = length(batch), {size for leaf in leaves(batch) for size in leaf.shape[1:]}
        if count not in widths:
            return False
        try:
            self.as_batch(batch)  # first, since a memory may take its size from the first call
            self.as_batch(take(batch, np.arange(max(widths) + 1) % count))
        except TimeoutError:
            raise
        except Exception:
            return True
        return False

    def _answer(self, shown: Batch) -> Any:
        return self._function(shown)

    def _numbers(self, shown: Batch) -> Array:
        answer = self._answer(shown)
        if isinstance(answer, tuple) and (len(answer) == 2 or not all(map(np.isscalar, answer))):
            has_values = getattr(answer[0], "shape", ())[-1:] == (2,)
            raise self._several_parts_error("{}[0].argmax(-1)" if has_values else "{}[0]")
        self._gave_tensors = hasattr(answer, "softmax")
        numbers = as_numpy(answer)
        if numbers.dtype.kind not in "biuf":
            raise TypeError(f"it returned {type(answer).__name__}, not numbers")
        return numbers

    def _two_values_error(self) -> ValueError:
        softmax = "{}.softmax(-1)" if self._gave_tensors else "scipy.special.softmax({}, -1)"
        ways = [
            f"{self.way_to_give('{}.argmax(-1)')} for the best action",
            f"{self.way_to_give(softmax + '[..., 1]')} to draw from logits",
            f"{self.way_to_give('{}[..., 1]')} to draw from probabilities",
        ]
        return ValueError(
            "two values for each observation may be logits, probabilities or Q-values; for one "
            "switch probability for each, pass "
            + ", or ".join(ways if self._deterministic else ways[1:])
        )

    def _several_parts_error(self, to_action: str) -> UnclearAnswerError:
        best = f"If the first gives its best action, pass {self.way_to_give(to_action)}; if not, it"
        return UnclearAnswerError(
            "the policy returns several things, such as an action and its log-probability. "
            f"{best if self._deterministic else 'It'} must return the probability of a switch, and "
            "nothing else. With Stable-Baselines3, pass the model itself"
        )


class Model(Agent):
    """Anything but a function. Its two outputs can only be a value for each action."""

    def meaning(self, outputs: Array) -> Array:
        if outputs.shape[1:] != (2,):
            self.has_drawn |= outputs.dtype.kind == "f" and bool((outputs % 1).any())
            return outputs
        if np.isnan(outputs).any() or not (outputs > -np.inf).any(axis=1).all():
            raise ValueError("the policy returned nan, or no finite value, for an observation")
        self._check_values(outputs)
        if self._deterministic:
            return np.asarray(outputs.argmax(axis=1))
        if (outputs >= 0).all() and np.allclose(outputs.sum(axis=1), 1, atol=0.01):
            self.has_drawn = True
            return outputs[:, 1]
        raise ValueError(f"with deterministic=False, {self._two_values_error()}")

    def check_drew(self) -> None:
        if self._deterministic or self.has_drawn:
            return
        advice = "have it return the probability of a switch instead"
        if self.call is not None and hasattr(self.source, "predict_proba"):
            advice = "pass lambda x: model.predict_proba(x)[:, 1]"
        raise ValueError(
            f"deterministic=False needs probabilities, but this model gives actions; {advice}"
        )

    def _check_values(self, pairs: Array) -> None:
        if holds_actions(pairs):
            raise self._several_parts_error("{}[..., 0]")


def _stacked(rows: list[Array]) -> Array:
    if rows[0].squeeze().shape not in ((), (2,)):
        raise ValueError(f"it answered with the shape {rows[0].shape}")
    return np.array([row.squeeze() for row in rows])
