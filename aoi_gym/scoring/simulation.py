"""Estimating what a policy achieves by running it. docs/maths/intervals.md gives the method."""

import math
import warnings
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from aoi_gym.envs.types import UsersEnv
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.interfaces.oracle import Oracle
from aoi_gym.interfaces.policy import attached
from aoi_gym.interfaces.results import Findings, Mean
from aoi_gym.kinds import oracle_of
from aoi_gym.reading.agent import Agent
from aoi_gym.reading.copies import seeded_globals
from aoi_gym.reading.forms import agent_for
from aoi_gym.scoring.comparisons import Comparison, best_comparison
from aoi_gym.scoring.runs import Round, Runs, remembers_one_run, runs_of
from aoi_gym.support.arrays import Bools, Floats, Ints
from aoi_gym.support.checks import probability, whole_number
from aoi_gym.support.intervals import pauses, reach_of, unseen_share
from aoi_gym.support.moved import keep_moved_names

MAX_SLOTS = 10**11
MIN_BATCHES = 20
_WARM_UP_EPOCHS = 10  # at least, of the problem's usual ones
_FEWEST_EPOCHS = 100  # in an episode, whose end hides about one epoch's regret

Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None


class ShortEpisodesWarning(RuntimeWarning):
    """The environment restarted so often that the estimate is not the long run's."""


class ChangingLinkWarning(RuntimeWarning):
    """A wrapper changed the link, so there is no one optimum to measure the policy against."""


class Sampling(NamedTuple):
    """The arguments of `simulate` with these names."""

    slots: int
    runs: int = 100
    seed: int | None = 0
    confidence: float = 0.95
    with_regret: bool = True


def simulate(
    link: AnyProblem,
    policy: object,
    *,
    slots: int = 1_000_000,
    runs: int = 100,
    seed: Seed = 0,
    confidence: float = 0.95,
    env: UsersEnv | None = None,
    deterministic: bool = True,
    with_regret: bool = True,
) -> Any:
    """Estimate the cost of a policy, which may have memory, and the gap that it closes.

    Returns an `Estimate` for a `Link`, a `SharedEstimate` for a `SharedLink` and a
    `ProblemEstimate` for a `Problem`. `score` is exact where it applies.

    The slots are shared among independent runs, each after a warm-up that is not counted. The
    policy is called once a slot with one observation for each run, and `predict` gets its own state
    back. On a `SharedLink` or a `Problem`, a model runs in a copy of its own environment unless
    `env` is given. A `SharedLink` that cannot be solved has `policies.index` in place of the
    optimum.

    Args:
        link: The `Link`, `SharedLink` or `Problem` to run.
        policy: As in `score`.
        slots: Those that are counted, over all runs.
        runs: The number of independent runs. A `SharedLink` or a `Problem` gets fewer if they would
            be short.
        seed: Seeds the runs, and for this call the global generators.
        confidence: Of the intervals.
        env: A wrapped Gymnasium environment or a Stable-Baselines3 `VecEnv`. It is run as it is,
            which covers wrappers with memory such as a frame stack, and its running statistics are
            left alone. On a `Link` it makes one run, with its time limit. Otherwise each copy is a
            run, and time limits are lifted.
        deterministic: As in `score`.
        with_regret: Whether to estimate `gap_closed`, for which the problem must be solved, or the
            index policy run.
    """
    oracle = oracle_of(link)
    agent = agent_for(attached(policy, link), deterministic, oracle.dynamics.action_count)
    slots = whole_number("slots", slots, MIN_BATCHES, MAX_SLOTS)
    sampling = Sampling(
        slots=slots,
        runs=min(whole_number("runs", runs, 1), slots),
        seed=_whole_seed(seed),
        confidence=probability("confidence", confidence, zero=False, one=False),
        with_regret=with_regret,
    )
    return oracle.estimate(findings_of(oracle, agent, env, sampling))


def findings_of(oracle: Oracle, agent: Agent, env: UsersEnv | None, sampling: Sampling) -> Findings:
    count, epoch = sampling.runs, oracle.dynamics.typical_epoch()
    if epochs := oracle.simulation_rules.epochs_in_a_run:
        count = min(count, max(int(sampling.slots / epoch / epochs), 1))
    with seeded_globals(sampling.seed), runs_of(oracle, agent, env, count, sampling.seed) as runs:
        is_compared = sampling.with_regret and runs.stack.base.draws_arrivals
        comparison = best_comparison(oracle, runs.count) if is_compared else Comparison(runs.count)
        rounds = runs.rounds(with_decisions=comparison.width > 0)
        rounds = chain([next(rounds)], rounds)
        if env is not None or count == 1 or not remembers_one_run(agent, oracle.dynamics):
            return _Simulation(oracle, runs, rounds, comparison, sampling).findings()
    return findings_of(oracle, agent, env, sampling._replace(runs=1))


class _Batch(NamedTuple):
    """Of each run."""

    slots: Ints
    sums: Floats  # (runs, the sums of a round and then the comparison's figures)
    starts: int


class _Simulation:
    def __init__(
        self,
        oracle: Oracle,
        runs: Runs,
        rounds: Iterator[Round],
        comparison: Comparison,
        sampling: Sampling,
    ) -> None:
        self._oracle, self._runs, self._rounds = oracle, runs, rounds
        self._comparison, self._sampling = comparison, sampling
        self._epoch = oracle.dynamics.typical_epoch()
        self._deliveries = slice(1 + runs.measure_count, runs.width)  # among a round's sums

    def findings(self) -> Findings:
        runs, (slots, _, seed, confidence, _) = self._runs, self._sampling
        blocks = math.ceil(MIN_BATCHES / runs.count)
        length = math.ceil(slots / runs.count / blocks)
        least_slots = _WARM_UP_EPOCHS * self._epoch * runs.links
        rules = self._oracle.simulation_rules
        least_slots = max(least_slots, rules.warm_up_share * length * blocks)
        multiple, of_a_link = rules.longest_warm_up
        most_slots = max(multiple * length * blocks, of_a_link * runs.links)
        warm_up = self._warm_up(least_slots, most_slots)
        waits = pauses(seed, blocks, runs.count, warm_up[0], most_slots)
        batches = [self._batch(length, own) for own in waits]

        counted, means = sum(int(batch.slots.sum()) for batch in batches), _means(batches)
        costs = means[:, 0]
        cost, reach = float(costs.mean()), reach_of(costs, confidence, counted)
        unseen = unseen_share(self._oracle.rare_cost() / counted, confidence)
        findings = Findings(
            slots=counted,
            confidence=confidence,
            cost=Mean(cost, (cost - reach, cost + math.hypot(reach, unseen))),
            measures=means[:, 1 : self._deliveries.start],
            deliveries=np.sum([batch.sums[:, self._deliveries] for batch in batches], axis=0),
            last_states=np.vstack([base.link_states() for *_, base in runs.stack.paths]),
            warm_up=warm_up,
        )
        if runs.stack.new_link is not None:
            warnings.warn(
                f"a wrapper changed the link, first to {runs.stack.new_link}; the means are over "
                "the links as they came, and there is no gap_closed",
                ChangingLinkWarning,
                stacklevel=4,
            )
            return findings
        if self._comparison.width or self._oracle.simulation_rules.lifts_time_limits:
            _check_episodes(self._epoch, counted, sum(batch.starts for batch in batches))
        return self._comparison.completed(findings, costs, means[:, runs.width :].T)

    def _next(self, counts: Bools) -> Round:
        """Its decisions count in those runs."""
        played = next(self._rounds)
        if self._runs.stack.new_link is None:  # losses are one link's
            for decision in played.decisions:
                self._comparison.add(decision, counts)
        return played

    def _warm_up(self, least_slots: float, most_slots: int) -> tuple[int, float]:
        """As in `Findings`. Deliveries alone would end it too soon, within the first burst."""
        runs, rules = self._runs, self._oracle.simulation_rules
        nowhere, links = np.zeros(runs.count, dtype=bool), runs.count * runs.links
        end = min(math.ceil(least_slots), most_slots)
        stride = end if rules.warms_up_in_rounds else 1
        slots, deliveries = 0.0, np.zeros(1)  # of the average run, and of the average copy
        while deliveries.min(initial=math.inf) < rules.warm_up_deliveries and end <= most_slots:
            while slots < end:
                played = self._next(nowhere)
                slots += played.slots.sum() / runs.count
                deliveries = deliveries + played.sums[:, self._deliveries].sum(axis=0) / links
            end = int(slots) + stride
        return int(slots), float(deliveries.min(initial=math.inf))

    def _batch(self, slots: int, waits: Ints) -> _Batch:
        """Each run counts that many `slots`, after its own wait."""
        sums, starts = np.zeros((len(waits), self._runs.width)), 0
        counted, passed = np.zeros_like(waits), np.zeros_like(waits)
        while (is_short := counted < slots).any():
            counts = is_short & (waits <= passed)
            played = self._next(counts)
            sums += counts[:, None] * played.sums
            counted += counts * played.slots
            passed += played.slots
            if played.starts:
                starts += math.ceil(played.starts * counts.mean())
        return _Batch(counted, np.hstack([sums, self._comparison.take().T]), starts)


def _means(batches: list[_Batch]) -> Floats:
    """(batches of all runs, sums), whose mean and spread are those of all sums over all slots.

    Decision steps make batches of unequal length, and the longer ones have the higher ages.
    """
    sums = np.vstack([batch.sums for batch in batches])
    slots = np.hstack([batch.slots for batch in batches])[:, None]
    overall = sums.sum(axis=0) / slots.sum()
    return np.asarray(overall + (sums - overall * slots) / slots.mean())


def _check_episodes(epoch: float, slots: int, starts: int) -> None:
    if slots < (starts - 1) * _FEWEST_EPOCHS * epoch:
        warnings.warn(
            f"the environment restarts its link about every {slots / starts:,.0f} slots, which "
            "biases the estimates, and gap_closed most; make it with max_episode_steps=-1",
            ShortEpisodesWarning,
            stacklevel=5,
        )


def _whole_seed(seed: Any) -> int | None:
    if isinstance(seed, np.random.SeedSequence | np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    return None if seed is None else whole_number("seed", seed, 0)


keep_moved_names(globals())
