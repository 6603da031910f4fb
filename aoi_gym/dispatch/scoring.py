"""`score` and `simulate`."""

from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np

from aoi_gym.envs.types import UsersEnv
from aoi_gym.link import Link
from aoi_gym.scoring import exact, simulation
from aoi_gym.scoring.exact import Score
from aoi_gym.scoring.simulation import Estimate, checked_sampling
from aoi_gym.shared.link import AnyLink, SharedLink

if TYPE_CHECKING:
    from aoi_gym.shared.scoring.exact import SharedScore
    from aoi_gym.shared.scoring.simulation import SharedEstimate

Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None


@overload
def score(
    link: Link, policy: object, *, env: UsersEnv | None = ..., deterministic: bool = ...
) -> Score: ...
@overload
def score(link: SharedLink, policy: object, *, env: UsersEnv | None = ...) -> "SharedScore": ...
def score(
    link: AnyLink, policy: object, *, env: UsersEnv | None = None, deterministic: bool = True
) -> "Score | SharedScore":
    """Score a stationary policy exactly, by solving its Markov chain.

    On a `SharedLink` that can be solved, it takes a `SharedPolicy`, or a function from
    (n, 5 * sources) raw observations to n actions. For a model there, use `simulate`.

    Args:
        link: The link to score on.
        policy: A `Policy`; a function from (n, k) observations to n switch probabilities, or from
            one to one; a model with `predict`, or that method; a torch module; or a Q-table over
            `DiscreteObservation`. All but the first are read up to `policies.reading_limits(link)`,
            and further where they spend time at higher ages.
        env: The wrapped environment that the policy acts in. A model's own is the default.
        deterministic: Whether a model takes its best action, or draws from its distribution.
    """
    if not isinstance(link, SharedLink):
        _refuse_shared_policy(link, policy)
        return exact.score(link, policy, env=env, deterministic=deterministic)
    from aoi_gym.shared.scoring.exact import score as score_shared

    return score_shared(link, policy, env)


@overload
def simulate(
    link: Link,
    policy: object,
    *,
    slots: int = ...,
    runs: int = ...,
    seed: Seed = ...,
    confidence: float = ...,
    env: UsersEnv | None = ...,
    deterministic: bool = ...,
    with_regret: bool = ...,
) -> Estimate: ...
@overload
def simulate(
    link: SharedLink,
    policy: object,
    *,
    slots: int = ...,
    runs: int = ...,
    seed: Seed = ...,
    confidence: float = ...,
    env: UsersEnv | None = ...,
    deterministic: bool = ...,
    with_regret: bool = ...,
) -> "SharedEstimate": ...
def simulate(
    link: AnyLink,
    policy: object,
    *,
    slots: int = 1_000_000,
    runs: int = 100,
    seed: Seed = 0,
    confidence: float = 0.95,
    env: UsersEnv | None = None,
    deterministic: bool = True,
    with_regret: bool = True,
) -> Estimate:
    """Estimate the AoI of a policy, which may have memory, and the gap that it closes.

    `score` is exact where it applies. The slots are shared among `runs` independent runs, each
    after a warm-up that is not counted. The policy is called once a slot with one observation for
    each run, and `predict` gets its own state back.

    On a `SharedLink`, a model runs in a copy of its own environment unless `env` is given, and time
    limits are lifted. Where there is no optimum, the policy is compared with `policies.index`.

    Args:
        link: The link to run.
        policy: As in `score`, and so is `deterministic`.
        slots: Those that are counted, over all runs.
        runs: The number of independent runs.
        seed: Seeds the runs, and for this call the global generators.
        confidence: Of the intervals.
        env: A wrapped Gymnasium environment or a Stable-Baselines3 `VecEnv`. It is run as it is, as
            one run with its time limit, which covers wrappers with memory such as a frame stack.
            Its running statistics are left alone.
        with_regret: Whether to estimate `gap_closed`, for which the link must be solved, or
            the index policy run.
    """
    if not isinstance(link, SharedLink):
        _refuse_shared_policy(link, policy)
        return simulation.simulate(
            link,
            policy,
            slots=slots,
            runs=runs,
            seed=seed,
            confidence=confidence,
            env=env,
            deterministic=deterministic,
            with_regret=with_regret,
        )
    from aoi_gym.shared.scoring.simulation import simulate as simulate_shared

    sampling = checked_sampling(slots, runs, seed, confidence)
    return simulate_shared(link, policy, sampling, env, deterministic, with_regret)


def _refuse_shared_policy(link: Link, policy: object) -> None:
    own = getattr(policy, "link", None)
    if isinstance(own, SharedLink):
        raise ValueError(f"the policy is for the shared link {own}, not for {link}")
