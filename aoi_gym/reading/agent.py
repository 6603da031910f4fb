"""Asking a policy for its actions. docs/reference/models.md gives the rules.

An answer has one meaning for each form of policy. Only the way of asking is found by trying: about
a batch, about one observation, or about a batch of one. A model that takes a batch is never tried
in another way, since an input of another shape can damage it.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from aoi_gym.envs.types import Space
from aoi_gym.interfaces.dynamics import as_played
from aoi_gym.interfaces.policy import BasePolicy
from aoi_gym.reading.answers import answer_name, as_numpy, holds_actions
from aoi_gym.reading.batches import Batch, leaves, length, take
from aoi_gym.support.arrays import Array, Bools
from aoi_gym.support.interruptions import raise_if_interruption

_MASKS_MATTER = (
    "the policy's best action is sometimes not allowed, and then acts as the first that is. "
    "That is right if it was trained without action masks: say so with a function that returns "
    "its argmax(-1). If with them, pass types.SimpleNamespace(predict=lambda x, action_masks: "
    "np.where(action_masks, values(x), -np.inf).argmax(-1)), with the env= that has its masks"
)


class UnclearAnswerError(ValueError):
    """Asking the policy in another way could only change the meaning of its answer."""


class Agent:
    """A function. Its answer is an action, or with two actions the probability of the second.

    Attributes:
        source: What the user gave, or the model behind it.
        choices: The number of actions that the problem has.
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

    def __init__(
        self, source: Any, function: Callable[..., Any], deterministic: bool, choices: int
    ) -> None:
        self.source, self._function, self._deterministic = source, function, deterministic
        self.choices = choices
        self._gave_tensors = False
        self.memory: Any = None
        self.outputs: Callable[[Batch], Array] | None = None

    @property
    def takes_batches(self) -> bool:
        return self.outputs in (None, self.as_batch)

    def ask(self, shown: Batch, masks: Bools | None = None, starts: Bools | None = None) -> Array:
        """For each observation, an answer in one of the forms that `as_chances` takes.

        `starts` is given in a run, where the agent may remember and draw, and not for a score.
        """
        return self.meaning(self.outputs(shown) if self.outputs else self._first_outputs(shown))

    def meaning(self, outputs: Array) -> Array:
        if self.has_values(outputs) and not _are_chances(outputs):
            raise self._values_error()
        return outputs

    def has_values(self, outputs: Array) -> bool:
        """Whether they are one for each action."""
        return outputs.shape[1:] == (self.choices,)

    def check_space(self, space: Space) -> None:
        """Raise if it cannot take observations of `space`."""

    def check_drew(self) -> None:
        """After the last question, raise if `deterministic=False` had no effect on a model."""

    def check_masks(self, masks: Callable[[], Bools]) -> None:
        """After a question, warn if it would have acted otherwise with the `masks` of that."""

    def way_to_give(self, result: str) -> str:
        """Advice: a policy that gives `result`, in which {} stands for the present answer."""
        if self.call is None:
            return f"a model whose predict() returns {result.format('answer')}"
        return f"lambda x: {result.format(self.call)}"

    def as_batch(self, shown: Batch) -> Array:
        outputs, count = self._numbers(take(shown, slice(None)), is_batch=True), length(shown)
        if outputs.shape[:1] != (count,):
            raise ValueError(f"it answered {count} with the shape {outputs.shape}")
        return outputs

    def one_by_one(self, shown: Batch) -> Array:
        return self._stacked([self._numbers(take(shown, row)) for row in range(length(shown))])

    def in_batches_of_one(self, shown: Batch) -> Array:
        return self._stacked([self._numbers(take(shown, [row])) for row in range(length(shown))])

    def _first_outputs(self, shown: Batch) -> Array:
        ways = [("a batch", self.as_batch), ("one observation", self.one_by_one)]
        if self._may_only_seem_to_take(shown):
            ways.reverse()
        errors: dict[str, Exception] = {}
        for name, way in [*ways, ("a batch of one", self.in_batches_of_one)]:
            try:
                outputs = way(shown)
            except UnclearAnswerError:
                raise
            except Exception as error:
                raise_if_interruption(error)
                errors[name] = error
            else:
                self.outputs = way
                return outputs
        tried = "; ".join(f"given {name}, {type(e).__name__}: {e}" for name, e in errors.items())
        example = "x[:, 1] == 0" if self.choices == 2 else "1 * (x[:, 2] > 0)"
        raise ValueError(
            f"the policy must return {answer_name(self.choices)} for each observation that it is "
            f"given, as lambda x: {example} does (if it expects wrapped observations, pass env=); "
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
        except Exception as error:
            raise_if_interruption(error)
            return True
        return False

    def _answer(self, shown: Batch) -> Any:
        return self._function(shown)

    def _numbers(self, shown: Batch, is_batch: bool = False) -> Array:
        answer = self._answer(shown)
        # With two actions, two numbers could be an action and its log-probability, or Q-values.
        is_tuple = isinstance(answer, tuple)
        if is_tuple and (len(answer) == self.choices == 2 or not all(map(np.isscalar, answer))):
            has_values = getattr(answer[0], "shape", ())[-1:] == (self.choices,)
            raise self._several_parts_error("{}[0].argmax(-1)" if has_values else "{}[0]")
        self._gave_tensors = hasattr(answer, "softmax")
        # The labels of a batch's single column are those of observations, and not of actions.
        has_one_column = is_batch and getattr(answer, "ndim", None) == 1
        numbers = as_numpy(answer, None if has_one_column else self.choices)
        if numbers.dtype.kind not in "biuf":
            raise TypeError(f"it returned {type(answer).__name__}, not numbers")
        return numbers

    def _stacked(self, rows: list[Array]) -> Array:
        if rows[0].squeeze().shape not in ((), (self.choices,)):
            raise ValueError(f"it answered with the shape {rows[0].shape}")
        return np.array([row.squeeze() for row in rows])

    def _values_error(self) -> ValueError:
        count, part = ("two", "[..., 1]") if self.choices == 2 else (self.choices, "")
        softmax = "{}.softmax(-1)" if self._gave_tensors else "scipy.special.softmax({}, -1)"
        ways = [
            f"{self.way_to_give('{}.argmax(-1)')} for the best action",
            f"{self.way_to_give(softmax + part)} to draw from logits",
            f"{self.way_to_give('{}' + part)} to draw from probabilities",
        ]
        return ValueError(
            f"{count} values for each observation may be logits, probabilities or Q-values; for "
            f"{answer_name(self.choices)} for each, pass "
            + ", or ".join(ways if self._deterministic else ways[1:])
        )

    def _several_parts_error(self, to_action: str) -> UnclearAnswerError:
        best = f"If the first gives its best action, pass {self.way_to_give(to_action)}; if not, it"
        return UnclearAnswerError(
            "the policy returns several things, such as an action and its log-probability. "
            f"{best if self._deterministic else 'It'} must return "
            f"{chances_name(self.choices)}, and nothing else. With Stable-Baselines3, pass the "
            "model itself"
        )


class Model(Agent):
    """Anything but a function. As many outputs as actions can only be a value for each."""

    _latest_values: Array | None = None
    _has_warned = False

    def meaning(self, outputs: Array) -> Array:
        if not self.has_values(outputs):
            self.has_drawn |= outputs.dtype.kind == "f" and bool((outputs % 1).any())
            return outputs
        if np.isnan(outputs).any() or not (outputs > -np.inf).any(axis=1).all():
            raise ValueError("the policy returned nan, or no finite value, for an observation")
        self._check_values(outputs)
        if self._deterministic:
            self._latest_values = outputs
            return np.asarray(outputs.argmax(axis=1))
        if _are_chances(outputs):
            self.has_drawn = True
            return outputs
        raise ValueError(f"with deterministic=False, {self._values_error()}")

    def check_drew(self) -> None:
        if self._deterministic or self.has_drawn:
            return
        advice = f"have it return {chances_name(self.choices)} instead"
        if self.call is not None and hasattr(self.source, "predict_proba"):
            advice = "pass lambda x: model.predict_proba(x)" + "[:, 1]" * (self.choices == 2)
        raise ValueError(
            f"deterministic=False needs probabilities, but this model gives actions; {advice}"
        )

    def check_masks(self, masks: Callable[[], Bools]) -> None:
        """Of two actions, the one that is allowed is played either way."""
        values = self._latest_values
        if values is None or self.choices == 2 or self.takes_masks or self._has_warned:
            return
        allowed = masks()
        best_allowed = np.where(allowed, values, -np.inf).argmax(axis=1)
        if (as_played(values.argmax(axis=1), allowed) != best_allowed).any():
            self._has_warned = True
            warnings.warn(_MASKS_MATTER, stacklevel=2)

    def _check_values(self, values: Array) -> None:
        if holds_actions(values):
            raise self._several_parts_error("{}[..., 0]")


class OwnPolicy(Agent):
    """One of ours, which gives the chance of each action."""

    def __init__(self, policy: BasePolicy, deterministic: bool) -> None:
        super().__init__(policy, policy.action_chances, deterministic, policy.action_count)
        self.outputs = self.as_batch

    def meaning(self, outputs: Array) -> Array:
        return outputs


def _are_chances(values: Array) -> bool:
    return bool((values >= 0).all() and np.allclose(values.sum(axis=1), 1, atol=0.01))


def chances_name(choices: int) -> str:
    return "the probability of a switch" if choices == 2 else "the probability of each action"
