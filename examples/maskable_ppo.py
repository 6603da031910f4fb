"""sb3-contrib's MaskablePPO, which finds `action_masks()` by itself."""

import gymnasium as gym
from sb3_contrib import MaskablePPO

import aoi_gym
from aoi_gym.wrappers import CenterReward, ScaleObservation

# One step is one slot here, and the mask rules out a switch in the slots without an arrival.
env = ScaleObservation(CenterReward(gym.make("AoISkipSwitchSized-v0"), scale=0.05))
model = MaskablePPO(
    "MlpPolicy", env, n_steps=1_024, n_epochs=5, gamma=0.9, learning_rate=0.002, seed=0
)
model.learn(8_192)
print(f"gap closed: {aoi_gym.score(env.get_wrapper_attr('link'), model).gap_closed:.3f}")
