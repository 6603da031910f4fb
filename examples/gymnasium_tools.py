"""Gymnasium's AsyncVectorEnv, RecordEpisodeStatistics and RecordVideo (which needs moviepy)."""

import gymnasium as gym

import aoi_gym

ENV_ID = "aoi_gym:AoISkipSwitch-v0"


def print_episode_statistics(best: aoi_gym.Solution) -> None:
    workers = gym.make_vec(ENV_ID, 2, vectorization_mode="async")
    envs = gym.wrappers.vector.RecordEpisodeStatistics(workers)
    observations, info = envs.reset(seed=0)
    while "episode" not in info:
        step = envs.step(best.policy.predict(observations)[0])
        observations, info = step[0], step[4]
    workers.close()
    print(f"simulated AoI: {(-info['episode']['r'] / info['episode']['l']).mean():.2f}")
    print(f"exact AoI: {best.aoi:.2f}")


def record_video(best: aoi_gym.Solution) -> None:
    env = gym.make(ENV_ID, render_mode="rgb_array", max_episode_steps=60)
    env = gym.wrappers.RecordVideo(env, "runs/video", episode_trigger=lambda episode: True)
    observation, _ = env.reset(seed=0)
    for _ in range(60):
        observation = env.step(best.policy.predict(observation)[0])[0]
    env.close()


if __name__ == "__main__":
    solution = aoi_gym.solve(aoi_gym.Link())
    print_episode_statistics(solution)
    record_video(solution)
