"""Estimating the AoI by running the environment."""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Discrete

from aoi_gym.envs.listeners import Decision, Listener, Play
from aoi_gym.envs.types import UsersEnv
from aoi_gym.envs.vector import AoISkipSwitchVectorEnv
from aoi_gym.link import Link, checked_link, link_settings
from aoi_gym.observations import observe
from aoi_gym.policies.base import Policy, check_same_link
from aoi_gym.reading import provenance
from aoi_gym.reading.agent import Agent
from aoi_gym.reading.copies import patch, seeded_globals
from aoi_gym.reading.driver import Driver
from aoi_gym.reading.forms import agent_for
from aoi_gym.reading.probe import UnreadableError
from aoi_gym.reading.reader import Reader, as_chances, reader_for
from aoi_gym.reading.rechecks import RunCheck
from aoi_gym.reading.samples import sample_states
from aoi_gym.reading.stack import Stack, opened
from aoi_gym.scoring.gap_estimates import GapEstimator, gap_estimator
from aoi_gym.slot import typical_epoch
from aoi_gym.support.arrays import Array, Floats, Ints, Numbers
from aoi_gym.support.checks import probability, whole_number
from aoi_gym.support.intervals import pauses, reach_of, unseen_share

MAX_SLOTS = 10**11
MIN_BATCHES = 20
WARM_UP_EPOCHS, WARM_UP_SHARE = 10, 0.05  # at least: of the link's usual ones, and of a run
_WARM_UP_DELIVERIES = 20
_FEWEST_EPOCHS = 100  # in an episode, whose end hides about one epoch's regret


class FewDeliveriesWarning(RuntimeWarning):
    """The runs were too short for a policy that delivers so rarely."""


class ShortEpisodesWarning(RuntimeWarning):
    """The environment restarted its link so often that the estimate is not the long run's."""


class ChangingLinkWarning(RuntimeWarning):
    """A wrapper changed the link, so there is no one optimum to measure the policy against."""


@dataclass(frozen=True)
class Estimate:
    """What `simulate` returns.

    Attributes:
        aoi: The mean age, and `interval` its Student-t confidence interval.
        slots: Those that were counted.
        cost: The mean cost, and `cost_interval` its interval.
        gap_closed: As in `Score`, but from the regret, which leaves out the luck of the arrivals;
            so `gap_closed_interval` is far narrower than the cost's would make it. Both are None
            where myopic is optimal, on a trace, and on a link that is too large for `regret`.
    """

    aoi: float
    interval: tuple[float, float]
    slots: int
    cost: float = math.nan
    cost_interval: tuple[float, float] = (math.nan, math.nan)
    gap_closed: float | None = None
    gap_closed_interval: tuple[float, float] | None = None


class Sampling(NamedTuple):
    """The arguments of `aoi_gym.simulate` with these names, checked."""

    slots: int
    runs: int
    seed: int | None
    confidence: float


def checked_sampling(slots: int, runs: int, seed: object, confidence: float) -> Sampling:
    slots = whole_number("slots", slots, MIN_BATCHES, MAX_SLOTS)
    return Sampling(
        slots=slots,
        runs=min(whole_number("runs", runs, 1), slots),
        seed=_whole_seed(seed),
        confidence=probability("confidence", confidence, zero=False, one=False),
    )


def simulate(
    link: Link,
    policy: object,
    *,
    slots: int = 1_000_000,
    runs: int = 100,
    seed: int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None = 0,
    confidence: float = 0.95,
    env: UsersEnv | None = None,
    deterministic: bool = True,
    with_regret: bool = True,
) -> Estimate:
    checked_link(link)
    agent = agent_for(policy, deterministic)
    slots, runs, whole_seed, confidence = checked_sampling(slots, runs, seed, confidence)
    if isinstance(agent.source, Policy):
        check_same_link(agent.source, link)
    recheck = RunCheck(agent)
    with seeded_globals(whole_seed), ExitStack() as held:
        if env is None:
            reader = held.enter_context(reader_for(link, agent, None))
            gap = gap_estimator(link) if with_regret else None
            steps, runs = _native_runs(link, reader, recheck, gap, runs, whole_seed)
            links = 1  # in each run
        else:
            _check_env(link, agent, env)
            stack = held.enter_context(opened(env, as_copy=False))
            gap = gap_estimator(link) if with_regret and stack.base.draws_arrivals else None
            driver = Driver(stack, raw=isinstance(agent.source, Policy))
            steps = _own_steps(stack, driver, agent, recheck, gap, whole_seed)
            runs, links = 1, driver.count
        blocks = math.ceil(MIN_BATCHES / runs)
        length = math.ceil(slots / runs / blocks)
        most_slots = max(5 * length * blocks, 10_000 * links)
        least_slots = WARM_UP_EPOCHS * typical_epoch(link) * links
        warm_up = _warm_up(steps, max(least_slots, WARM_UP_SHARE * length * blocks), most_slots)
        waits = pauses(whole_seed, blocks, runs, warm_up, most_slots)
        batches = [_take(steps, length, own) for own in waits]
        if not isinstance(agent.source, Policy):
            recheck.check()
    if env is not None and stack.new_link is not None:
        gap = None
        warnings.warn(
            f"a wrapper changed the link, first to {stack.new_link}; the means are over the links "
            "as they came, and there is no gap_closed",
            ChangingLinkWarning,
            stacklevel=3,
        )
    ages, costs, regrets = _means(batches)
    counted = sum(int(batch.slots.sum()) for batch in batches)
    if gap is not None:
        check_episodes(typical_epoch(link), counted, sum(batch.starts for batch in batches))
    aoi, interval = _interval(ages, confidence, counted)
    cost, (low, high) = _interval(costs, confidence, counted)
    if link.deadline:  # the run may have met few spells of lateness, or none
        unseen = unseen_share(typical_epoch(link) / counted, confidence)
        high = cost + math.hypot(high - cost, unseen)
    closed, closed_interval = gap.estimate(regrets, counted, confidence) if gap else (None, None)
    return Estimate(
        aoi=aoi,
        interval=interval,
        slots=counted,
        cost=cost,
        cost_interval=(low, high),
        gap_closed=closed,
        gap_closed_interval=closed_interval,
    )


def check_episodes(epoch: float, slots: int, starts: int) -> None:
    if slots < (starts - 1) * _FEWEST_EPOCHS * epoch:
        warnings.warn(
            f"the environment restarts its link about every {slots / starts:,.0f} slots, which "
            "biases the estimates, and gap_closed most; make it with max_episode_steps=-1",
            ShortEpisodesWarning,
            stacklevel=4,
        )


def _interval(means: Floats, confidence: float, slots: int) -> tuple[float, tuple[float, float]]:
    mean, reach = float(means.mean()), reach_of(means, confidence, slots)
    return mean, (mean - reach, mean + reach)


def _whole_seed(seed: Any) -> int | None:
    if isinstance(seed, np.random.SeedSequence | np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    return None if seed is None else whole_number("seed", seed, 0)


def _draw(coins: np.random.Generator, chances: Floats) -> Array:
    return (coins.random(len(chances)) < chances).astype(np.int64)


class _Step(NamedTuple):
    ages: float | Array  # their sum, for each run
    cost: float | Array
    regret: float | Array
    slots: int
    deliveries: float  # for the average link
    starts: int = 0


class _Batch(NamedTuple):
    sums: Floats  # (3, runs): of the age, the cost and the regret
    slots: Ints  # of each run
    starts: int


_Steps = Iterator[_Step]


def _warm_up(steps: _Steps, least_slots: float, most_slots: int) -> int:
    """Returns its slots. Deliveries alone would end it too soon, within the first burst."""
    slots, deliveries = 0, 0.0
    while (deliveries < _WARM_UP_DELIVERIES or slots < least_slots) and slots < most_slots:
        step = next(steps)
        slots, deliveries = slots + step.slots, deliveries + step.deliveries
    if deliveries < _WARM_UP_DELIVERIES / 4:
        warnings.warn(
            f"a run made only {deliveries:.1f} deliveries in {slots:,} slots of warm-up, so the "
            "estimate and its interval are too low; use more slots or fewer runs",
            FewDeliveriesWarning,
            stacklevel=4,
        )
    return slots


def _take(steps: _Steps, slots: int, waits: Ints) -> _Batch:
    """Each run counts that many `slots`, after its own wait."""
    sums, counted = np.zeros((3, len(waits))), np.zeros_like(waits)
    played = starts = 0
    while (is_short := counted < slots).any():
        step, counts = next(steps), is_short & (waits <= played)
        sums += counts * np.reshape([step.ages, step.cost, step.regret], (3, -1))
        counted += counts * step.slots
        played, starts = played + step.slots, starts + step.starts * bool(counts.any())
    return _Batch(sums, counted, starts)


def _means(batches: list[_Batch]) -> Floats:
    """(3, batches of all runs), whose mean and spread are those of all sums over all slots.

    Decision steps make batches of unequal length, and the longer ones have the higher ages.
    """
    sums = np.hstack([batch.sums for batch in batches])
    slots = np.hstack([batch.slots for batch in batches])
    overall = sums.sum(axis=1, keepdims=True) / slots.sum()
    return np.asarray(overall + (sums - overall * slots) / slots.mean())


def _native_runs(
    link: Link,
    reader: Reader,
    recheck: RunCheck,
    gap: GapEstimator | None,
    runs: int,
    seed: int | None,
) -> tuple[_Steps, int]:
    steps = _native_steps(link, reader, recheck, gap, runs, seed)
    first = next(steps)
    if not reader.agent.takes_batches:
        # A function of one observation cannot tell runs apart, so any memory needs a single run.
        raw = observe(link, sample_states(link, 500, np.random.default_rng(0)))
        if not np.array_equal(reader.chances(raw), reader.chances(raw[::-1])[::-1]):
            return _native_steps(link, reader, recheck, gap, 1, seed), 1
    return chain([first], steps), runs


def _native_steps(
    link: Link,
    reader: Reader,
    recheck: RunCheck,
    gap: GapEstimator | None,
    runs: int,
    seed: int | None,
) -> _Steps:
    env, plays = AoISkipSwitchVectorEnv(runs, **link_settings(link)), _Plays(gap)
    env.listeners.append(plays)
    observations, _ = env.reset(seed=seed)
    starts, coins = np.ones(runs, dtype=bool), np.random.default_rng(seed).spawn(1)[0]
    while True:
        chances = reader.chances(observations, starts, recheck.keep)
        if reader.starts_when_idle and reader.agent.memory is not None:
            raise ValueError("this model remembers decisions, not slots; pass its wrapped env=")
        observations, rewards, _, starts, info = env.step(_draw(coins, chances))
        play, regrets = plays.latest.pop(), np.zeros(runs)
        for decision in play.decisions:
            regrets[decision.links] = plays.loss_of(decision)
        yield _Step(info["age"], -rewards, regrets, 1, play.deliveries / runs)


def _check_env(link: Link, agent: Agent, env: UsersEnv) -> None:
    """Everything that `score` asks of an environment, but for being readable."""
    model = agent.source
    with opened(env, as_copy=False) as stack:
        stack.check_link(link, every_copy=True)
        if not isinstance(model, Policy) and not provenance.is_training_env(model, env):
            provenance.check_fit(model, stack, has_env=True)
    if hasattr(model, "observation_space") and not provenance.is_training_env(model, env):
        with suppress(UnreadableError), reader_for(link, agent, env):
            pass


def _own_steps(
    stack: Stack,
    driver: Driver,
    agent: Agent,
    recheck: RunCheck,
    gap: GapEstimator | None,
    seed: int | None,
) -> _Steps:
    # Slots are counted at the links, because a wrapper may play several in one step.
    plays = _Plays(gap)
    for *_, base in stack.paths:
        patch(stack.undo, base, "listeners", [*base.listeners, plays])
    agent.check_space(stack.space("observation"))
    has_two_actions = stack.space("action") == Discrete(2)
    shown, coins = driver.reset(seed), np.random.default_rng(seed).spawn(1)[0]
    while True:
        recheck.keep(shown)
        actions = agent.ask(shown, driver.masks() if agent.takes_masks else None, driver.starts)
        if has_two_actions:
            actions = _draw(coins, as_chances(actions, driver.count))
        shown = driver.step(actions)
        for play in plays.latest:
            decisions = play.decisions if stack.new_link is None else ()  # losses are one link's
            regret = sum(np.sum(plays.loss_of(decision)) for decision in decisions)
            deliveries = play.deliveries / driver.count
            yield _Step(play.ages, play.cost, regret, play.slots, deliveries, play.starts)
        plays.latest.clear()


class _Plays(Listener):
    """Keeps what the links have played since it was last emptied."""

    def __init__(self, gap: GapEstimator | None) -> None:
        self._gap, self.hears_decisions = gap, gap is not None
        self.latest: list[Play] = []

    def loss_of(self, decision: Decision) -> Numbers:
        return 0.0 if self._gap is None else self._gap.loss_of(decision)

    def hear(self, play: Play) -> None:
        self.latest.append(play)
