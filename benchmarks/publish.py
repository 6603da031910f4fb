"""Copy finished results into benchmarks/results/, and seed 0's policies into the package."""

import json
import shutil
from pathlib import Path

import typer

RESULTS = Path(__file__).parent / "results"
TRAINED = Path(__file__).parents[1] / "agents" / "aoi_agents" / "trained"


def main(full: Path, ablation: Path) -> None:
    """Publish the folders of `aoi-gym leaderboard --suite full` and benchmarks/ablation.py."""
    folders = {full: RESULTS, ablation: RESULTS / "ablation"}
    boards = {source: json.loads((source / "leaderboard.json").read_bytes()) for source in folders}
    if any(board["failures"] for board in boards.values()):
        raise typer.BadParameter("some runs failed; finish them first")
    shutil.rmtree(RESULTS, ignore_errors=True)
    for source, target in folders.items():
        policies = [run["policy"] for run in boards[source]["runs"]]
        for name in ["leaderboard.json", "leaderboard.csv", "leaderboard.md", *policies]:
            _copy(source / name, target / name)
    _copy(full / "index.html", RESULTS / "index.html")
    for run in boards[full]["runs"]:
        if run["agent"] in ("dqn", "ppo") and run["seed"] == 0:
            _copy(full / run["policy"], TRAINED / run["agent"] / f"{run['scenario']}.json")


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)


if __name__ == "__main__":
    typer.run(main)
