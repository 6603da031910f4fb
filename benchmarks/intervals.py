"""How often the 95% intervals of `simulate` hold the exact values, and how wide they are."""

from typing import Any

import gymnasium as gym
import numpy as np
import typer

import aoi_agents
from aoi_bench.scenarios import SCENARIOS
from aoi_gym import Link, Policy, SharedLink, policies, score, simulate, wrappers

app = typer.Typer()


@app.command()
def cost(seeds: int = 200, slots: int = 100_000) -> None:
    """The plain mean, where runs that start alike stay alike for long."""
    periodic, waiting = Link(gaps={61: 1}, d=10), Link(p=0.7, d=2)
    lossy = SharedLink([Link(1, 1, 0.9), Link(1, 1, 0.6)], [1, 2])
    in_turn = SharedLink([Link(1, 8), Link(1, 13)])
    nearly_sure = SharedLink([Link(0.99, 8), Link(0.99, 10)])
    cases = {
        "`myopic` on `paper`": policies.myopic(SCENARIOS["paper"]),
        "An arrival in every 61 slots": policies.myopic(periodic),
        "The same with jitter": policies.myopic(Link(gaps={60: 0.1, 61: 0.8, 62: 0.1}, d=10)),
        "Bursts, 200 slots apart": policies.myopic(Link(gaps={1: 0.98, 200: 0.02}, d=1)),
        "Waiting until the age of 60": policies.start_at_age(waiting, 60),
        "Waiting until the age of 400": policies.start_at_age(waiting, 400),
        "Two sources with p = 1": policies.myopic(in_turn),
        "Two sources with p = 1 and losses": policies.whittle(lossy),
        "Two sources with p = 0.99": policies.myopic(nearly_sure),
    }
    print("| Case | Covered | Width, over that of an ideal interval |")
    print("|---|--:|--:|")
    for name, policy in cases.items():
        print(f"| {name} | {_cost_cells(policy, seeds, slots)} |", flush=True)
    env = gym.make_vec("AoISkipSwitch-v0", 100, gaps=periodic.gaps, d=10)
    cells = _cost_cells(policies.myopic(periodic), seeds, slots, env)
    print(f"| An arrival in every 61 slots, with `env=` of 100 links | {cells} |")
    slow = wrappers.DecisionSteps(gym.make("AoISkipSwitch-v0", p=0.02, d=5, max_episode_steps=-1))
    cells = _cost_cells(policies.myopic(Link(p=0.02, d=5)), seeds, slots // 10, slow)
    print(f"| p = 0.02, with `env=` of decision steps and a tenth of the slots | {cells} |")


def _cost_cells(policy: Any, seeds: int, slots: int, env: Any = None) -> str:
    exact = score(policy.link, policy).cost
    runs = [
        simulate(policy.link, policy, slots=slots, seed=seed, env=env, with_regret=False)
        for seed in range(seeds)
    ]
    low, high = np.array([run.cost_interval for run in runs]).T
    ideal = 2 * np.quantile([abs(run.cost - exact) for run in runs], 0.95)
    return f"{np.mean((low <= exact) & (exact <= high)):.1%} | {np.median(high - low) / ideal:.2f}"


@app.command()
def gap(seeds: int = 200, slots: int = 10_000) -> None:
    """The gap closed, from the regret."""
    cases = {
        "`myopic` on `paper`": policies.myopic(SCENARIOS["paper"]),
        "`published` on `paper`": policies.published(),
        "`ppo` on `paper`": aoi_agents.pretrained("ppo", "paper"),
        "`random` on `sized`": policies.random(SCENARIOS["sized"]),
        "`dqn` on `mixed`": aoi_agents.pretrained("dqn", "mixed"),
        "`ppo` on `battery`": aoi_agents.pretrained("ppo", "battery"),
    }
    print("| Policy | Gap closed | Covered | Width | Width from the mean cost |")
    print("|---|--:|--:|--:|--:|")
    for name, policy in cases.items():
        print(f"| {name} | {_gap_cells(policy, seeds, slots)} |")


def _gap_cells(policy: Policy, seeds: int, slots: int) -> str:
    exact = score(policy.link, policy)
    assert exact.optimal_cost is not None
    runs = [simulate(policy.link, policy, slots=slots, seed=seed) for seed in range(seeds)]
    low, high = np.array([run.gap_closed_interval for run in runs]).T
    covered = np.mean((low <= exact.gap_closed) & (exact.gap_closed <= high))
    cost_width = np.median([np.ptp(run.cost_interval) for run in runs])
    plain_width = cost_width / (exact.myopic_cost - exact.optimal_cost)
    width = np.median(high - low)
    return f"{exact.gap_closed:z.4f} | {covered:.1%} | {width:.3g} | {plain_width:.3g}"


if __name__ == "__main__":
    app()
