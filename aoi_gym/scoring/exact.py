"""From any policy to its exact score: it is read into a table, whose chain the oracle solves."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeAlias, cast

from aoi_gym.envs.types import UsersEnv
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.interfaces.oracle import Asked, Oracle
from aoi_gym.interfaces.policy import RAW, BasePolicy, attached, check_same_link
from aoi_gym.interfaces.results import excess, new_score
from aoi_gym.kinds import oracle_of
from aoi_gym.reading import provenance
from aoi_gym.reading.forms import agent_for
from aoi_gym.reading.reader import Reader, reader_for
from aoi_gym.support.checks import TooLargeError
from aoi_gym.support.moved import keep_moved_names


class Reading(NamedTuple):
    """A policy as it was read.

    Attributes:
        may_lack_decision_steps: Whether it may have been trained behind decision steps, for all
            that is known of it.
    """

    policy: BasePolicy
    may_lack_decision_steps: bool = False


Tabulate: TypeAlias = Callable[[Asked, Any], BasePolicy]  # as `Oracle.tabulate`, less `whole`


def score(
    link: AnyProblem, policy: object, *, env: UsersEnv | None = None, deterministic: bool = True
) -> Any:
    """Score a stationary policy exactly, by solving its Markov chain.

    Returns a `Score` for a `Link`, a `SharedScore` for a `SharedLink` and a `ProblemScore` for a
    `Problem`. Each has `cost`, `optimal_cost`, `myopic_cost`, `excess` and `gap_closed`. For a
    policy with memory, or a problem that is too large, use `simulate`.

    A function gets (n, k) observations and returns n actions, or (n, actions) probabilities. With
    two actions it may return n probabilities of action 1. It may also take one observation at a
    time. Any policy but ours is asked about the states up to the ages at which it spends time.

    Args:
        link: A `Link`, a `SharedLink` that can be solved, or a `Problem`.
        policy: One of ours; a function of observations; a model with `predict`, or that method; a
            torch module; or a Q-table over `DiscreteObservation`.
        env: The wrapped environment that the policy acts in. A model's own is the default.
        deterministic: Whether a model takes its best action, or draws from its distribution.

    Raises:
        TooLargeError: The policy's chain is past a size limit.
    """
    for_a_score = partial(oracle_of(link).tabulate, whole=False)
    return score_of(read_policy(link, policy, env, deterministic, for_a_score, link_must_stay=True))


def tabulate(
    link: AnyProblem, policy: object, *, env: UsersEnv | None = None, deterministic: bool = True
) -> Any:
    """Turn anything that `score` takes into our own policy, which can be saved without torch.

    Returns a `Policy`, a `SharedPolicy` or a `ProblemPolicy` with the same exact score.

    Args:
        link: The `Link`, `SharedLink` or `Problem` that the policy acts on.
        policy: As in `score`.
        env: The wrapped environment that the policy acts in. A model's own is the default.
        deterministic: Whether a model takes its best action, or draws from its distribution.
    """
    whole = partial(oracle_of(link).tabulate, whole=True)
    return read_policy(link, policy, env, deterministic, whole).policy


def read_policy(
    link: AnyProblem,
    policy: object,
    env: UsersEnv | None,
    deterministic: bool,
    make_table: Tabulate,
    link_must_stay: bool = False,
) -> Reading:
    """`link_must_stay` is as in `reader_for`."""
    oracle = oracle_of(link)
    agent = agent_for(attached(policy, link), deterministic, oracle.dynamics.action_count)
    given = agent.source if isinstance(agent.source, BasePolicy) else None
    if given is None:
        oracle.check_readable()
    else:
        check_same_link(given, link)
        if env is None:
            return Reading(given)
    with reader_for(link, agent, env, link_must_stay) as reader:
        if given is not None and _changes_nothing(reader, given):
            return Reading(given)
        table = make_table(reader, given)
        agent.check_drew()
        table.read_through = reader.read_through
        return Reading(table, given is None and not provenance.was_always_asked(agent.source))


def _changes_nothing(reader: Reader, policy: BasePolicy) -> bool:
    is_direct = not (reader.view.hooked or reader.view.action_hooked)
    return is_direct and (reader.read_through == RAW or policy.takes_obvious_actions())


def score_of(reading: Reading) -> Any:
    policy, oracle = reading.policy, oracle_of(reading.policy.link)
    figures = oracle.long_run(policy, reading.may_lack_decision_steps)
    figures |= dict.fromkeys(("optimal_cost", "optimal_aoi", "excess"))
    figures["read_through"] = policy.read_through
    if oracle.has_optimum():
        with suppress(TooLargeError):
            figures |= _beside_optimum(oracle, policy, figures["cost"])
    return new_score(oracle.score_type, policy, figures)


def _beside_optimum(oracle: Oracle, policy: BasePolicy, cost: float) -> dict[str, float | None]:
    best = oracle.optimum()
    # Myopic must have no excess where the bounds cannot tell it from the optimum.
    optimal = cast(float, oracle.yardsticks().optimal_cost) if policy.is_myopic else best.cost
    aoi = getattr(best, "aoi", None)
    return {"optimal_cost": optimal, "optimal_aoi": aoi, "excess": excess(cost, optimal)}


keep_moved_names(globals())
