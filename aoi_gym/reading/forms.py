"""The forms that a user's policy can have. docs/own-models.md gives each one's reading."""

import inspect
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from aoi_gym.arrays import Array, Bools
from aoi_gym.policies.base import Policy
from aoi_gym.reading.agent import Agent, UnclearAnswerError, as_numpy
from aoi_gym.reading.batches import combined

_SB3_ARGUMENTS = {"state", "episode_start", "deterministic"}


def agent_for(policy: Any, deterministic: bool) -> Agent:
    """A `partial` or a bound `predict` is called as it is, and has the form of what it wraps."""
    torch = sys.modules.get("torch")
    if torch and isinstance(policy, torch.export.ExportedProgram):
        policy = policy.module()
    source = policy
    bound: dict[str, Any] = {}
    while isinstance(source, partial):
        bound = source.keywords | bound
        source = source.func
    if inspect.ismethod(source) and source.__name__ == "predict":
        model, predict = source.__self__, policy
    elif source is policy and hasattr(source, "predict") and not inspect.isclass(source):
        model, predict = source, source.predict
    elif torch and isinstance(source, torch.nn.Module):
        return _Module(source, policy, deterministic)
    elif callable(policy) and not inspect.isclass(policy):
        return Agent(policy, policy, deterministic)
    elif isinstance(policy, list | Mapping) or hasattr(type(policy), "__array__"):
        return _Table(policy, deterministic)
    else:
        kind = type(policy).__name__
        hint = {"Solution": "; pass its .policy", "str": "; open a file with aoi_gym.load_policy"}
        raise ValueError(
            "a policy must be an aoi_gym.Policy, a function of observations, a torch module, a "
            f"Q-table or a model with predict(), not {kind}{hint.get(kind, '')}"
        )
    if isinstance(model, Policy):
        return Agent(model, model, deterministic)
    return _Predictor(model, predict, bound, deterministic)


class _Model(Agent):
    """Anything but a function. Its two outputs can only be a value for each action."""

    _gave_chances = False

    def check_drew(self) -> None:
        if not self._deterministic and not self._gave_chances:
            raise ValueError(
                "deterministic=False needs action probabilities, but this model gives actions; "
                "pass a function that returns them, such as lambda x: model.predict_proba(x)[:, 1]"
            )

    def _meaning(self, values: Array) -> Array:
        if values.shape[1:] != (2,):
            self._gave_chances |= values.dtype.kind == "f" and bool((values % 1).any())
            return values
        if np.isnan(values).any() or not (values > -np.inf).any(axis=1).all():
            raise ValueError("the policy returned nan, or no finite value, for an observation")
        first, second = values.T
        is_action = np.isin(first, (0, 1)).all() and first.any()
        if is_action and (second <= 0).all() and second.any() and not isinstance(self, _Table):
            raise self._several_parts_error()  # as values, they would never switch
        if self._deterministic:
            return np.asarray(values.argmax(axis=1))
        if (values >= 0).all() and np.allclose(values.sum(axis=1), 1, atol=0.01):
            self._gave_chances = True
            return values[:, 1]
        raise ValueError(f"with deterministic=False, {self._two_values_error()}")


class _Module(_Model):
    """A torch module, which is run without dropout and gradients, and left as it was."""

    call = "module(torch.as_tensor(x))"
    takes_tensors = True

    def _answer(self, shown: Any) -> Any:
        torch, module = sys.modules["torch"], self.source
        like = next((p for p in module.parameters() if p.is_floating_point()), torch.zeros(0))

        def tensor(arrays: list[Any]) -> Any:
            values = torch.as_tensor(np.array(arrays[0], order="C"), device=like.device)
            return values.to(like.dtype) if values.is_floating_point() else values

        if inspect.getattr_static(module, "forward") is torch.nn.Module.forward:
            part = next((name for name, _ in module.named_children() if "act" in name), "actor")
            raise UnclearAnswerError(
                f"{type(module).__name__} has no forward(); pass the part that gives the logits, "
                f"such as agent.{part}, or lambda x: agent.{part}(torch.as_tensor(x)).argmax(-1)"
            )
        # A frozen module has no mode, and an exported one refuses to change its own.
        training = [part for part in module.modules() if getattr(part, "training", False)]
        try:
            with suppress(NotImplementedError):
                module.eval()
            with torch.no_grad():
                try:
                    answer = self._function(combined([shown], tensor))
                except (TypeError, AttributeError):  # its forward converts arrays itself
                    answer = self._function(shown)
        finally:
            for part in training:
                part.training = True
        is_parts = isinstance(answer, list) and any(map(torch.is_tensor, answer))
        return tuple(answer) if is_parts else answer


class _Table(_Model):
    """Two Q-values, or one action or probability, for each state of `DiscreteObservation`."""

    call = "table[x]"

    def __init__(self, source: Any, deterministic: bool) -> None:
        super().__init__(source, lambda states: self._table[states], deterministic)
        self._table: Array = np.empty(0)
        self._gave_chances = True  # whatever it holds is all that there is

    def check_space(self, space: gymnasium.Space[Any]) -> None:
        if not isinstance(space, gymnasium.spaces.Discrete):
            raise ValueError(
                "a table needs env=, the DiscreteObservation environment that numbers its states; "
                "for a list of thresholds, pass aoi_gym.policies.threshold(link, thresholds)"
            )
        table, count = self.source, int(space.n)
        if hasattr(table, "iloc"):
            table = _rows_by_label(table)
        if isinstance(table, Mapping):
            if not all(isinstance(key, int | np.integer) and 0 <= key < count for key in table):
                raise ValueError(
                    f"the table's keys must be the environment's states, 0 to {count - 1}"
                )
            rows = {state: as_numpy(row) for state, row in table.items()}
            unseen = _unseen_row(table)
            table = [rows.get(state, unseen) for state in range(count)]
        self._table = np.asarray(as_numpy(table))
        if self._table.shape not in ((count,), (count, 2)):
            raise ValueError(
                f"the table has the shape {self._table.shape}, but the environment has {count} "
                f"states; pass ({count}, 2) Q-values, and env= with the max_age of training"
            )


def _rows_by_label(frame: Any) -> dict[Any, Any]:
    """Of a pandas table, whose index holds the states, and whose columns name the actions."""
    if frame.ndim == 2:
        labels = [str(label).lower() for label in frame.columns]
        skips, switches = (
            [column for column, label in enumerate(labels) if re.search(action, label)]
            for action in (r"skip|(?<!\d)0$", r"switch|(?<!\d)1$")
        )
        if sorted(skips + switches) != list(range(len(labels))) or len(skips) * len(switches) != 1:
            raise ValueError(
                f"the table's columns must be 0 and 1, or skip and switch, not {labels[:6]}; "
                "rename them, or pass lambda x: table.loc[x, SWITCH] > table.loc[x, SKIP]"
            )
        frame = frame.iloc[:, skips + switches]
    if not frame.index.is_unique:
        raise ValueError("the table's index lists a state twice")
    return dict(zip(frame.index.tolist(), frame.to_numpy(), strict=True))


def _unseen_row(table: Mapping[Any, Any]) -> Any:
    """A `defaultdict`'s own default, unless that is drawn; otherwise a row that skips."""
    zeros = np.zeros_like(as_numpy(next(iter(table.values()), 0)))
    make_row = getattr(table, "default_factory", None) or (lambda: zeros)
    row = np.asarray(as_numpy(make_row()))
    is_usable = not table or row.shape == zeros.shape
    return row if is_usable and np.array_equal(row, as_numpy(make_row())) else zeros


class _Predictor(_Model):
    """An object with `predict`, which is given those of Stable-Baselines3's arguments it takes."""

    call = "model.predict(x)"

    def __init__(
        self, model: Any, predict: Callable[..., Any], bound: dict[str, Any], deterministic: bool
    ) -> None:
        if bound.get("deterministic") and not deterministic:
            raise ValueError(
                "deterministic=False contradicts the partial's deterministic=True; give only one"
            )
        super().__init__(model, predict, bool(bound.get("deterministic", deterministic)))
        named, as_any_keyword = _sb3_arguments(predict)
        is_estimator = hasattr(model, "get_params")  # scikit-learn's pass their keywords on
        takes = named if is_estimator else named | as_any_keyword
        self._can_draw, self._takes = "deterministic" in takes, takes - bound.keys()
        self._binds_more = bool(bound.keys() - {"deterministic"})
        self._arguments: dict[str, Any] = {}
        self._is_running = False
        self.takes_masks = "action_masks" in self._takes
        # It then answers with actions, and takes its other arguments for a whole batch.
        self._is_like_sb3 = bool(named - bound.keys() - {"deterministic"})
        if self._is_like_sb3:
            self._way = self._as_batch

    def ask(self, shown: Any, masks: Bools | None = None, starts: Bools | None = None) -> Array:
        self._is_running = starts is not None
        offered: dict[str, Any] = {"deterministic": self._deterministic, "action_masks": masks}
        if self._is_running:
            offered.update(state=self.memory, episode_start=starts)
        self._arguments = {name: offered[name] for name in offered.keys() & self._takes}
        if self._deterministic or not self._can_draw:
            return super().ask(shown, masks, starts)
        answer = self._sb3_chances(shown, masks)
        if answer is None:
            answer = super().ask(shown, masks, starts)
            if not self._is_running and self.memory is None:
                self.check_drew()
        self._gave_chances = True
        return answer

    def _sb3_chances(self, shown: Any, masks: Bools | None) -> Array | None:
        model, two_actions = self.source, gymnasium.spaces.Discrete(2)
        network = getattr(model, "policy", model)
        if getattr(model, "action_space", two_actions) != two_actions:
            return None
        has_distribution = hasattr(network, "get_distribution") and not self._binds_more
        if has_distribution and not hasattr(network, "lstm_actor"):
            network.set_training_mode(False)
            extra = {"action_masks": masks} if self.takes_masks else {}
            spread = network.get_distribution(network.obs_to_tensor(shown)[0], **extra)
            return np.asarray(as_numpy(spread.distribution.probs[:, 1]))
        if hasattr(model, "exploration_rate"):
            self._arguments["deterministic"], epsilon = True, float(model.exploration_rate)
            return (1 - epsilon) * super().ask(shown) + epsilon / 2
        return None

    def _answer(self, shown: Any) -> Any:
        answer = self._function(shown, **self._arguments)
        if isinstance(answer, tuple) and len(answer) == 2:
            may_remember = "state" in self._takes or (self._is_running and self._can_draw)
            if answer[1] is None or may_remember:
                answer, self.memory = answer
        return answer

    def _meaning(self, values: Array) -> Array:
        return values if self._is_like_sb3 else super()._meaning(values)


def _sb3_arguments(predict: Callable[..., Any]) -> tuple[set[str], set[str]]:
    """Those that it names, and those that its `**kwargs` takes.

    Its first argument is the observation, even if that is called `state`.
    """
    try:
        first, *others = inspect.signature(predict).parameters.values()
    except ValueError:  # a compiled function
        return set(), set()
    named = {one.name for one in others} & {*_SB3_ARGUMENTS, "action_masks"}
    takes_any = any(one.kind is one.VAR_KEYWORD for one in others)
    return named, (_SB3_ARGUMENTS - {first.name} if takes_any else set())
