"""A user's policy behind its wrappers, as a function of raw observations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from aoi_gym.envs.scalar import AoISkipSwitchEnv
from aoi_gym.envs.types import UsersEnv
from aoi_gym.link import Link, link_settings
from aoi_gym.observations import observe
from aoi_gym.policies.base import RAW, Policy
from aoi_gym.reading import provenance
from aoi_gym.reading.agent import Agent
from aoi_gym.reading.batches import Batch, alike
from aoi_gym.reading.probe import check_resets_keep_link, confirm
from aoi_gym.reading.samples import sample_states
from aoi_gym.reading.stack import opened
from aoi_gym.reading.view import View, raw_layers
from aoi_gym.support.arrays import Array, Bools, Floats

_TRY_ANYWAY = "; to try a model on another link than its own, pass env= with that link"


@dataclass(frozen=True)
class Reader:
    agent: Agent
    view: View
    starts_when_idle: bool  # whatever the agent says

    def chances(
        self, raw: Array, starts: Bools | None = None, keep: Callable[[Batch], None] | None = None
    ) -> Floats:
        """The probability that the link is told to switch.

        `starts` is as in `Agent.ask`, and `keep` is handed what the agent is shown.
        """
        view, shown = self.view, self.view.show(raw)
        if keep is not None:
            keep(shown)
        answer = self.agent.ask(shown, view.masks(raw) if self.agent.takes_masks else None, starts)
        if not view.has_two_actions:
            answer = view.told(raw, answer)
        forced = (raw[:, 1] == 0) & self.starts_when_idle
        chances = as_chances(answer, len(raw), raw, forced)
        if view.action_hooked and view.has_two_actions:
            by_action = (view.told(raw, np.full(len(raw), action)) for action in (0, 1))
            chances = (1 - chances) * next(by_action) + chances * next(by_action)
        chances[forced] = 1
        return chances

    @property
    def read_through(self) -> str:
        """The wrappers that shape the reading, outermost first."""
        view = self.view
        masks = [view.mask_owner] if self.agent.takes_masks and view.mask_owner else []
        shaping = {id(layer) for layer in (*view.hooked, *view.action_hooked, *masks)}
        names = [type(layer).__name__ for layer in view.stack.layers if id(layer) in shaping]
        decisions = ["DecisionSteps"] if self.starts_when_idle else []
        return ", ".join([*([] if view.hooked else [RAW]), *names, *decisions])


@contextmanager
def reader_for(
    link: Link, agent: Agent, env: UsersEnv | None, link_must_stay: bool = True
) -> Iterator[Reader]:
    """Read through `env`, or else the model's own environment, or else no wrappers at all.

    With `link_must_stay`, a wrapper that changes the link is refused even if it can be read.
    """
    model, own = agent.source, provenance.own_env(agent.source)
    env = provenance.env_to_act_in(agent, env)
    sample = observe(link, sample_states(link, 256, np.random.default_rng(0)))
    in_training = None
    if env is not own and provenance.is_training_env(model, own):
        with suppress(ValueError), reader_for(link, agent, own, link_must_stay=False) as reader:
            in_training = _inputs(reader, sample)

    is_policy = isinstance(model, Policy)
    with opened(
        AoISkipSwitchEnv(link_settings(link)) if env is None else env, as_copy=True
    ) as stack:
        stack.check_link(link, every_copy=False, advice=_TRY_ANYWAY)
        view = View(stack, raw_layers(stack.layers) if is_policy else stack.layers)
        agent.check_space(stack.space("observation"))
        needs_checks = not (is_policy or provenance.is_training_env(model, env))
        if needs_checks:
            provenance.check_fit(model, stack, has_env=env is not None)
        starts = env is not None and confirm(
            view, raw=is_policy, masked=agent.takes_masks, link_must_stay=link_must_stay
        )
        if link_must_stay:
            check_resets_keep_link(view)
        reader = Reader(agent, view, starts or provenance.lacks_decision_steps(model, stack))
        if in_training is not None and (inputs := _inputs(reader, sample)) is not None:
            if not alike(inputs, in_training):
                raise ValueError(
                    "env shows the model other inputs than its own environment does; drop env="
                )
        elif needs_checks:
            provenance.check_saved_observations(model, view, has_env=env is not None)
        yield reader


def _inputs(reader: Reader, raw: Array) -> Batch:
    """What the agent is given; None where running statistics make that a moving target."""
    if provenance.normalisers(reader.view.stack):
        return None
    shown = reader.view.show(raw)
    return (shown, reader.view.masks(raw)) if reader.agent.takes_masks else shown


def as_chances(
    answer: Array, count: int, raw: Array | None = None, ignored: Bools | bool = False
) -> Floats:
    """Check a policy's answer for `count` observations, which are `raw` if that is known."""
    if answer.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"the policy must return one switch probability for each of the {count} observations "
            f"that it is given, not values of shape {answer.shape}"
        )
    chances = np.where(ignored, 1.0, answer.reshape(count)).astype(np.float64)
    invalid = ~((chances >= 0) & (chances <= 1))
    if invalid.any():
        first = int(invalid.argmax())
        place = "" if raw is None else f" for the observation {raw[first].tolist()}"
        raise ValueError(
            f"the policy returned {chances[first]}{place}; a switch probability must be in [0, 1]. "
            "If that is a logit, return logit > 0 for the best action, or its sigmoid to draw"
        )
    return chances
