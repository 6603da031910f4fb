"""The environments of a link with one source."""

from collections.abc import Mapping
from typing import Any, cast

from gymnasium.vector import AutoresetMode

from aoi_gym.envs.scalar import ProblemEnv
from aoi_gym.envs.vector import ProblemVectorEnv
from aoi_gym.interfaces.dynamics import Batch, OneState, Run
from aoi_gym.kinds import ChangeableSettings
from aoi_gym.link import DEFAULT_P, LINK_SETTINGS, Link, Settings
from aoi_gym.registered.arguments import vector_arguments, with_config
from aoi_gym.single.run import LinkRun
from aoi_gym.support.arrays import Array


class AoISkipSwitchEnv(ProblemEnv, ChangeableSettings):
    """A sensor sends updates over a slow link with no buffer. Keep the receiver's age low.

    ## Arguments
    `p`, `d`, `success`, `burstiness`, `gaps`, `power`, `deadline` and `send_cost` are those of
    `aoi_gym.Link`, which is kept as `link`. `render_mode` is None, "ansi", "rgb_array" or "human".
    One mapping of them is taken too. Setting `link`, or one of its settings, takes effect from the
    next slot.

    ## Observation
    `[age, elapsed, arrival]` as float32: the receiver's Age of Information, the slots spent on the
    update in flight (0 when idle), and whether an update has just arrived. With several sizes or
    `success < 1`, `[remaining, arrival_size]` follow. With `gaps` the last column is `quiet`, the
    slots since the last arrival. The shown age stops at `2**24`.

    ## Actions
    0 skips the arrival. 1 switches to it, dropping whatever was in flight. Without an arrival the
    action has no effect.

    ## Reward
    Minus the slot's cost: by default the age at its end. The objective is its long-run average.

    ## Start and end
    A run starts idle, with the age at the largest size. It never terminates; `gymnasium.make`
    truncates it after 10,000 slots.

    ## Info
    `age`, and whether the slot `delivered` or `preempted` an update.
    """

    link: Link

    def __init__(
        self,
        p: float | Mapping[str, Any] = DEFAULT_P,
        d: int | Mapping[int, float] = 10,
        success: float = 1.0,
        burstiness: float = 0.0,
        render_mode: str | None = None,
        *,
        gaps: Mapping[int, float] | None = None,
        power: float = 1.0,
        deadline: int | None = None,
        send_cost: float = 0.0,
    ) -> None:
        given = with_config(
            {
                "p": p,
                "d": d,
                "success": success,
                "burstiness": burstiness,
                "render_mode": render_mode,
                "gaps": gaps,
                "power": power,
                "deadline": deadline,
                "send_cost": send_cost,
            }
        )
        super().__init__(_link_of(given), given["render_mode"])

    # Released names for the members of `link_run`.

    @property
    def state(self) -> OneState:
        self.check_started()
        return self.link_run.state

    @state.setter
    def state(self, state: OneState) -> None:
        self.link_run.state = state
        self._has_started = state is not None

    def shown_state(self) -> OneState:
        self.check_started()
        return self.link_run.shown_state()

    def observation_now(self) -> Array:
        self.check_started()
        return self.link_run.observe()

    def slots_left(self) -> float:
        return self.link_run.slots_left()

    def leap_to(self, age: int, elapsed: int, remaining: int, slots: int, arrives: bool) -> None:
        cast(LinkRun, self.link_run).land(self.np_random, age, elapsed, remaining, slots, arrives)

    def _upgrade(self) -> None:
        super()._upgrade()
        run, state = self._new_run(), vars(self).pop("_state")
        if state is not None:
            run.state = (*state, 0)[:5]  # 0.1 had no quiet count
        self._take_run(run, has_started=state is not None)
        if "_arrival_table" not in vars(self):
            self._adopt_link()

    def _new_run(self) -> Run:
        return self.link_dynamics.run()


class AoISkipSwitchVectorEnv(ProblemVectorEnv, ChangeableSettings):
    """`num_envs` independent copies of `AoISkipSwitchEnv`, stepped as arrays.

    The copies share one link and one random generator. A single copy repeats the scalar
    environment's run for the same seed.

    ## Arguments
    `p`, `d`, `success`, `burstiness`, `gaps`, `power`, `deadline`, `send_cost` and `render_mode`
    are as there. `max_episode_steps` is the time limit, or None for none. `autoreset_mode` is
    "next-step", "same-step" or that `gymnasium.vector.AutoresetMode`.
    """

    link: Link

    def __init__(
        self,
        num_envs: int | Mapping[str, Any] = 1,
        p: float = DEFAULT_P,
        d: int | Mapping[int, float] = 10,
        success: float = 1.0,
        burstiness: float = 0.0,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        *,
        gaps: Mapping[int, float] | None = None,
        power: float = 1.0,
        deadline: int | None = None,
        send_cost: float = 0.0,
    ) -> None:
        given = with_config(
            {
                "num_envs": num_envs,
                "p": p,
                "d": d,
                "success": success,
                "burstiness": burstiness,
                "max_episode_steps": max_episode_steps,
                "autoreset_mode": autoreset_mode,
                "render_mode": render_mode,
                "gaps": gaps,
                "power": power,
                "deadline": deadline,
                "send_cost": send_cost,
            }
        )
        super().__init__(_link_of(given), **vector_arguments(given))

    # Released names for its batch.

    @property
    def batch(self) -> Batch:
        self.check_started()
        return self._batch

    def dense_batch(self) -> Batch:
        return self.loose_batch()

    def _upgrade(self) -> None:
        is_from_0_1 = "link" in vars(self)
        super()._upgrade()
        if is_from_0_1:  # which had no quiet counts
            self._adopt_link()


def _link_of(arguments: Settings) -> Link:
    return Link(**{name: arguments[name] for name in LINK_SETTINGS if name in arguments})
