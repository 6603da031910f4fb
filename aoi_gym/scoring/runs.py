"""Running any policy for as long as a simulation wants, in our environment or in the user's."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import cycle, zip_longest
from typing import NamedTuple, TypeAlias

import numpy as np

from aoi_gym.envs.listeners import Listener, Play
from aoi_gym.envs.types import UsersEnv
from aoi_gym.envs.vector import ProblemVectorEnv
from aoi_gym.interfaces.dynamics import Decision, Dynamics
from aoi_gym.interfaces.oracle import Oracle
from aoi_gym.interfaces.policy import BasePolicy, check_same_link, drawn
from aoi_gym.reading import provenance
from aoi_gym.reading.agent import Agent
from aoi_gym.reading.answers import as_chances
from aoi_gym.reading.batches import Batch
from aoi_gym.reading.copies import patch
from aoi_gym.reading.driver import Driver
from aoi_gym.reading.probe import UnreadableError
from aoi_gym.reading.reader import Reader, reader_for
from aoi_gym.reading.rechecks import RunCheck
from aoi_gym.reading.stack import PASS_ENV, Stack, opened
from aoi_gym.reading.view import sample_observations
from aoi_gym.support.arrays import Array, Bools, Floats, Ints

# From what is shown, and for each run whether that begins an episode: the actions.
_Act: TypeAlias = Callable[[Batch, Bools, np.random.Generator], Array]


class Round(NamedTuple):
    """What the runs played at one time, with a row for each. Some may have played nothing."""

    slots: Ints
    sums: Floats  # of the cost, then of each measure, then of each source's deliveries
    decisions: list[Decision]  # whose `copies` are the runs
    starts: int


class Runs:
    """An endless series of rounds.

    Attributes:
        count: The runs, of which each has that many `links`.
        width: The sums in a round, of which `measure_count` are measures.
    """

    def __init__(
        self, stack: Stack, driver: Driver, act: _Act, seed: int | None, is_pooled: bool
    ) -> None:
        """Every copy is a run of its own, unless they are pooled into one."""
        self.stack, self._driver, self._act, self._seed = stack, driver, act, seed
        self.count, self.links = (1, driver.count) if is_pooled else (driver.count, 1)
        # Slots are heard at the base environments, because a wrapper may play several in one step.
        self._heard = [_Heard() for _ in range(1 if is_pooled else len(stack.paths))]
        for (*_, base), heard in zip(stack.paths, cycle(self._heard)):
            patch(stack.undo, base, "listeners", [*base.listeners, heard])
        self._copies = driver.count // len(stack.paths)  # in each environment
        run = stack.dynamics.run()  # only to see how long a tally is
        run.restart(np.random.default_rng(0))
        tally = stack.dynamics.tally(run.info() | stack.dynamics.no_events)
        self.measure_count, self.width = np.size(tally[0]), 1 + sum(map(np.size, tally))

    def rounds(self, with_decisions: bool) -> Iterator[Round]:
        for heard in self._heard:
            heard.hears_decisions = with_decisions
        coins = np.random.default_rng(self._seed).spawn(1)[0]
        shown = self._driver.reset(self._seed)
        while True:
            shown = self._driver.step(self._act(shown, self._driver.starts, coins))
            for plays in zip_longest(*(heard.plays for heard in self._heard)):
                played = self._round_of(plays)
                yield played if len(played.slots) == self.count else _pooled(played)
            for heard in self._heard:
                heard.plays.clear()

    def _round_of(self, plays: Sequence[Play | None]) -> Round:
        """With a row for each copy of those environments."""
        copies, deliveries = self._copies, 1 + self.measure_count
        slots = np.zeros(copies * len(plays), dtype=np.int64)
        sums, decisions, starts = np.zeros((len(slots), self.width)), [], 0
        for first, play in zip(range(0, len(slots), copies), plays, strict=True):
            starts += play.starts if play else 0
            if play and play.slots:
                rows = slice(first, first + copies)
                slots[rows], sums[rows, 0] = play.slots_of_each, play.cost
                sums[rows, 1:deliveries] = np.asarray(play.measures).reshape(copies, -1)
                sums[rows, deliveries:] = np.asarray(play.deliveries).reshape(copies, -1)
                if isinstance(play.slots_of_each, np.ndarray):  # some may be about to restart
                    sums[rows] *= slots[rows, None] > 0
                decisions += [_of_runs(decision, first) for decision in play.decisions]
        return Round(slots, sums, decisions, starts)


class _Heard(Listener):
    def __init__(self) -> None:
        self.plays: list[Play] = []

    def hear(self, play: Play) -> None:
        self.plays.append(play)


def _pooled(played: Round) -> Round:
    slots, sums, decisions, starts = played
    decisions = [one._replace(copies=np.zeros(len(one.states), int)) for one in decisions]
    return Round(slots.sum(keepdims=True), sums.sum(axis=0, keepdims=True), decisions, starts)


def _of_runs(decision: Decision, first: int) -> Decision:
    states, actions, copies, luck = decision
    if copies is None:
        return Decision(np.array([states]), np.array([actions]), np.array([first]), luck)
    return decision._replace(copies=copies + first) if first else decision


@contextmanager
def runs_of(
    oracle: Oracle, agent: Agent, env: UsersEnv | None, count: int, seed: int | None
) -> Iterator[Runs]:
    """`count` of them, unless there is an environment. Afterwards the policy is checked."""
    link, rules, model = oracle.problem, oracle.simulation_rules, agent.source
    is_ours, recheck = isinstance(model, BasePolicy), RunCheck(agent)
    if is_ours:
        check_same_link(model, link)
    with ExitStack() as held:
        if env is None and not rules.trusts_models:
            reader = held.enter_context(reader_for(link, agent, None))
            stack = held.enter_context(opened(ProblemVectorEnv(link, count), as_copy=False))
            driver, act = Driver(stack, raw=False), partial(_act_as_read, reader, recheck)
        else:
            stack = held.enter_context(_checked_environment(oracle, agent, env, count))
            if rules.lifts_time_limits:
                stack.lift_time_limits()
            agent.check_space(stack.space("observation"))
            driver = Driver(stack, raw=is_ours)
            act = partial(_act_as_it_is, agent, recheck, driver, stack.has_plain_actions)
        yield Runs(stack, driver, act, seed, is_pooled=env is not None and rules.pools_links)
        try:
            if not is_ours:
                recheck.check()
        except ValueError as doubt:
            if not rules.trusts_models:
                raise
            warnings.warn(str(doubt), stacklevel=5)  # the estimate holds for what the runs did


def remembers_one_run(agent: Agent, dynamics: Dynamics) -> bool:
    """Once it has been asked: whether it takes one observation at a time, and has memory or draws.

    It then cannot tell runs apart.
    """
    if agent.outputs is None or agent.takes_batches:
        return False
    raw = sample_observations(dynamics, 500)
    return not np.array_equal(agent.outputs(raw), agent.outputs(raw[::-1])[::-1])


def _act_as_read(
    reader: Reader, recheck: RunCheck, raw: Array, starts: Bools, coins: np.random.Generator
) -> Array:
    chances = reader.chances(raw, starts, recheck.keep)
    if reader.takes_obvious and reader.agent.memory is not None:
        raise ValueError("this model remembers decisions, not slots; pass its wrapped env=")
    return drawn(chances, coins)


def _act_as_it_is(
    agent: Agent,
    recheck: RunCheck,
    driver: Driver,
    has_plain_actions: bool,
    shown: Batch,
    starts: Bools,
    coins: np.random.Generator,
) -> Array:
    recheck.keep(shown)
    answer = agent.ask(shown, driver.masks() if agent.takes_masks else None, starts)
    if not has_plain_actions:
        return answer
    agent.check_masks(driver.masks)
    if answer.ndim == 1 and agent.choices > 2:  # actions, which the environment checks
        return answer
    return drawn(as_chances(answer, driver.count, agent.choices), coins)


@contextmanager
def _checked_environment(
    oracle: Oracle, agent: Agent, env: UsersEnv | None, count: int
) -> Iterator[Stack]:
    """`env`; else a copy of the model's own; else `count` plain copies."""
    link, model, is_given = oracle.problem, agent.source, env is not None
    if hasattr(model, "get_env"):  # any other gets the masks of the plain environment
        env = provenance.env_to_act_in(agent, env)
    elif env is None and agent.takes_masks and hasattr(model, "observation_space"):
        warnings.warn(
            "a network keeps no record of its action masks, so it gets those of the plain "
            f"environment; if it was trained with others, {PASS_ENV}",
            stacklevel=8,
        )
    is_own = env is not None and not is_given
    env = ProblemVectorEnv(link, count) if env is None else env
    is_trusted = oracle.simulation_rules.trusts_models
    needs_checks = not (isinstance(model, BasePolicy) or provenance.is_training_env(model, env))
    with opened(env, as_copy=False) as stack:
        advice = "" if is_given else "; pass env=, with the model's wrappers on that link"
        stack.check_link(link, every_copy=True, advice=advice)
        if needs_checks:
            provenance.check_fit(model, stack, has_env=is_given or is_own)
        if needs_checks and is_trusted:
            provenance.check_looks_raw(model, stack)
    if needs_checks and not is_trusted and hasattr(model, "observation_space"):
        # Everything that `score` asks of an environment, but for being readable.
        with suppress(UnreadableError), reader_for(link, agent, env):
            pass
    with opened(env, as_copy=is_own) as stack:
        yield stack
