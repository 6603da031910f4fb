"""The environments of a problem that is written as one slot rule."""

from collections.abc import Mapping
from typing import Any

from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import AutoresetMode

from aoi_gym.envs.scalar import ProblemEnv
from aoi_gym.envs.vector import ProblemVectorEnv
from aoi_gym.link import Settings
from aoi_gym.problem import Problem, changed, checked_settings
from aoi_gym.registered.arguments import vector_arguments, with_config
from aoi_gym.written.rule import checked_problem


class AoIProblemEnv(ProblemEnv):
    """Any `aoi_gym.Problem`, played by running its rule with random draws.

    ## Arguments
    `problem` is a `Problem`, or its class as "module:Class". Any further `settings` replace its
    own. The result is kept as `link`, and as `problem`. `render_mode` is None, "ansi", "rgb_array"
    or "human". One mapping of them all is taken too.

    ## Observation
    The fields of the state in order, flat, as float32. A shown value stops at `2**24`.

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
        self,
        problem: Problem | str | Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        chosen, given = _problem_of({"problem": problem, "render_mode": render_mode}, settings)
        super().__init__(chosen, given["render_mode"])

    @property
    def problem(self) -> Problem:
        """The same as `link`."""
        return self.link


class AoIProblemVectorEnv(ProblemVectorEnv):
    """`num_envs` independent copies of `AoIProblemEnv`, whose rule is run on whole arrays.

    The copies share one random generator. A single copy repeats the scalar environment's run for
    the same seed.

    ## Arguments
    `problem`, `settings` and `render_mode` are as there. `max_episode_steps` is the time limit, or
    None for none. `autoreset_mode` is "next-step", "same-step" or that
    `gymnasium.vector.AutoresetMode`.
    """

    link: Problem

    def __init__(
        self,
        num_envs: int | Mapping[str, Any] = 1,
        problem: Problem | str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        chosen, given = _problem_of(
            {
                "num_envs": num_envs,
                "problem": problem,
                "max_episode_steps": max_episode_steps,
                "autoreset_mode": autoreset_mode,
                "render_mode": render_mode,
            },
            settings,
        )
        super().__init__(chosen, **vector_arguments(given))

    @property
    def problem(self) -> Problem:
        """The same as `link`."""
        return self.link


def _problem_of(arguments: Settings, settings: Settings) -> tuple[Problem, Settings]:
    """And the environment's own arguments. The first may be one mapping of them all."""
    first, config = next(iter(arguments.items()))
    if isinstance(config, Mapping):
        settings = settings | {key: own for key, own in config.items() if key not in arguments}
        arguments = arguments | {first: {key: config[key] for key in arguments if key in config}}
    given = with_config(arguments)
    if isinstance(problem := given.get("problem"), str):
        try:
            kind = load_env_creator(problem) if problem.count(":") == 1 else None
        except (ModuleNotFoundError, AttributeError) as error:
            raise ValueError(f"cannot load the problem {problem!r}: {error}") from error
        if not (isinstance(kind, type) and issubclass(kind, Problem)):
            raise ValueError(
                'problem must be an aoi_gym.Problem, or its class as in "aoi_gym.problems:Harq", '
                f"not {problem!r}"
            )
        return kind(**checked_settings(kind, settings)), given
    return changed(checked_problem(problem), settings), given
