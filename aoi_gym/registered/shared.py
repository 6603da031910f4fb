"""The environments of a shared link."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

from gymnasium.vector import AutoresetMode

from aoi_gym.envs.scalar import ProblemEnv
from aoi_gym.envs.vector import ProblemVectorEnv
from aoi_gym.link import Link, Settings
from aoi_gym.registered.arguments import vector_arguments, with_config
from aoi_gym.shared.batch import SharedRun
from aoi_gym.shared.dynamics import CANNOT_CHANGE
from aoi_gym.shared.link import PAIR, SOURCE_SETTINGS, SharedLink


class _Settings:
    """Setting one is refused, where it would otherwise do nothing."""

    link: Any

    @property
    def sources(self) -> tuple[Link, ...]:
        """Those of its `link`."""
        return cast(SharedLink, self.link).sources

    @sources.setter
    def sources(self, _: object) -> None:
        raise AttributeError(CANNOT_CHANGE)

    @property
    def weights(self) -> tuple[float, ...]:
        """Those of its `link`."""
        return cast(SharedLink, self.link).weights

    @weights.setter
    def weights(self, _: object) -> None:
        raise AttributeError(CANNOT_CHANGE)


class AoISkipSwitchSharedEnv(ProblemEnv, _Settings):
    """Several sensors share one slow link with no buffer. Skip, or switch to whose update?

    ## Arguments
    `sources` and `weights` are those of `aoi_gym.SharedLink`, which is kept as `link`; `sources`
    may also be such a link. The default is `pair`: p = 0.2, d = 2 and 8, weights 1 and 2.
    `render_mode` is None, "ansi", "rgb_array" or "human". One mapping of them is taken too.

    ## Observation
    `[age, elapsed, arrival, remaining, arrival_size]` for each source in turn, flat, as float32.
    `elapsed` and `remaining` are 0 unless that source is in flight. The shown age stops at `2**24`.

    ## Actions
    0 skips every arrival. k switches to the arrival of source k, dropping whatever was in flight.
    Without an arrival there, it skips.

    ## Reward
    Minus the sum of `weight * penalty(age)` at the end of the slot. The objective is its long-run
    average.

    ## Start and end
    A run starts idle, with each age at its source's largest size. It never terminates;
    `gymnasium.make` truncates it after 10,000 slots.

    ## Info
    `age`, an array over the sources, and the number of the source whose update the slot `delivered`
    or `preempted`, or 0.
    """

    link: SharedLink

    def __init__(
        self,
        sources: Iterable[Any] | Mapping[str, Any] | SharedLink | None = None,
        weights: Iterable[float] | None = None,
        render_mode: str | None = None,
    ) -> None:
        if isinstance(sources, Mapping) and sources.keys() & set(SOURCE_SETTINGS):
            raise ValueError(f"sources must be a list with a dict for each, such as [{sources}]")
        given = with_config({"sources": sources, "weights": weights, "render_mode": render_mode})
        super().__init__(_link_of(given), given["render_mode"])

    def _upgrade(self) -> None:
        super()._upgrade()
        self._take_run(SharedRun(vars(self).pop("_batch")), self._has_started)


class AoISkipSwitchSharedVectorEnv(ProblemVectorEnv, _Settings):
    """`num_envs` independent copies of `AoISkipSwitchSharedEnv`, stepped as arrays.

    The copies share one link and one random generator. A single copy repeats the scalar
    environment's run for the same seed.

    ## Arguments
    `sources`, `weights` and `render_mode` are as there. `max_episode_steps` is the time limit, or
    None for none. `autoreset_mode` is "next-step", "same-step" or that
    `gymnasium.vector.AutoresetMode`.
    """

    link: SharedLink

    def __init__(
        self,
        num_envs: int | Mapping[str, Any] = 1,
        sources: Iterable[Any] | SharedLink | None = None,
        weights: Iterable[float] | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
    ) -> None:
        given = with_config(
            {
                "num_envs": num_envs,
                "sources": sources,
                "weights": weights,
                "max_episode_steps": max_episode_steps,
                "autoreset_mode": autoreset_mode,
                "render_mode": render_mode,
            }
        )
        super().__init__(_link_of(given), **vector_arguments(given))


def _link_of(arguments: Settings) -> SharedLink:
    """The link that an environment's arguments describe."""
    sources, weights = arguments.get("sources"), arguments["weights"]
    if sources is None:
        sources = PAIR
    if isinstance(sources, SharedLink):
        return sources if weights is None else SharedLink(sources.sources, weights)
    return SharedLink(sources, weights)
