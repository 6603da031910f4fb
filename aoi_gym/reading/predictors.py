"""An object with `predict` as a policy, from Stable-Baselines3 or from anywhere else."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium

from aoi_gym.reading.agent import Model
from aoi_gym.reading.answers import as_chances, as_numpy
from aoi_gym.reading.batches import Batch, length
from aoi_gym.reading.modules import in_eval_mode
from aoi_gym.support.arrays import Array, Bools

_SB3_ARGUMENTS = {"state", "episode_start", "deterministic"}


class Predictor(Model):
    """It is given those of Stable-Baselines3's arguments that it takes, unless they are `bound`."""

    def __init__(
        self,
        model: Any,
        predict: Callable[..., Any],
        bound: dict[str, Any],
        deterministic: bool,
        choices: int,
    ) -> None:
        super().__init__(model, predict, bool(bound.get("deterministic", deterministic)), choices)
        self._named, as_any_keyword = _sb3_arguments(predict)
        is_estimator = hasattr(model, "get_params")  # scikit-learn's pass their keywords on
        self._takes = (self._named if is_estimator else self._named | as_any_keyword) - bound.keys()
        self._bound = bound
        self._arguments: dict[str, Any] = {}
        self.takes_masks = "action_masks" in self._takes
        is_plain = not (self._takes or isinstance(predict, partial) or hasattr(model, "get_env"))
        is_on_batch = predict == getattr(model, "predict_on_batch", None)  # as Keras is asked
        self.call = f"model.predict{'_on_batch' * is_on_batch}(x)" if is_plain else None
        plain = gymnasium.spaces.Discrete(choices)
        self._has_plain_actions = getattr(model, "action_space", plain) == plain

    def ask(self, shown: Batch, masks: Bools | None = None, starts: Bools | None = None) -> Array:
        offered: dict[str, object] = {"deterministic": self._deterministic, "action_masks": masks}
        if starts is not None:
            offered.update(state=self.memory, episode_start=starts)
        self._arguments = {name: offered[name] for name in offered.keys() & self._takes}
        if (self._named & self._arguments.keys()) - {"deterministic"}:
            self.outputs = self.as_batch  # those arguments are for the whole batch
        if self._deterministic:
            return super().ask(shown)
        if self._has_plain_actions and (chances := self._sb3_chances(shown, masks)) is not None:
            self.has_drawn = True
            return chances
        answer = super().ask(shown)
        if "deterministic" in self._named:  # so these are draws, which only a run can use
            if starts is None and self.memory is None:
                self.check_drew()
            self.has_drawn = True
        return answer

    def meaning(self, outputs: Array) -> Array:
        return super().meaning(outputs) if self._has_plain_actions else outputs

    def _sb3_chances(self, shown: Batch, masks: Bools | None) -> Array | None:
        """The probabilities behind the draws of `predict`, where they can be reached."""
        model = self.source
        network = getattr(model, "policy", model)
        if self._bound.keys() - {*_SB3_ARGUMENTS, "action_masks"} or hasattr(network, "lstm_actor"):
            return None
        can_draw = "deterministic" in self._takes | self._named
        if can_draw and hasattr(network, "get_distribution"):
            network.set_training_mode(False)
            masks = self._bound.get("action_masks", masks)
            extra = {"action_masks": masks} if "action_masks" in self._named else {}
            spread = network.get_distribution(network.obs_to_tensor(shown)[0], **extra)
            return as_numpy(spread.distribution.probs)
        if can_draw and hasattr(model, "exploration_rate"):
            self._arguments["deterministic"], epsilon = True, float(model.exploration_rate)
            best = as_chances(super().ask(shown), length(shown), self.choices)
            return (1 - epsilon) * best + epsilon / self.choices
        return None

    def _answer(self, shown: Batch) -> Any:
        with in_eval_mode(self.source):
            answer = self._function(shown, **self._arguments)
        is_pair = isinstance(answer, tuple) and len(answer) == 2
        if is_pair and (answer[1] is None or "state" in self._takes):
            answer, self.memory = answer
        return answer


def library_of_function(function: object) -> str:
    return str(getattr(function, "__module__", "")).partition(".")[0]


def _sb3_arguments(predict: Callable[..., Any]) -> tuple[set[str], set[str]]:
    """Those that it names, and those that its `**kwargs` takes.

    Its first argument is the observation, even if that is called `state`.
    """
    try:
        first, *others = inspect.signature(predict).parameters.values()
    except ValueError:  # a compiled function
        return set(), set()
    named = {one.name for one in others} & {*_SB3_ARGUMENTS, "action_masks"}
    if library_of_function(predict) == "aoi_gym":  # our policies take masks, but need none
        named.discard("action_masks")
    takes_any = any(one.kind is one.VAR_KEYWORD for one in others)
    return named, (_SB3_ARGUMENTS - {first.name} if takes_any else set())
