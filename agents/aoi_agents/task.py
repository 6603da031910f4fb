"""What a learner is given."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import gymnasium

from aoi_agents.budgets import decisions_within
from aoi_gym import TooLargeError
from aoi_gym.envs.base import HIDDEN
from aoi_gym.envs.listeners import Play
from aoi_gym.envs.marks import is_for_decisions
from aoi_gym.envs.meters import Meter, SharedMeter, counting, shared_meter
from aoi_gym.envs.types import Env, Envs
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.interfaces.policy import BasePolicy
from aoi_gym.kinds import dynamics_of, oracle_of
from aoi_gym.reading.agent import Agent
from aoi_gym.reading.forms import agent_for
from aoi_gym.reading.probe import ChangingLinkError, UnreadableError
from aoi_gym.reading.provenance import own_env
from aoi_gym.scoring.exact import Reading, read_policy
from aoi_gym.support.checks import NeedsSimulationError, NotConvergedError, whole_number

MAX_SEED = 2**32 - 1  # Stable-Baselines3 seeds NumPy's legacy generator
CHECKPOINTS = 10
_QUESTIONS_FOR_A_POINT = 3_000_000  # of a curve, which is left out rather than waited for
_READS_TO_WARN, _READS_TO_FAIL = 1_000, 100_000  # of a progress that stands still
_PATIENCE = 20  # seconds, in which a worker process may still be starting


class MissingPointWarning(UserWarning):
    """A recorded policy has no exact score, or none that a run can wait for."""


class Checkpoint(NamedTuple):
    steps: int
    slots: int
    policy: BasePolicy


class Unreadable(NamedTuple):
    """A policy with no exact score, and the environment that it must be simulated in, if any."""

    policy: Any
    env: Any
    reason: str


class Outcome(NamedTuple):
    """What a run leaves in its task.

    Attributes:
        seconds_recording: The time that went into checkpoints, which is no training time.
        doubt: Why the count of its experience may be incomplete, or None.
    """

    reading: Reading | Unreadable
    checkpoints: list[Checkpoint]
    seconds_recording: float
    doubt: str | None


class Task:
    """One training run. A learner is a function that takes a `Task` and returns a policy.

    It may also return `policy, env`, where `env` is as in `aoi_gym.score`. The environments that
    the task hands out count the experience used, and end a decision step where the budget does. It
    gives no scores back.

    Attributes:
        link: The `Link`, `SharedLink` or `Problem` to learn.
        seed: Seeds everything in the run.
        slots: The budget in slots of experience, or None where it is in `steps`.
        steps: The budget in actions, in place of `slots`.
        settings: The hyperparameters of a built-in learner.
        hides_settings: Whether the challenge's rules hold. Then there is no `link`, here or in the
            environments, and the wrappers that would read it are refused.
    """

    _keeps_curve, hides_settings = True, False

    def __init__(
        self,
        link: AnyProblem,
        seed: int,
        steps: int | None = None,
        settings: Mapping[str, Any] | None = None,
        *,
        slots: int | None = None,
        hides_settings: bool = False,
    ) -> None:
        if (steps is None) == (slots is None):
            raise ValueError("give a budget in either steps or slots")
        self._link, self.hides_settings = dynamics_of(link).problem, hides_settings
        self.seed = whole_number("seed", seed, 0, MAX_SEED)
        self.slots = None if slots is None else whole_number("slots", slots, 1)
        self._steps = None if steps is None else whole_number("steps", steps, 1)
        self.settings = dict(settings or {})
        self._envs: list[Any] = []
        self._checkpoints: list[Checkpoint] = []
        self._seconds_recording = 0.0
        self._start_counting()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "link" in state:  # up to 0.3
            self._link = vars(self).pop("link")
        if "steps" in state:  # 0.1 had no budget in slots
            self._steps, self.slots = vars(self).pop("steps"), None
        if "_meter" not in state:  # up to 0.2, each environment counted for itself
            self._start_counting()
            for env in self._envs:
                (own,) = env.listeners
                self._meter.hear(Play(own.slots, unasked_slots=own.slots - own.steps))
                env.count_with(self._meter)

    def _start_counting(self) -> None:
        self._meter = Meter(self.slots, whole=shared_meter(self._link))
        self._standstill = _Standstill()
        self._recorded_at = (
            self._progress_at(*self._checkpoints[-1][:2]) if self._checkpoints else 0.0
        )

    @property
    def link(self) -> Any:
        """The `Link`, `SharedLink` or `Problem`, for making a policy of it and sizing inputs.

        Learn the dynamics from experience.
        """
        if self.hides_settings:
            raise AttributeError(f"the task shows no link: {HIDDEN}")
        return self._link

    @link.setter
    def link(self, link: AnyProblem) -> None:
        self._link = link

    def make_env(self, **kwargs: Any) -> Env:
        """A new environment of the problem, from `gymnasium.make` with any further `kwargs`."""
        dynamics = dynamics_of(self._link)
        env = gymnasium.make(dynamics.env_id, **dynamics.env_arguments(), **kwargs)
        self._adopt(env.unwrapped)
        return env

    def make_vec(self, num_envs: int, **kwargs: Any) -> Envs:
        """`num_envs` native copies of the problem, from `gymnasium.make_vec` with any `kwargs`."""
        dynamics = dynamics_of(self._link)
        settings = {**dynamics.env_arguments(), **kwargs}
        env = gymnasium.make_vec(dynamics.env_id, num_envs, "vector_entry_point", **settings)
        self._adopt(env.unwrapped)
        return env

    def _adopt(self, env: Any) -> None:
        env.count_with(self._meter)
        if self.hides_settings:
            if env.render_mode is not None:
                raise ValueError(f"a rendering shows the settings, but {HIDDEN}")
            env.hide_settings()
        self._envs.append(env)

    @property
    def steps(self) -> int:
        """The budget in actions. From one in slots, it is as many as should fit.

        That is one for each slot on the plain environment, and far fewer behind decision steps,
        which on a link of one source it assumes until an environment is made. That count comes from
        a simulation of the problem, which is no experience; the built-in learners do without it.
        """
        if self._steps is not None:
            return self._steps
        assert self.slots is not None
        stepped = [env.wrapper_notes.has_decision_steps for env in self._envs]
        if self.hides_settings or not any(stepped or [dynamics_of(self._link).learns_by_decisions]):
            return self.slots
        links = sum(getattr(env, "num_envs", 1) for env in self._envs)
        return decisions_within(self._link, self.slots, links)

    @steps.setter
    def steps(self, steps: int) -> None:
        self._steps = steps

    @property
    def progress(self) -> float:
        """The share of the budget that is used.

        If it is read again and again without moving, it warns, and at last raises a RuntimeError.
        """
        progress = self._progress_now()
        self._standstill.notice(progress)
        return progress

    def _progress_now(self) -> float:
        return self._progress_at(self.steps_used, self.slots_used)

    def _progress_at(self, steps: int, slots: int) -> float:
        return steps / self.steps if self.slots is None else slots / self.slots

    @property
    def slots_used(self) -> int:
        """The experience so far."""
        return self._meter.slots

    @property
    def steps_used(self) -> int:
        """The actions taken so far."""
        return self._meter.steps

    @property
    def checkpoint_due(self) -> bool:
        """Whether another tenth of the budget has passed since the last `record`."""
        last, now = self._recorded_at, self._progress_now()
        return int(last * CHECKPOINTS + 1e-9) < int(now * CHECKPOINTS + 1e-9)

    def record(self, policy: Any, env: Any = None) -> None:
        """Keep `policy` as it is now, for the learning curve. `env` is as in `aoi_gym.score`.

        A shared link or a `Problem` that is too large to solve has no curves, so it keeps nothing.
        """
        self.record_result_of(lambda: policy, env)

    def record_result_of(self, make_policy: Callable[[], Any], env: Any = None) -> None:
        """`record` what `make_policy()` returns. Its time does not count as training either."""
        self._recorded_at = self._progress_now()
        if not (self._keeps_curve and oracle_of(self._link).has_optimum()):
            return
        started = time.perf_counter()
        policy = make_policy()
        self._recorded_at = self._progress_now()
        spared: tuple[type[Exception], ...] = (TooLargeError, *self._reasons_to_simulate())
        try:
            self._check_inputs_are_known(policy, env)
            table = self._read(policy, env, whole=False).policy
            self._checkpoints.append(Checkpoint(self.steps_used, self.slots_used, table))
        except spared as error:  # which must not cost the run
            message = f"a point of the learning curve is left out: {error}"
            warnings.warn(message, MissingPointWarning, stacklevel=3)
        self._seconds_recording += time.perf_counter() - started

    def keep_no_curve(self) -> None:
        """For whoever runs the learner, and will not look at what it records."""
        self._keeps_curve = False

    @contextmanager
    def counting_everything(self) -> Iterator[SharedMeter]:
        """For whoever runs the learner: count every environment of the problem, however made."""
        with counting(self._link, self.slots, oracle_of(self._link).has_optimum()) as meter:
            self._meter = meter
            yield meter

    def outcome(self, answer: Any) -> Outcome:
        """For whoever runs the learner: read the policy that it returned, and add its records."""
        policy, env = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)
        self._check_inputs_are_known(policy, env)
        reading: Reading | Unreadable
        try:
            reading = self._read(policy, env, whole=True)
        except ChangingLinkError:  # a run in that environment would not be on the task's link
            raise
        except self._reasons_to_simulate() as error:
            model = self._agent_for(policy).source
            if env is None and (isinstance(error, UnreadableError) or is_for_decisions(model)):
                env = own_env(model)
            reading = Unreadable(policy, env, str(error))
        return Outcome(reading, self._checkpoints, self._seconds_recording, self._meter.doubt())

    def _reasons_to_simulate(self) -> tuple[type[Exception], ...]:
        if oracle_of(self._link).simulation_rules.trusts_models:
            return ValueError, NotConvergedError
        return (NeedsSimulationError,)

    def _read(self, policy: Any, env: Any, whole: bool) -> Reading:
        """`read_policy`, which also knows whether the learner's environments were wrapped."""
        oracle = oracle_of(self._link)
        most = min(oracle.questions_worth_asking(), math.inf if whole else _QUESTIONS_FOR_A_POINT)
        make_table = partial(oracle.tabulate, whole=whole, most_questions=most)
        reading = read_policy(self._link, policy, env, deterministic=True, make_table=make_table)
        if self.steps_used == self.slots_used:  # it was asked in every slot
            return reading._replace(may_lack_decision_steps=False)
        return reading

    def _agent_for(self, policy: Any) -> Agent:
        return agent_for(policy, deterministic=True, choices=dynamics_of(self._link).action_count)

    def _check_inputs_are_known(self, policy: Any, env: Any) -> None:
        agent = self._agent_for(policy)
        encoders = {name for base in self._envs for name in base.wrapper_notes.encoders}
        knows_its_inputs = isinstance(agent.source, BasePolicy) or hasattr(
            agent.source, "observation_space"
        )
        if encoders and env is None and own_env(agent.source) is None and not knows_its_inputs:
            doubt = (
                f"the learner used {' and '.join(sorted(encoders))}, but its policy would be given "
                "raw observations; name its wrappers with env=env, or `return policy, env`"
            )
            if agent.takes_tensors:
                raise ValueError(doubt)
            warnings.warn(doubt, stacklevel=4)  # a function may well encode them itself


class _Standstill:
    """Notices a loop that waits for a progress which cannot move."""

    def __init__(self) -> None:
        self._progress, self._reads, self._since = 0.0, 0, 0.0
        self._has_warned = False

    def notice(self, progress: float) -> None:
        if progress != self._progress or progress >= 1:
            self._progress, self._reads = progress, 0
            return
        self._reads += 1
        if self._reads == 1:
            self._since = time.monotonic()
        is_long = self._reads > 2 and time.monotonic() - self._since > _PATIENCE
        if is_long and self._reads >= _READS_TO_FAIL:
            raise RuntimeError(self._complaint())
        if progress == 0 and (is_long or self._reads >= _READS_TO_WARN) and not self._has_warned:
            self._has_warned = True
            warnings.warn(self._complaint(), stacklevel=3)

    def _complaint(self) -> str:
        return (
            f"task.progress was {self._progress:.3g} the last {self._reads:,} times that it was "
            "read, so the learner's environment is probably not being counted; make it with "
            "task.make_env() or task.make_vec(), in this process"
        )
