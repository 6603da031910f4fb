import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from enum import Enum

import nbformat
import pytest

import aoi_agents
import aoi_gym
from helpers import NOTEBOOK, ROOT, python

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
        (clone / "docs").mkdir()
        for name in ("pyproject.toml", "docs/package.md", "LICENSE", ".gitignore"):
            shutil.copy(ROOT / name, clone / name)
        git = "git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.org"
        for command in ("init", "add --all", "commit --no-gpg-sign --message test"):
            call(*git, *command.split())
        requirement = f"git+{clone.as_uri()}"
    site, offline = tmp_path / "site", ["--no-index", "--no-deps", "--no-build-isolation"]
    call(sys.executable, "-m", "pip", "install", *offline, "--target", site, requirement)

    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    command = sys.executable, site / "bin" / "aoi-gym"
    if source == "wheel":  # each new copy compiles the sweep for a leaderboard, which is slow
        options = "--agents", "optimal,r-learning", "--steps", 500, "--jobs", 1, "--out", "out"
        call(*command, "leaderboard", *options, **outside)
        assert len(json.loads((tmp_path / "out" / "leaderboard.json").read_text())["runs"]) == 6
    call(*command, "solve", **outside)
    call(*command, "lesson", **outside)
    code = "import aoi_agents, aoi_bench, aoi_gym; aoi_agents.pretrained('dqn', 'mixed');"
    code += "import gymnasium; gymnasium.make('AoISkipSwitchTrace-v0').reset();"
    homes = python(
        code + "print(aoi_agents.__file__, aoi_bench.__file__, aoi_gym.__file__)", **outside
    )
    assert homes.count(str(site)) == 3
    assert all((site / name / "py.typed").exists() for name in FOLDERS)
    description = next(site.glob("*.dist-info/METADATA")).read_text("utf-8")
    assert "**switch**" in description and "](" not in description  # an index has no other files


def test_the_notebooks_first_cell_installs_the_wheel_beside_it(tmp_path):
    cell = next(c for c in nbformat.read(NOTEBOOK, as_version=4).cells if c.cell_type == "code")
    command = sys.executable, "-S", "-c", cell.source  # without the installed packages
    assert (
        "Upload one wheel"
        in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    )
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_TARGET": str(tmp_path / "site")}
    call(*command, cwd=tmp_path, env={**os.environ, **offline, "PYTHONPATH": ""})
    assert (tmp_path / "site" / "aoi_agents").is_dir()


def test_the_papers_link_and_the_environments_need_no_numba():
    code = """
import sys, gymnasium, aoi_gym
link = aoi_gym.Link()
for make in (gymnasium.make, gymnasium.make_vec):
    aoi_gym.wrappers.for_learning(make("AoISkipSwitchMixed-v0")).reset()
for method in ("auto", "vi", "structured-vi", "policy-iteration"):
    aoi_gym.score(link, aoi_gym.solve(link, method).policy)
try:
    aoi_gym.solve(aoi_gym.Link(1e-9, 10, 0.5))
except aoi_gym.TooLargeError:
    print("numba" in sys.modules)
"""
    assert python(code).strip() == "False"


@pytest.mark.parametrize("name", aoi_gym.__all__)
def test_each_public_name_loads_first_in_a_fresh_process(name):
    assert name in python(f"from aoi_gym import {name}; print({name})")


def public_callables():
    for module in (aoi_gym, aoi_gym.policies, aoi_gym.wrappers, aoi_gym.plots, aoi_agents):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield pytest.param(thing, id=name)


@pytest.mark.parametrize("thing", list(public_callables()))
def test_a_public_docstring_names_every_argument(thing):
    assert thing.__doc__ and not thing.__doc__.startswith(f"{thing.__name__}(")
    if not (inspect.isclass(thing) and issubclass(thing, Exception | Enum)):
        names = set(inspect.signature(thing).parameters)
        assert not names - set(re.findall(r"\w+", thing.__doc__))


def test_the_script_is_the_command(tmp_path):
    script = ROOT / "benchmarks" / "leaderboard.py"
    call(sys.executable, script, "--agents", "myopic", "--scenarios", "short", cwd=tmp_path)
    assert "9.01282" in (tmp_path / "runs" / "quick" / "leaderboard.md").read_text()
