"""Finding the mistakes in a rule that no single call shows."""

import random
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from aoi_gym.interfaces.dynamics import States
from aoi_gym.observations import MAX_SHOWN
from aoi_gym.support.arrays import Ints
from aoi_gym.support.interruptions import raise_if_interruption
from aoi_gym.written.draws import AtRandom
from aoi_gym.written.rule import Outcomes, Rule

_TRIAL_SLOTS = 150
_USE_DRAW = "all chance must come from draw, and all memory from the state"
_FIRST_SUSPICION = 32  # the value from which a field that is not unbounded is looked into
_RISE, _MOST_STEPS, _STALL = 3_000, 30_000, 200  # of the walk that tries to raise it


@lru_cache(maxsize=32)
def check_trial_run(rule: Rule) -> None:
    """Play some slots, and then each of them again with the same draws."""
    rng, played = np.random.default_rng(0), []
    row = _repeated(rule.first_state, 0, rule.fields.columns, "at the start")
    for seed in range(_TRIAL_SLOTS):
        state = rule.fields.state(row)
        names = [f"mask of {name!r}" for name in rule.actions]
        mask = _repeated(lambda _, row=row: rule.mask(row), seed, names, f"in {state}")  # type: ignore[misc]
        action = int(rng.choice(np.flatnonzero(mask)))
        played.append((row, action, seed, result := repeated_slot(rule, row, action, seed)))
        row = result[:-1]
    for row, action, seed, result in reversed(played):
        repeated_slot(rule, row, action, seed, earlier=result)


def repeated_slot(
    rule: Rule, row: Sequence[int], action: int, seed: int, earlier: Sequence[Any] | None = None
) -> Sequence[Any]:
    place = f"in {rule.fields.state(row)} with the action {rule.actions[action]!r}"
    call = partial(rule.slots[action].plainly, row)
    return _repeated(call, seed, [*rule.fields.columns, "cost"], place, earlier)


def _repeated(
    call: Callable[[Any], Sequence[Any]],
    seed: int,
    names: Sequence[str],
    place: str,
    earlier: Sequence[Any] | None = None,
) -> Sequence[Any]:
    """What `call(draw)` gives, which must not change while its draws do not."""
    moved = []
    for _ in range(2):
        before = _global_generators()
        found = call(AtRandom(random.Random(seed).random))
        moved.append(_global_generators() != before)
        earlier = found if earlier is None else earlier
        for name, first, second in zip(names, earlier, found, strict=True):
            if first != second:
                raise ValueError(
                    f"with the same draws the {name} was once {first} and once {second}, {place}: "
                    + _USE_DRAW
                )
    if all(moved):  # once may have been another thread's doing
        raise ValueError(f"the rule uses the module random or numpy.random, {place}: {_USE_DRAW}")
    return found


def _global_generators() -> object:
    _, key, position, *_ = np.random.get_state()  # noqa: NPY002
    return random.getstate(), key[0], position


class GrowthWatch:
    """Notices a field that grows without limit, but is not in `unbounded`."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self._limits = np.where(rule.fields.is_unbounded, np.inf, _FIRST_SUSPICION)

    def see(self, states: States, outcomes: Outcomes, highest_so_far: Ints) -> None:
        pairs, after = outcomes.pairs, outcomes.after
        for column in np.flatnonzero(highest_so_far >= self._limits).tolist():
            highest = int(after[:, column].argmax())
            row, action = divmod(int(pairs[highest]), len(self._rule.actions))
            is_too_high = highest_so_far[column] > MAX_SHOWN
            if is_too_high or self._keeps_rising(states[row], action, column):
                name, state = self._rule.fields.columns[column], states[row].tolist()
                raise ValueError(
                    f"the field {name} keeps growing, as in {self._rule.fields.state(state)} with "
                    f"the action {self._rule.actions[action]!r}, so list it in unbounded, or "
                    "limit it in the rule"
                )
            cleared = max(self._limits[column], 4.0 * highest_so_far[column])
            self._limits[column] = min(cleared, MAX_SHOWN + 1)

    def _keeps_rising(self, state: Ints, action: int, column: int) -> bool:
        """It must rise at a far value, and on a walk on which the other fields cannot stop it."""
        rule, far = self._rule, state[None].astype(np.int64)
        far[0, column] = MAX_SHOWN
        try:
            if rule.slots[action](far).numbers[:, column].max() <= MAX_SHOWN:
                return False
        except Exception as error:  # so the rule does not expect such a value
            raise_if_interruption(error)
            return False
        rng, here = np.random.default_rng(0), state[None]
        highest, stalled = int(state[column]), 0
        for _ in range(_MOST_STEPS):
            after = rule.outcomes(here, rule.masks(here)).after
            here = after[[rng.choice(np.flatnonzero(after[:, column] == after[:, column].max()))]]
            stalled = 0 if here[0, column] > highest else stalled + 1
            highest = max(highest, int(here[0, column]))
            if stalled > _STALL or highest > state[column] + _RISE:
                break
        if stalled > _STALL:
            self._limits[column] = highest + 1
        return stalled <= _STALL


growth_watch = lru_cache(maxsize=32)(GrowthWatch)
