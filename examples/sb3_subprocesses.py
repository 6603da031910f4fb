"""PPO in subprocesses, with SB3's own evaluation, the exact score and regret in TensorBoard."""

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback, EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import aoi_gym
from aoi_agents.sb3 import ExactScoreCallback
from aoi_gym.wrappers import for_learning

ENV_ID = "aoi_gym:AoISkipSwitchSized-v0"  # the prefix makes each worker import aoi_gym


def wrap(env: gym.Env[np.ndarray, int]) -> gym.Env[np.ndarray, int]:
    return aoi_gym.RecordRegret(for_learning(env))


class LogRegret(BaseCallback):
    def _on_step(self) -> bool:
        self.logger.record("regret", sum(info["regret"] for info in self.locals["infos"]))
        return True


if __name__ == "__main__":
    envs, eval_envs = (
        make_vec_env(ENV_ID, count, seed, wrapper_class=wrap, vec_env_cls=SubprocVecEnv)
        for count, seed in ((2, 0), (1, 100))
    )
    callbacks = [
        EvalCallback(eval_envs, eval_freq=2_048, n_eval_episodes=1),
        ExactScoreCallback(every=2_048),
        LogRegret(),
    ]
    model = PPO(
        "MlpPolicy", envs, n_steps=256, gamma=0.9, seed=0, tensorboard_log="runs/tensorboard"
    )
    model.learn(6_144, callback=callbacks)
    result = aoi_gym.score(envs.get_attr("link")[0], model)  # while the workers live
    envs.close()
    eval_envs.close()
    print(f"gap closed: {result.gap_closed:.3f}")
