"""An environment's arguments, which may come as one mapping."""

from collections.abc import Mapping

from aoi_gym.link import Settings
from aoi_gym.support.checks import one_of


def with_config(arguments: Settings) -> Settings:
    """A constructor's arguments. The first may be one mapping of them all, as RLlib passes it."""
    first, *others = arguments
    config = arguments[first]
    if not isinstance(config, Mapping):
        return arguments
    given = {one_of("setting", key, arguments): value for key, value in config.items()}
    return {name: arguments[name] for name in others} | given


def vector_arguments(given: Settings) -> Settings:
    """Those of `ProblemVectorEnv` beside the problem."""
    names = "num_envs", "max_episode_steps", "autoreset_mode", "render_mode"
    return {name: given[name] for name in names if name in given}
