"""The environments of a problem that a user wrote."""

from collections.abc import Mapping
from typing import Any

from gymnasium.vector import AutoresetMode

from aoi_gym.envs.scalar import ProblemEnv
from aoi_gym.envs.vector import ProblemVectorEnv
from aoi_gym.problem import Problem
from aoi_gym.registered.arguments import vector_arguments, with_config
from aoi_gym.written.rule import checked_problem


class AoIProblemEnv(ProblemEnv):
    """Any `aoi_gym.Problem`, played by running its rule with random draws.

    ## Arguments
    `problem` is kept as `link`, and as `problem`. `render_mode` is None, "ansi", "rgb_array" or
    "human". One mapping of them is taken too.

    ## Observation
    The fields of the state in order, flat, as float32. A shown value stops at 2**24.

    ## Actions
    An index into `problem.actions`. One that is not allowed acts as the first that is.

    ## Reward
    Minus the slot's cost. The objective is its long-run average.

    ## Start and end
    A run starts as `problem.start` says. It never terminates; `gymnasium.make` truncates it after
    10,000 slots.

    ## Info
    `state`, the same numbers as the observation's, but whole and never cut.
    """

    link: Problem

    def __init__(
        self, problem: Problem | Mapping[str, Any] | None = None, render_mode: str | None = None
    ) -> None:
        given = with_config({"problem": problem, "render_mode": render_mode})
        super().__init__(checked_problem(given.get("problem")), given["render_mode"])

    @property
    def problem(self) -> Problem:
        return self.link


class AoIProblemVectorEnv(ProblemVectorEnv):
    """`num_envs` independent copies of `AoIProblemEnv`, whose rule is run on whole arrays.

    The copies share one random generator. A single copy repeats the scalar environment's run for
    the same seed.

    ## Arguments
    `problem` and `render_mode` are as there. `max_episode_steps` is the time limit, or None for
    none. `autoreset_mode` is "next-step", "same-step" or that `gymnasium.vector.AutoresetMode`.
    """

    link: Problem

    def __init__(
        self,
        num_envs: int | Mapping[str, Any] = 1,
        problem: Problem | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
    ) -> None:
        given = with_config(
            {
                "num_envs": num_envs,
                "problem": problem,
                "max_episode_steps": max_episode_steps,
                "autoreset_mode": autoreset_mode,
                "render_mode": render_mode,
            }
        )
        super().__init__(checked_problem(given["problem"]), **vector_arguments(given))

    @property
    def problem(self) -> Problem:
        return self.link
