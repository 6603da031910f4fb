"""How often the 95% interval of `simulate`'s gap closed holds the exact one, and how wide it is."""

import numpy as np
import typer

import aoi_agents
from aoi_bench.scenarios import SCENARIOS
from aoi_gym import Policy, policies, score, simulate


def main(seeds: int = 200, slots: int = 10_000) -> None:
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
        print(f"| {name} | {_cells(policy, seeds, slots)} |")


def _cells(policy: Policy, seeds: int, slots: int) -> str:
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
    typer.run(main)
