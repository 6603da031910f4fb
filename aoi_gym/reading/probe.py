"""Running a copy of an environment, to confirm that a `View` of it is true.

The copy jumps between states from all over the reading's range, so a wrapper that only acts in rare
ones is found too. The view is asked afterwards and in another order, so memory is as well.
"""

import copy
from contextlib import ExitStack, redirect_stdout
from itertools import compress, cycle
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import VectorObservationWrapper, VectorWrapper

from aoi_gym.envs.listeners import Listener, Play
from aoi_gym.envs.meters import Meter
from aoi_gym.interfaces.dynamics import NO_ACTION, Decision, States, as_played
from aoi_gym.reading.batches import Batch, alike, stacked, take
from aoi_gym.reading.copies import patch, seeded_globals
from aoi_gym.reading.driver import Driver
from aoi_gym.reading.stack import Stack, ensure_link, layer_that_plays, library_of, opened
from aoi_gym.reading.view import View, raw_layers
from aoi_gym.support.arrays import Array, Ints
from aoi_gym.support.checks import NeedsSimulationError
from aoi_gym.support.interruptions import raise_if_interruption
from aoi_gym.wrappers import VectorDecisionSteps

SHORT_PROBE, LONG_PROBE = 96, 12_000  # slots; the long one is for code that we do not know
_WATCHED_LINKS = 8  # of a native vector environment
_RESETS, _MANY_RESETS = 4, 1_000  # likewise
# A view runs the hooks of these. It never runs a `reward`, which only the long probe can try.
_HOOK_ONLY = (
    gymnasium.Wrapper,
    gymnasium.ObservationWrapper,
    VectorWrapper,
    VectorObservationWrapper,
)
_STOCK_MODULES = (
    "gymnasium.vector",
    "gymnasium.wrappers.common",
    "gymnasium.wrappers.transform_reward",
    "gymnasium.wrappers.vector.vectorize_reward",
)


class UnreadableError(NeedsSimulationError):
    """The wrappers are not a fixed function of the problem's state and the agent's action."""

    _advice = (
        "A wrapper with memory or chance has no exact score; aoi_gym.simulate(link, model, "
        "env=wrapped_env) estimates gap_closed from the regret. Otherwise pass env= without it, "
        "or pass a function of raw observations"
    )

    def __init__(self, view: View, fault: str) -> None:
        layers = view.stack.layers
        suspects = _unfamiliar(layers, "step", "reset") or view.hooked or layers
        names = " or ".join(dict.fromkeys(type(layer).__name__ for layer in suspects))
        super().__init__(f"cannot score exactly behind {names}: {fault}. {self._advice}")


class ChangingLinkError(UnreadableError):
    """A wrapper changes the link, so that no one link has the policy's score."""

    _advice = (
        "For the score on one link, pass env= with that link and every wrapper but the one that "
        "changes it. For the mean cost as it changes, use aoi_gym.simulate(link, model, "
        "env=wrapped_env, with_regret=False)"
    )


class _Question(NamedTuple):
    state: Ints
    shown: Batch
    mask: Any
    action: Any


class _Slot(NamedTuple):
    state: Ints
    action: int  # as the base environment got it
    question: _Question | None  # None where a wrapper acted without asking


def confirm(view: View, *, raw: bool, masked: bool, link_must_stay: bool) -> bool:
    """Raise unless the view is true. Returns whether obvious actions are taken without the agent.

    `raw` is for a view of `raw_layers`, and `masked` for an agent that takes action masks.
    A change of the link spoils a score, but need not spoil the reading of a policy.
    """
    stack = view.stack
    own = stack.layers
    if stack.scalar_layers and stack.scalar_layers[0] is not stack.top:
        own = stack.layers[: -len(stack.scalar_layers)]
        if _unfamiliar(stack.scalar_layers, "step"):  # one copy is enough for the long run
            one = Stack(stack.scalar_layers[0], stack.undo)
            of_one = View(one, raw_layers(one.layers) if raw else one.layers)
            confirm(of_one, raw=raw, masked=masked, link_must_stay=link_must_stay)
    for slots in [SHORT_PROBE, LONG_PROBE] if _unfamiliar(own, "step") else [SHORT_PROBE]:
        trial, cause = Stack(stack.top, ExitStack()), None
        try:
            with seeded_globals(0), redirect_stdout(None), trial.undo:
                trial.undo.callback(ensure_link, stack.base, stack.base.link)
                spy = _Spy(trial, raw, masked)
                spy.run(slots)
                fault, takes_obvious = _compare(view, spy, masked)
        except Exception as error:
            raise_if_interruption(error)
            cause = error
            fault = f"a trial run of a copy failed with {type(error).__name__}: {error}"
        if trial.new_link is not None and (fault or link_must_stay):
            raise ChangingLinkError(view, f"as it runs, the link changes to {trial.new_link}")
        if fault:
            raise UnreadableError(view, fault) from cause
    leaps = isinstance(layer_that_plays(stack.layers), VectorDecisionSteps)
    return takes_obvious or (leaps and stack.dynamics.obvious_is_best)


def check_resets_keep_link(view: View) -> None:
    """Look for a change of the link that only some episodes bring."""
    suspects = _unfamiliar(view.stack.layers, "reset")
    if not suspects:
        return
    with seeded_globals(0), redirect_stdout(None), opened(suspects[0], as_copy=True) as trial:
        driver, meter = Driver(trial, raw=False), Meter()
        trial.base.count_with(meter)  # a reset may play slots too
        try:
            for number in range(_MANY_RESETS):
                if trial.new_link is not None or meter.slots > LONG_PROBE:
                    break
                driver.reset(None if number else 0)
        except Exception as error:  # a wrapper need not allow for so many, as with a list of seeds
            raise_if_interruption(error)
    if trial.new_link is not None:
        raise ChangingLinkError(view, f"at a reset, the link changes to {trial.new_link}")


def _unfamiliar(layers: list[Any], *methods: str) -> list[Any]:
    """The layers in which one of `methods` is code that we do not know."""
    plain = {getattr(kind, name) for kind in _HOOK_ONLY for name in methods}
    return [
        layer
        for layer in layers
        if not _is_known(layer) and {getattr(type(layer), name) for name in methods} - plain
    ]


def _is_known(layer: object) -> bool:
    is_stock = type(layer).__module__.startswith(_STOCK_MODULES)
    return is_stock or library_of(layer) in ("aoi_gym", "aoi_agents", "stable_baselines3")


class _Spy(Listener):
    """Plays at random on top of the stack, and notes what happens at the bottom."""

    hears_decisions = True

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
        patch(stack.undo, self._base, "listeners", [*self._base.listeners, self])
        self._decisions: list[Decision] = []
        self._driver = Driver(stack, raw)
        self._watched = 1 if stack.scalar_layers else min(self._driver.count, _WATCHED_LINKS)

    def run(self, slots: int) -> None:
        self._jumps = cycle(self._stack.dynamics.sample_states(slots, self._rng).tolist())
        for part in range(1, _RESETS + 1):
            shown = self._driver.reset(0 if part == 1 else None)
            for _ in range(slots):
                shown = self._driver.step(self._ask(shown))
                if len(self.slots) * _RESETS >= slots * part:
                    break

    def hear(self, play: Play) -> None:
        self._decisions += play.decisions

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

    def _states(self) -> States:
        states: States = self._base.link_states()[: self._watched]
        return states

    def _restart(self, **arguments: Any) -> Any:
        result = self._reset(**arguments)
        self._open, self._is_first_slot = [], True
        return result

    def _note(self, states: States, actions: Any) -> None:
        if not self._is_first_slot:  # what happens once in a run does not change its average
            self.slots += map(_Slot, states, actions, self._open or [None] * len(states))
        self._open, self._is_first_slot, self._decisions = [], False, []

    def _one_slot(self, action: Any) -> Any:
        before, run = self._states(), self._base.link_run
        shown, *outcome, info = self._step(action)
        self._note(before, [self._decisions[0].actions if self._decisions else 0])
        # Wrappers rely on a delivery leaving the link idle.
        if self._rng.random() < 0.6 and not info.get("delivered"):
            run.state = tuple(next(self._jumps))
            shown, info = run.observe(), info | run.info()
        return shown, *outcome, info

    def _all_slots(self, actions: Any) -> Any:
        before = self._states()
        shown, *outcome = self._step(actions)
        self._note(before, np.ravel(actions)[: self._watched].astype(np.int64))
        if self._rng.random() < 0.6:
            batch = self._base.loose_batch()
            batch.set_states(np.arange(len(before)), np.array([next(self._jumps) for _ in before]))
            shown = batch.observe()
        return shown, *outcome


def _compare(view: View, spy: _Spy, masked: bool) -> tuple[str | None, bool]:
    """What is wrong with the view, and whether obvious actions are taken without the agent."""
    rng, dynamics = np.random.default_rng(0), view.stack.dynamics

    def shuffled(records: list[Any]) -> tuple[list[Any], Array]:
        records = [records[index] for index in rng.permutation(len(records))]
        states = np.array([record.state for record in records], dtype=np.int64)
        return records, dynamics.observe(states.reshape(-1, dynamics.state_width))

    questions, raw = shuffled(spy.questions)
    if not alike(view.show(raw), stacked([question.shown for question in questions])):
        return "what the agent is shown does not follow from the link's state", False
    if masked and not np.array_equal(view.masks(raw), [question.mask for question in questions]):
        return "the action masks do not follow from the link's state", False

    slots, raw = shuffled(spy.slots)
    has_choice = dynamics.masks(raw).sum(axis=1) > 1
    slots, raw = list(compress(slots, has_choice)), raw[has_choice]
    masks, obvious = dynamics.masks(raw), dynamics.obvious_actions(raw)
    played = as_played(np.array([slot.action for slot in slots], dtype=np.int64), masks)
    asked = np.array([slot.question is not None for slot in slots], dtype=bool)
    actions = [slot.question.action for slot in slots if slot.question is not None]
    obeyed = asked.copy()
    obeyed[asked] = as_played(view.told(raw[asked], actions), masks[asked]) == played[asked]
    if not obeyed.all() and not np.where(obvious == NO_ACTION, obeyed, played == obvious).all():
        return "what the link is told does not follow from the agent's action", False
    return None, not obeyed.all()
