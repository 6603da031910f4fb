"""Running a policy on a shared link, slot by slot, in our environment or in the user's."""

import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from aoi_gym.envs.listeners import Listener, Play
from aoi_gym.envs.types import UsersEnv
from aoi_gym.reading import provenance
from aoi_gym.reading.agent import Agent
from aoi_gym.reading.batches import Batch
from aoi_gym.reading.copies import patch
from aoi_gym.reading.driver import Driver
from aoi_gym.reading.forms import agent_for, told_to_draw
from aoi_gym.reading.rechecks import RunCheck
from aoi_gym.reading.stack import PASS_ENV, Stack, opened
from aoi_gym.shared.envs.batch import PlayedSlot, SharedPlay, stacked
from aoi_gym.shared.envs.vector import AoISkipSwitchSharedVectorEnv
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.observations import observation_space, read_states
from aoi_gym.shared.policies.base import SharedPolicy
from aoi_gym.shared.scoring.functions import ask, model_of
from aoi_gym.support.arrays import Array


class Runs:
    """An endless series of slots, each with a row for every one of `count` runs."""

    def __init__(self, stack: Stack, policy: Any, deterministic: bool, seed: int | None) -> None:
        self._stack, self._driver = stack, Driver(stack, raw=False)
        self._model, self._deterministic = model_of(policy), deterministic
        self._coins = np.random.default_rng(seed).spawn(1)[0]
        if self._model is None:
            self._ask = partial(ask, told_to_draw(policy, policy, deterministic))
            self._agent = Agent(policy, self._ask, deterministic)
            self._agent.outputs = self._agent.as_batch  # the only way in which it is asked here
        else:
            self._agent = agent_for(policy, deterministic)
        self._recheck = RunCheck(self._agent)
        stack.undo.push(self._check_afterwards)
        # Slots are heard at the links, because a wrapper may play several in one step.
        self._heard = [_Heard() for _ in stack.paths]
        for (*_, base), heard in zip(stack.paths, self._heard, strict=True):
            patch(stack.undo, base, "listeners", [*base.listeners, heard])
        self.count = self._driver.count
        self._shown = self._driver.reset(seed)

    def __next__(self) -> PlayedSlot:
        while not all(heard.slots for heard in self._heard):
            self._shown = self._driver.step(self._actions(self._shown))
        return stacked([heard.slots.popleft() for heard in self._heard])

    def _check_afterwards(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is not None:
            return
        if self._model is None or self._deterministic:
            try:
                self._recheck.check()
            except ValueError as doubt:  # the estimate still holds for what these runs did
                warnings.warn(str(doubt), stacklevel=2)
        elif not self._agent.has_drawn and self._recheck.repeats_itself():
            warnings.warn(
                "deterministic=False seems to do nothing, since this model's actions repeat; give "
                "its predict() a deterministic argument, and have it draw when that is False",
                stacklevel=2,
            )

    def _actions(self, shown: Batch) -> Array:
        self._recheck.keep(shown)
        if self._model is None:
            return self._ask(shown)
        if isinstance(self._model, SharedPolicy):
            return self._model.actions(read_states(self._model.link, shown), self._coins)
        masks = self._driver.masks() if self._agent.takes_masks else None
        answer = self._agent.ask(shown, masks, self._driver.starts)
        if len(self._stack.base.link.sources) == 1:  # where a model may give a switch probability
            return np.asarray(self._coins.random(self.count) < answer.reshape(self.count))
        return answer


class _Heard(Listener):
    def __init__(self) -> None:
        self.slots: deque[PlayedSlot] = deque()

    def hear(self, play: Play) -> None:
        if isinstance(play, SharedPlay) and play.slot is not None:
            self.slots.append(play.slot)


@contextmanager
def environment_for(
    link: SharedLink, policy: Any, env: UsersEnv | None, runs: int
) -> Iterator[Stack]:
    """`env`; else a copy of the model's own; else `runs` plain links. None has a time limit."""
    model, is_given = model_of(policy), env is not None
    if hasattr(model, "get_env"):  # any other gets the masks of the plain environment
        env = provenance.env_to_act_in(agent_for(policy, deterministic=True), env)
    is_own = env is not None and not is_given
    if env is None:
        env = AoISkipSwitchSharedVectorEnv(runs, link)
        env.listeners.clear()  # this is no learner's experience
    with opened(env, as_copy=is_own) as stack:
        advice = "" if is_given else "; pass env=, with the model's wrappers on that link"
        stack.check_link(link, every_copy=True, advice=advice)
        if isinstance(model, SharedPolicy):
            if stack.space("observation") != observation_space(link):
                raise ValueError("this policy needs raw observations; leave out env")
        elif not provenance.is_training_env(model, env):
            _check_fit(model, stack)
        stack.lift_time_limits()
        yield stack


def _check_fit(model: object, stack: Stack) -> None:
    """As far as a saved model shows what it was trained behind."""
    provenance.check_normalisers(model, stack)
    for kind in ("observation", "action"):
        space, offered = getattr(model, f"{kind}_space", None), stack.space(kind)
        if space is not None and space != offered:
            raise ValueError(f"the model has another {kind} space than the environment; {PASS_ENV}")
    is_raw = stack.space("observation") == observation_space(stack.base.link)
    latest = getattr(model, "_last_obs", None)
    if latest is None or not is_raw or provenance.normalisers(stack):
        return
    if (latest % 1).any() or (latest < 0).any():
        raise ValueError(
            f"the observations saved in the model are not raw, as behind VecNormalize; {PASS_ENV}"
        )
