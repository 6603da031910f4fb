"""An environment's arguments: those of its id, the user's, or one mapping of them all."""

from collections.abc import Mapping

from aoi_gym.link import Settings, overridden
from aoi_gym.support.checks import one_of


class RegisteredSettings(Settings):
    """The settings of a registered id. `gymnasium.make` updates a copy with the user's."""

    def update(self, changes: Settings) -> None:  # type: ignore[override]
        """So `gaps=` replaces the registered `p`, where a plain dict would hold both."""
        settings = overridden(self, changes)
        self.clear()
        super().update(settings)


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
