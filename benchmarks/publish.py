"""Copy finished results into benchmarks/results/, and what users need of them into the package."""

import json
import os
import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aoi_bench.folder import folder_of, save_run
from aoi_bench.hardness import FILE_NAME, measured
from aoi_bench.plan import SUITES
from aoi_bench.published import file_name, packed
from aoi_bench.records import budget_of
from aoi_bench.report.page import OTHER_SUITES
from aoi_bench.report.styles import styles_of
from aoi_bench.runs import Finished
from aoi_bench.scenarios import NAMED_LINKS
from aoi_gym.drawing.style import GREY

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
TRAINED = ROOT / "agents" / "aoi_agents" / "trained"
SHIPPED = ROOT / "benchmarks" / "aoi_bench" / "published"
_TARGETS = {"full": RESULTS} | {
    own: RESULTS / own for own in ("efficiency", "shared", "challenge", "ablation")
}


app = typer.Typer()


@app.command()
def hardness() -> None:
    """Measure that of every named scenario, which reports then need not."""
    found = [measured(name, link) for name, link in NAMED_LINKS.items()]
    (SHIPPED / FILE_NAME).write_text(json.dumps(found, indent=1) + "\n")


@app.command()
def restore(folders: list[Path]) -> None:
    """Fill each folder with the published runs of its name, so that only changes are run again."""
    for out in folders:
        board = json.loads((_TARGETS[out.name] / "leaderboard.json").read_bytes())
        with zipfile.ZipFile(_TARGETS[out.name] / "policies.zip") as archive:
            for run in board["runs"]:
                policy = run.pop("policy")
                text = archive.read(policy).decode() if policy else None
                folder = folder_of(out, run["scenario"], run["agent"], run["seed"], budget_of(run))
                save_run(folder, Finished(run, text))


@app.command()
def results(folders: list[Path]) -> None:
    """Publish each folder by its name: full, efficiency, shared, challenge or ablation."""
    if unknown := [source.name for source in folders if source.name not in _TARGETS]:
        raise typer.BadParameter(f"{unknown[0]} is none of {', '.join(_TARGETS)}")
    boards = {source: json.loads((source / "leaderboard.json").read_bytes()) for source in folders}
    if any(board["failures"] for board in boards.values()):
        raise typer.BadParameter("some runs failed; finish them first")
    if others := [source for source, board in boards.items() if board.get("suite") != source.name]:
        raise typer.BadParameter(f"{others[0]} does not hold just the suite {others[0].name}")
    for source, board in boards.items():
        _publish(source, _TARGETS[source.name], board)
        if source.name in SUITES:
            (SHIPPED / file_name(source.name)).write_bytes(packed(board["runs"]))
        if source.name in ("full", "shared"):
            _ship_policies(source, board)
        if source.name == "efficiency":
            _draw_efficiency(board, ROOT / "docs" / "images" / "efficiency.png")


def _publish(source: Path, target: Path, board: dict[str, Any]) -> None:
    for name in ("leaderboard.json", "leaderboard.csv", "leaderboard-overall.csv"):
        _copy(source / name, target / name)
    _link_the_suites(source, target)
    with zipfile.ZipFile(target / "policies.zip", "w") as archive:
        for name in sorted(run["policy"] for run in board["runs"] if run["policy"]):
            # With no date in it, the same policies make the same archive.
            archive.writestr(
                zipfile.ZipInfo(name), (source / name).read_bytes(), zipfile.ZIP_DEFLATED, 9
            )


def _link_the_suites(source: Path, target: Path) -> None:
    """Copy the page and the Markdown, which only here have the other suites beside them."""
    anchors, links = [], []
    for suite, folder in _TARGETS.items():
        way = Path(os.path.relpath(folder, target))
        current = ' aria-current="page"' * (folder == target)
        anchors.append(f'<a href="{(way / "index.html").as_posix()}"{current}>{suite}</a>')
        links.append(f"[{suite}]({(way / 'leaderboard.md').as_posix()})")
    navigation = f'<nav aria-label="Suites">Suites: {" ".join(anchors)}</nav>'
    page = (source / "index.html").read_text("utf-8").replace(OTHER_SUITES, navigation)
    (target / "index.html").write_text(page, "utf-8")
    title, rest = (source / "leaderboard.md").read_text("utf-8").split("\n", 1)
    line = f"Suites: {', '.join(links)}. [The page](index.html) of this one has charts too."
    (target / "leaderboard.md").write_text(f"{title}\n\n{line}\n{rest}", "utf-8")


def _ship_policies(source: Path, board: dict[str, Any]) -> None:
    """Of several budgets, the largest is copied last."""
    for run in sorted(board["runs"], key=lambda run: run["slots"]):
        if run["agent"] in ("dqn", "ppo") and run["seed"] == 0 and run["policy"]:
            _copy(source / run["policy"], TRAINED / run["agent"] / f"{run['scenario']}.json")


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)


def _draw_efficiency(board: dict[str, Any], path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    final, regret = figure.subplots(1, 2)
    _draw_learners(final, board["overall"], "gap_closed", lambda gap: max(1 - gap, 1e-5))
    _draw_learners(regret, board["overall_regret"], "regret_share", lambda share: share)
    final.set(ylabel="gap left by the final policy")
    regret.set(ylabel="regret in training, over myopic's")
    lines, names = final.get_legend_handles_labels()
    figure.legend(lines, names, loc="outside upper center", ncols=len(names), frameon=False)
    figure.savefig(path, dpi=110)


def _draw_learners(
    ax: Axes, overall: list[dict[str, Any]], key: str, height: Callable[[float], float]
) -> None:
    learners = [row for row in overall if row["seeds"] and row["rank"]]
    agents = sorted({row["agent"] for row in learners})
    for agent, (colour, dash, marker) in styles_of(agents).items():
        rows = [row for row in learners if row["agent"] == agent]
        slots = [row["budget"] for row in rows]
        middle, one_end, other_end = (
            [10 if row[name] is None else height(row[name]) for row in rows]
            for name in (key, f"{key}_low", f"{key}_high")
        )
        ax.plot(slots, middle, marker=marker, color=colour, dashes=dash, label=agent)
        ax.fill_between(slots, one_end, other_end, color=colour, alpha=0.15, linewidth=0)
    ax.axhline(1, color=GREY, linestyle="--", linewidth=1, label="myopic")
    ax.set(xscale="log", yscale="log", xlabel="slots of experience")
    ax.set_xticks(slots, [f"{budget:,}" for budget in slots])
    ax.minorticks_off()


if __name__ == "__main__":
    app()
