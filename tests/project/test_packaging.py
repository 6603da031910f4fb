import ast
import json
import os
import shutil
import subprocess
import sys

import pytest

import aoi_gym
from helpers import ROOT, python

FOLDERS = {
    "aoi_gym": ROOT / "aoi_gym",
    "aoi_agents": ROOT / "agents" / "aoi_agents",
    "aoi_bench": ROOT / "benchmarks" / "aoi_bench",
}


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_leaderboard_outside_the_checkout(source, tmp_path):
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
        requirement = next(tmp_path.glob("*.whl"))
    else:
        clone = tmp_path / "clone"
        for folder in FOLDERS.values():
            shutil.copytree(folder, clone / folder.relative_to(ROOT))
        for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
            shutil.copy(ROOT / name, clone)
        git = "git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.org"
        for command in ("init", "add --all", "commit --no-gpg-sign --message test"):
            call(*git, *command.split())
        requirement = f"git+{clone.as_uri()}"
    site, offline = tmp_path / "site", ["--no-index", "--no-deps", "--no-build-isolation"]
    call(sys.executable, "-m", "pip", "install", *offline, "--target", site, requirement)

    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    options = "--agents", "optimal,r-learning", "--steps", 500, "--jobs", 1, "--out", "out"
    call(sys.executable, site / "bin" / "aoi-gym", "leaderboard", *options, **outside)
    assert len(json.loads((tmp_path / "out" / "leaderboard.json").read_text())["runs"]) == 6
    code = "import aoi_agents, aoi_bench, aoi_gym; aoi_agents.pretrained('dqn', 'mixed');"
    homes = python(
        code + "print(aoi_agents.__file__, aoi_bench.__file__, aoi_gym.__file__)", **outside
    )
    assert homes.count(str(site)) == 3
    assert all((site / name / "py.typed").exists() for name in FOLDERS)


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("aoi_gym", {"aoi_agents", "aoi_bench", "torch", "stable_baselines3"}),
        ("aoi_agents", {"aoi_bench"}),
    ],
)
def test_imports_point_one_way(package, forbidden):
    imported = set()
    for path in FOLDERS[package].rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or alias.name for alias in node.names]
                imported |= {name.partition(".")[0] for name in names}
    assert "numpy" in imported
    assert not imported & forbidden


@pytest.mark.parametrize("name", aoi_gym.__all__)
def test_each_public_name_loads_first_in_a_fresh_process(name):
    assert name in python(f"from aoi_gym import {name}; print({name})")


def test_the_script_is_the_command(tmp_path):
    script = ROOT / "benchmarks" / "leaderboard.py"
    call(sys.executable, script, "--agents", "myopic", "--scenarios", "short", cwd=tmp_path)
    assert "9.01282" in (tmp_path / "runs" / "quick" / "leaderboard.md").read_text()
