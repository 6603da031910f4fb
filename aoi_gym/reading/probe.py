"""Running a copy of an environment, to confirm that a `View` of it is true.

The link jumps between states from all over the reading's range, so a wrapper that only acts in
rare ones is found too. The view is asked afterwards and in another order, so memory is as well.
"""

import copy
from contextlib import ExitStack, redirect_stdout
from itertools import cycle
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import VectorObservationWrapper, VectorRewardWrapper, VectorWrapper

from aoi_gym.observations import observe
from aoi_gym.reading.batches import Batch, alike, stacked, take
from aoi_gym.reading.copies import patch, seeded_globals
from aoi_gym.reading.driver import Driver
from aoi_gym.reading.samples import sample_states
from aoi_gym.reading.stack import Stack, layer_that_plays, library_of
from aoi_gym.reading.view import View, raw_layers
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array
from aoi_gym.support.checks import NeedsSimulationError
from aoi_gym.wrappers import VectorDecisionSteps

SHORT_PROBE, LONG_PROBE = 96, 12_000  # slots; the long one is for code that we do not know
_WATCHED_LINKS = 8  # of a native vector environment
_RESETS = 4
_HOOK_ONLY_STEPS = {
    kind.step
    for kind in (
        gymnasium.Wrapper,
        gymnasium.ObservationWrapper,
        gymnasium.RewardWrapper,
        VectorWrapper,
        VectorObservationWrapper,
        VectorRewardWrapper,
    )
}


class UnreadableError(NeedsSimulationError):
    """The wrappers are not a fixed function of the link's state and the agent's action."""

    def __init__(self, view: View, fault: str) -> None:
        suspects = [*filter(_is_unfamiliar, view.stack.layers)] or view.hooked or view.stack.layers
        names = " or ".join(dict.fromkeys(type(layer).__name__ for layer in suspects))
        super().__init__(
            f"cannot score exactly behind {names}: {fault}. A wrapper with memory or chance has no "
            "exact score; aoi_gym.simulate(link, model, env=wrapped_env) estimates gap_closed from "
            "the regret. Otherwise pass env= without it, or pass a function of raw observations"
        )


class _Question(NamedTuple):
    state: tuple[int, ...]
    shown: Batch
    mask: Any
    action: Any


class _Slot(NamedTuple):
    state: tuple[int, ...]
    switched: bool
    question: _Question | None  # None where a wrapper acted without asking


def confirm(view: View, *, raw: bool, masked: bool) -> bool:
    """Raise unless the view is true. Returns whether an idle link starts whatever the agent says.

    `raw` is for a view of `raw_layers`, and `masked` for an agent that takes action masks.
    """
    stack = view.stack
    own = stack.layers
    if stack.scalar_layers and stack.scalar_layers[0] is not stack.top:
        own = stack.layers[: -len(stack.scalar_layers)]
        if any(map(_is_unfamiliar, stack.scalar_layers)):  # one copy is enough for the long run
            one = Stack(stack.scalar_layers[0], stack.undo)
            confirm(
                View(one, raw_layers(one.layers) if raw else one.layers), raw=raw, masked=masked
            )
    lengths = [SHORT_PROBE, LONG_PROBE] if any(map(_is_unfamiliar, own)) else [SHORT_PROBE]
    for slots in lengths:
        try:
            with seeded_globals(0), redirect_stdout(None), ExitStack() as undo:
                spy = _Spy(Stack(stack.top, undo), raw, masked)
                spy.run(slots)
                fault, starts_when_idle = _compare(view, spy, masked)
        except Exception as error:
            fault = f"a trial run of a copy failed with {type(error).__name__}: {error}"
            raise UnreadableError(view, fault) from error
        if fault:
            raise UnreadableError(view, fault)
    leaps = isinstance(layer_that_plays(stack.layers), VectorDecisionSteps)
    return starts_when_idle or (leaps and not stack.base.link.send_cost)


def _is_unfamiliar(layer: Any) -> bool:
    kind = type(layer)
    is_known = library_of(layer) in ("aoi_gym", "aoi_agents", "stable_baselines3")
    is_known |= kind.__module__.startswith(("gymnasium.wrappers.common", "gymnasium.vector"))
    return not is_known and kind.step not in _HOOK_ONLY_STEPS


class _Spy:
    """Plays at random on top of the stack, and notes what happens at the bottom."""

    def __init__(self, stack: Stack, raw: bool, masked: bool) -> None:
        self.questions: list[_Question] = []
        self.slots: list[_Slot] = []
        self._stack, self._base, self._masked = stack, stack.base, masked
        self._rng = np.random.default_rng(0)
        self._open: list[_Question | None] = []  # asked, and not yet played
        self._is_first_slot = False
        player = layer_that_plays(stack.layers)
        self._step, self._reset = player.step, player.reset
        patch(
            stack.undo, player, "step", self._one_slot if stack.scalar_layers else self._all_slots
        )
        patch(stack.undo, player, "reset", self._restart)
        self._driver = Driver(stack, raw)
        self._watched = 1 if stack.scalar_layers else min(self._driver.count, _WATCHED_LINKS)

    def run(self, slots: int) -> None:
        jumps = sample_states(self._base.link, slots, self._rng)
        self._jumps = cycle(zip(*(field.tolist() for field in jumps), strict=True))
        for part in range(1, _RESETS + 1):
            shown = self._driver.reset(0 if part == 1 else None)
            for _ in range(slots):
                shown = self._driver.step(self._ask(shown))
                if len(self.slots) * _RESETS >= slots * part:
                    break

    def _ask(self, shown: Batch) -> Array:
        space, count = self._stack.space("action"), self._driver.count
        masks: Any = self._driver.masks() if self._masked else [None] * count
        if isinstance(space, gymnasium.spaces.Discrete):
            preference = self._rng.random((count, space.n)) + (masks if self._masked else 0)
            actions = space.start + preference.argmax(axis=1)
        else:
            space = copy.copy(space)
            space.seed(int(self._rng.integers(2**31)))
            actions = np.array([space.sample() for _ in range(count)])
        asked = [
            _Question(state, take(shown, link), masks[link], actions[link].copy())
            for link, state in enumerate(self._states())
        ]
        self._open = [*asked]
        self.questions += asked
        return np.asarray(actions)

    def _states(self) -> list[tuple[int, ...]]:
        if self._stack.scalar_layers:
            return [self._base.shown_state()]
        fields = (field[: self._watched].tolist() for field in self._base.batch.state)
        return list(zip(*fields, strict=True))

    def _restart(self, **arguments: Any) -> Any:
        result = self._reset(**arguments)
        self._open, self._is_first_slot = [], True
        return result

    def _note(self, states: list[tuple[int, ...]], switched: Any) -> None:
        if not self._is_first_slot:  # what happens once in a run does not change its average
            self.slots += map(_Slot, states, switched, self._open or [None] * len(states))
        self._open, self._is_first_slot = [], False

    def _one_slot(self, action: Any) -> Any:
        before = self._states()
        shown, *outcome, info = self._step(action)
        age, elapsed, *_ = self._base.state
        self._note(before, [elapsed == 1 or age == 1])  # only a new update can be one slot old
        # Wrappers rely on a delivery leaving the link idle.
        if self._rng.random() < 0.6 and not info["delivered"]:
            self._base.state = state = next(self._jumps)
            shown, info = self._base.observation_now(), {**info, "age": state[0]}
        return shown, *outcome, info

    def _all_slots(self, actions: Any) -> Any:
        before = self._states()
        shown, *outcome = self._step(actions)
        self._note(before, np.ravel(actions)[: self._watched] == 1)
        if self._rng.random() < 0.6:
            state = self._base.dense_batch().state
            jumps = np.array([next(self._jumps) for _ in before])
            for field, values in zip(state, jumps.T, strict=True):
                field[: self._watched] = values
            shown = observe(self._base.link, state)
        return shown, *outcome


def _compare(view: View, spy: _Spy, masked: bool) -> tuple[str | None, bool]:
    """What is wrong with the view, and whether an idle link starts by itself."""
    rng = np.random.default_rng(0)

    def shuffled(records: list[Any]) -> tuple[list[Any], Array]:
        records = [records[index] for index in rng.permutation(len(records))]
        states = np.array([record.state for record in records]).reshape(-1, len(State._fields))
        return records, observe(view.stack.base.link, State(*states.T))

    questions, raw = shuffled(spy.questions)
    if not alike(view.show(raw), stacked([question.shown for question in questions])):
        return "what the agent is shown does not follow from the link's state", False
    if masked and not np.array_equal(view.masks(raw), [question.mask for question in questions]):
        return "the action masks do not follow from the link's state", False

    slots, raw = shuffled([slot for slot in spy.slots if slot.state[3]])  # with an arrival
    switched = np.array([slot.switched for slot in slots], dtype=bool)
    asked = np.array([slot.question is not None for slot in slots], dtype=bool)
    actions = [slot.question.action for slot in slots if slot.question is not None]
    obeyed = asked.copy()
    obeyed[asked] = view.told(raw[asked], actions) == switched[asked]
    idle = raw[:, 1] == 0
    if not obeyed.all() and not np.where(idle, switched, obeyed).all():
        return "what the link is told does not follow from the agent's action", False
    return None, not obeyed.all()
