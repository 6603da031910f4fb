"""PPO on the native vector environment, behind the learning wrappers: the fast way."""

import gymnasium as gym
from stable_baselines3 import PPO

import aoi_gym
from aoi_agents.sb3 import NativeVecEnv
from aoi_gym.wrappers import for_learning

envs = NativeVecEnv(for_learning(gym.make_vec("AoISkipSwitch-v0", 256, autoreset_mode="same-step")))
model = PPO(
    "MlpPolicy",
    envs,
    n_steps=8,
    batch_size=512,
    gamma=1.0,  # on this link, episodes end at deliveries
    learning_rate=lambda left: 0.005 * left,
    seed=0,
).learn(49_152)
print(f"gap closed: {aoi_gym.score(aoi_gym.Link(), model).gap_closed:.3f}")
