"""A user's policy behind its wrappers, as a function of raw observations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from aoi_gym.envs.scalar import ProblemEnv
from aoi_gym.envs.types import UsersEnv
from aoi_gym.interfaces.dynamics import NO_ACTION, AnyProblem
from aoi_gym.interfaces.policy import RAW, USE_SIMULATE, BasePolicy, certain
from aoi_gym.kinds import dynamics_of
from aoi_gym.reading import provenance
from aoi_gym.reading.agent import Agent, chances_name
from aoi_gym.reading.answers import as_chances
from aoi_gym.reading.batches import Batch, alike
from aoi_gym.reading.probe import check_resets_keep_link, confirm
from aoi_gym.reading.rechecks import check_rows
from aoi_gym.reading.stack import opened
from aoi_gym.reading.view import View, raw_layers, sample_observations
from aoi_gym.support.arrays import Array, Bools, Floats
from aoi_gym.support.checks import NeedsSimulationError

_TRY_ANYWAY = "; to try a model on another link than its own, pass env= with that link"


_BATCH = 8_192  # a small network's activations then stay in the processor's cache
_YOUNGEST, _REPEATS = 512, 24  # the states that matter most are asked about many more times
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Reader:
    """It is what an oracle knows as `Asked`."""

    agent: Agent
    view: View
    takes_obvious: bool  # the `Dynamics.obvious_actions`, whatever the agent says

    @property
    def takes_batches(self) -> bool:
        return self.agent.takes_batches

    def chances(
        self, raw: Array, starts: Bools | None = None, keep: Callable[[Batch], None] | None = None
    ) -> Floats:
        """(observations, actions): the probability that the base environment is told each.

        `starts` is as in `Agent.ask`, and `keep` is handed what the agent is shown.
        """
        view, shown, choices = self.view, self.view.show(raw), self.agent.choices
        if keep is not None:
            keep(shown)
        answer = self.agent.ask(shown, view.masks(raw) if self.agent.takes_masks else None, starts)
        if view.has_plain_actions:
            self.agent.check_masks(partial(view.masks, raw))
        else:
            answer = view.told(raw, answer)
        obvious = view.stack.dynamics.obvious_actions(raw) if self.takes_obvious else None
        is_forced = None if obvious is None else obvious != NO_ACTION
        chances = as_chances(answer, len(raw), choices, raw, is_forced)
        if view.action_hooked and view.has_plain_actions:
            by_action = (view.told(raw, np.full(len(raw), action)) for action in range(choices))
            shares = zip(chances.T, by_action, strict=True)
            chances = np.sum([own[:, None] * certain(told, choices) for own, told in shares], 0)
        if obvious is not None:
            for action, of_action in enumerate(chances.T):
                of_action[is_forced] = obvious[is_forced] == action
        return chances

    def steady_chances(self, raw: Array, is_checked: bool, is_repeated: bool = False) -> Floats:
        """The same, of a policy that must give one answer for each observation."""
        batches = np.split(raw, range(_BATCH, len(raw), _BATCH))
        repeats = int(is_checked or (is_repeated and self._may_draw))
        chances = np.concatenate([self._repeated(some, repeats) for some in batches])
        if is_checked:
            self._check_stationary(raw, chances)
        return chances

    @property
    def _may_draw(self) -> bool:
        """SB3's models do as they are told."""
        return not hasattr(self.agent.source, "observation_space")

    def _repeated(self, raw: Array, repeats: int) -> Floats:
        chances = self.chances(raw)
        if self.agent.memory is not None:
            raise NeedsSimulationError(
                f"the model has memory, so it has no exact score; {USE_SIMULATE}"
            )
        for _ in range(repeats):
            differs = _differences(self.chances(raw), chances) > _ROUNDING
            if differs.any():
                raise NeedsSimulationError(
                    f"the policy gave two answers for the state {raw[differs.argmax()].tolist()}. "
                    "If it draws its actions, pass the model itself or return "
                    f"{chances_name(self.agent.choices)} for each observation; if it has memory, "
                    + USE_SIMULATE
                )
        return chances

    def _check_stationary(self, raw: Array, chances: Floats) -> None:
        """Look harder for a rare draw, and for answers that depend on the rest of the batch."""
        if self._may_draw:
            self._repeated(raw[:_YOUNGEST], _REPEATS)
            check_rows(self.agent, self.view.show(raw[:_BATCH]))
        rng = np.random.default_rng(0)
        for among in (len(raw), min(len(raw), _YOUNGEST)):
            some = rng.integers(among, size=_YOUNGEST - 1)
            # A few may differ: the size of a batch changes its rounding, which can break a tie.
            differs = _differences(self.chances(raw[some]), chances[some]) > 100 * _ROUNDING
            if differs.mean() > 0.005:
                raise NeedsSimulationError(
                    "the policy's answer for an observation depends on the others that it is "
                    "asked about. If it draws its actions, return their probabilities instead; if "
                    f"it has memory, {USE_SIMULATE}"
                )

    @property
    def read_through(self) -> str:
        """The wrappers that shape the reading, outermost first."""
        view = self.view
        masks = [view.mask_owner] if self.agent.takes_masks and view.mask_owner else []
        shaping = {id(layer) for layer in (*view.hooked, *view.action_hooked, *masks)}
        names = [type(layer).__name__ for layer in view.stack.layers if id(layer) in shaping]
        decisions = ["DecisionSteps"] if self.takes_obvious else []
        return ", ".join([*([] if view.hooked else [RAW]), *names, *decisions])


@contextmanager
def reader_for(
    link: AnyProblem, agent: Agent, env: UsersEnv | None, link_must_stay: bool = True
) -> Iterator[Reader]:
    """Read through `env`, or else the model's own environment, or else no wrappers at all.

    With `link_must_stay`, a wrapper that changes the link is refused even if it can be read.
    """
    model, own = agent.source, provenance.own_env(agent.source)
    env = provenance.env_to_act_in(agent, env)
    sample = sample_observations(dynamics_of(link), 256)
    in_training = None
    if env is not own and provenance.is_training_env(model, own):
        with suppress(ValueError), reader_for(link, agent, own, link_must_stay=False) as reader:
            in_training = _inputs(reader, sample)

    is_policy = isinstance(model, BasePolicy)
    with opened(ProblemEnv(link) if env is None else env, as_copy=True) as stack:
        stack.check_link(link, every_copy=False, advice=_TRY_ANYWAY)
        view = View(stack, raw_layers(stack.layers) if is_policy else stack.layers)
        agent.check_space(stack.space("observation"))
        needs_checks = not (is_policy or provenance.is_training_env(model, env))
        if needs_checks:
            provenance.check_fit(model, stack, has_env=env is not None)
        takes_obvious = env is not None and confirm(
            view, raw=is_policy, masked=agent.takes_masks, link_must_stay=link_must_stay
        )
        if link_must_stay:
            check_resets_keep_link(view)
        takes_obvious |= provenance.lacks_decision_steps(model, stack)
        reader = Reader(agent, view, takes_obvious)
        if in_training is not None and (inputs := _inputs(reader, sample)) is not None:
            if not alike(inputs, in_training):
                raise ValueError(
                    "env shows the model other inputs than its own environment does; drop env="
                )
        elif needs_checks:
            provenance.check_saved_observations(model, view, has_env=env is not None)
        yield reader


def _differences(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.abs(first[:, 1:] - second[:, 1:]).sum(axis=1))


def _inputs(reader: Reader, raw: Array) -> Batch:
    """What the agent is given; None where running statistics make that a moving target."""
    if provenance.normalisers(reader.view.stack):
        return None
    shown = reader.view.show(raw)
    return (shown, reader.view.masks(raw)) if reader.agent.takes_masks else shown
