"""One step of policy improvement on the index policy.

docs/maths/shared-link.md gives the equations.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np

from aoi_gym.observations import MAX_SHOWN
from aoi_gym.shared.link import SharedLink, checked_shared, typical_epochs
from aoi_gym.shared.policies.base import NEVER, PriorityPolicy
from aoi_gym.shared.policies.index import Index, index
from aoi_gym.shared.policies.quadratic import Quadratic
from aoi_gym.shared.policies.rules import Rule
from aoi_gym.shared.slot import Sources, advance_shared
from aoi_gym.slot import Outcome, State
from aoi_gym.support.arrays import Floats, Ints
from aoi_gym.support.checks import TooLargeError
from aoi_gym.support.progress import report

MOST_SOURCES = 12
_FIT_SEED, _TRIAL_SEED = 7_001, 7_002
_EPOCHS_IN_A_RUN = 12  # of the slowest source
_SHORTEST_RUN, _LONGEST_RUN = 200, 5_000
_MOST_RUNS, _MOST_SLOTS = 512, 300_000
_TIE = 1e-9  # a difference that is only rounding, relatively


class ImprovedIndex(Rule, PriorityPolicy):
    """Greedy for a `Quadratic` while no age is above its `max_age`, and otherwise `fallback`."""

    rule = "improved-index"

    def __init__(
        self, fallback: Index, max_age: Sequence[int], coefficients: Sequence[float]
    ) -> None:
        super().__init__(fallback.link)
        self._fallback, self._max_age = fallback, np.array(max_age)
        self._coefficients = np.array(coefficients)
        self._sources, self._quadratic = Sources(self.link), Quadratic(self.link)

    def __reduce__(self) -> tuple[object, ...]:
        return ImprovedIndex, (self._fallback, self._max_age.tolist(), self._coefficients.tolist())

    def file_fields(self) -> dict[str, object]:
        fitted = {"max_age": self._max_age.tolist(), "coefficients": self._coefficients.tolist()}
        return {**self._fallback.file_fields(), "rule": self.rule, **fitted}

    def priorities(self, state: State) -> Floats:
        # Far from its data a quadratic can point the wrong way, and starve a source.
        is_far = np.asarray((state.age > self._max_age).any(axis=1))
        priorities = np.full(state.age.shape, NEVER)
        if is_far.any():
            priorities[is_far] = self._fallback.priorities(state.at(is_far))
        links, source = arrived = np.nonzero(state.arrival_size * ~is_far[:, None])
        skipping = self._action_values(state, np.zeros(len(is_far), dtype=np.int64))[links]
        saving = skipping - self._action_values(state.at(links), source + 1)
        priorities[arrived] = np.where(saving > _TIE * np.abs(skipping), saving, NEVER)
        return priorities

    def _action_values(self, state: State, actions: Ints) -> Floats:
        values = np.zeros(len(actions))
        for success, chance in self._sources.endings(state, actions)[: 1 + self._sources.is_lossy]:
            end = advance_shared(state, actions, success)
            later = self._quadratic.values(self._coefficients, end)
            values += chance * (self._sources.cost(end.age) + later)
        return values


def improved_index(link: SharedLink) -> ImprovedIndex:
    """The index policy for the shared `link` of up to 12 sources, after one step of improvement.

    It simulates `index` with a fixed seed, fits values that are quadratic in the ages by LSTD, and
    takes the action with the least expected cost and value. That takes up to a few seconds. It acts
    as `index` at ages that the fit never saw or that miss a deadline, and everywhere if a trial
    shows no gain.
    """
    check_few_sources(checked_shared(link))
    return ImprovedIndex(index(link), *_fitted(link))


def check_few_sources(link: SharedLink) -> None:
    if len(link.sources) > MOST_SOURCES:
        raise TooLargeError(
            "the improved index fits a number for each pair of sources, so it takes up to "
            f"{MOST_SOURCES} sources, not {len(link.sources):,}; policies.index takes any number"
        )


@lru_cache(maxsize=16)
def _fitted(link: SharedLink) -> tuple[list[int], list[float]]:
    """The `max_age` and the coefficients. They are all 0 where the index policy stays."""
    fallback, quadratic = index(link), Quadratic(link)
    unchanged = [0] * len(link.sources), [0.0] * len(quadratic)
    length = max(math.ceil(_EPOCHS_IN_A_RUN * max(typical_epochs(link))), _SHORTEST_RUN)
    if length > _LONGEST_RUN:  # in shorter runs the trial could not see a slow source suffer
        return unchanged
    oldest = np.zeros(len(link.sources), dtype=np.int64)

    def noting_ages() -> Iterator[tuple[Outcome, Floats]]:
        for end, cost in islice(_slots(fallback, length, _FIT_SEED), length // 8, None):
            np.maximum(oldest, end.age.max(axis=0), out=oldest)
            yield end, cost

    slots = noting_ages()
    coefficients = quadratic.fit(next(slots)[0], slots).tolist()
    # The values of a late source are flat, so nothing in them need ever lead back to it.
    deadlines = [source.deadline or MAX_SHOWN for source in link.sources]
    fitted = np.minimum(oldest, deadlines).tolist(), coefficients
    return fitted if _beats(ImprovedIndex(fallback, *fitted), fallback, length) else unchanged


def _beats(policy: PriorityPolicy, rival: PriorityPolicy, length: int) -> bool:
    """By two standard errors, on the same draws."""
    # Fading in and out hides the start, and where in its cycle a run happens to end.
    window = np.sin(np.linspace(0, np.pi, length))
    own, other = (
        window @ np.array([cost for _, cost in _slots(player, length, _TRIAL_SEED)])
        for player in (policy, rival)
    )
    gains = other - own
    return bool(gains.mean() > 2 * gains.std() / math.sqrt(len(gains)) + _TIE * other.mean())


def _slots(policy: PriorityPolicy, length: int, seed: int) -> Iterator[tuple[Outcome, Floats]]:
    """The end and the cost of each, for many runs at once."""
    sources, rng = Sources(policy.link), np.random.default_rng(seed)
    runs = min(_MOST_RUNS, _MOST_SLOTS // length)
    end: State | Outcome = sources.first_state(runs)
    for slot in range(length):
        report("improving the index policy", slot, length)
        state = State(end.age, end.elapsed, end.remaining, sources.draw_arrivals(rng, runs))
        end = advance_shared(state, policy.choices(state), sources.draw_success(rng, runs))
        yield end, sources.cost(end.age)
