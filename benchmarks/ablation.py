"""Train dqn and ppo on `paper` with one change at a time taken away."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from aoi_bench.cli.leaderboard import run_and_report
from aoi_bench.entries import read_entry
from aoi_bench.origin import command_for
from aoi_bench.runs import Job
from aoi_bench.scenarios import SCENARIOS

# Without episodes that end at deliveries, the return needs a discount again.
REMOVALS: dict[str, dict[str, Any]] = {
    "": {},
    " without decision steps": {"decision_steps": False, "end_at_delivery": False, "gamma": 0.99},
    " without centred reward": {"center_reward": False},
    " without scaled observation": {"scale_observation": False},
    " without episode ends": {"end_at_delivery": False, "gamma": 0.95},
}


def main(
    out: Annotated[Path, typer.Option()] = Path("runs/ablation"),
    seeds: int = 5,
    steps: int = 65_536,
) -> None:
    jobs = [
        Job(entry, "paper", SCENARIOS["paper"], seed, steps)
        for agent in ("dqn", "ppo")
        for suffix, changes in REMOVALS.items()
        for entry in [replace(read_entry(agent), name=agent + suffix, overrides=changes)]
        for seed in range(seeds)
    ]
    words = f"python benchmarks/ablation.py --seeds {seeds} --steps {steps}".split()
    run_and_report(jobs, out, command=command_for(words, jobs, suite="ablation"))


if __name__ == "__main__":
    typer.run(main)
