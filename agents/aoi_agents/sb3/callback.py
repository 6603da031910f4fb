"""Exact scores in a Stable-Baselines3 log."""

import warnings
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

import aoi_gym
from aoi_gym.reading.probe import ChangingLinkError
from aoi_gym.support.checks import whole_number


class ExactScoreCallback(BaseCallback):
    """Log the exact score every `every` steps and at the end.

    The keys are `exact/cost`, `exact/excess`, `exact/gap_closed`, and on a link `exact/aoi`. It
    only watches: it never stops training or saves a model. `env` is as in `aoi_gym.score`. Behind a
    wrapper that changes the link, it warns that each score is for the link as it stands.

    Attributes:
        history: Pairs of the steps so far and what `aoi_gym.score` returned.
    """

    def __init__(self, every: int = 10_000, env: Any = None) -> None:
        super().__init__()
        self._every = whole_number("every", every, 1)
        self._env = env
        self._last = 0
        self._held: tuple[int, aoi_gym.Score] | None = None
        self.history: list[tuple[int, aoi_gym.Score]] = []

    def _on_training_start(self) -> None:
        self._last, self._held = self.model.num_timesteps, None

    def _on_step(self) -> bool:
        # A score waits for the next step: after the last one, the final model's takes its place.
        if self._held is not None:
            self._log(*self._held)
        if self.num_timesteps // self._every > self._last // self._every:
            self._last = self.num_timesteps
            self._held = self.num_timesteps, self._score()
        return True

    def _on_training_end(self) -> None:
        self._log(self.num_timesteps, self._score())

    def _score(self) -> aoi_gym.Score:
        link: aoi_gym.Link = self.training_env.get_attr("link", indices=0)[0]
        try:
            return aoi_gym.score(link, self.model, env=self._env)
        except ChangingLinkError:
            policy = aoi_gym.policies.tabulate(link, self.model, env=self._env)
        warnings.warn(
            "a wrapper changes the link, so each exact score is for the link of that moment, as "
            "if it stayed",
            stacklevel=2,
        )
        return aoi_gym.score(link, policy)

    def _log(self, steps: int, score: aoi_gym.Score) -> None:
        self._held = None
        self.history.append((steps, score))
        self.logger.record("exact/cost", score.cost)
        if hasattr(score, "aoi"):  # as on a link
            self.logger.record("exact/aoi", score.aoi)
        self.logger.record("exact/excess", score.excess)
        if score.gap_closed is not None:
            self.logger.record("exact/gap_closed", score.gap_closed)
        self.logger.dump(steps)
