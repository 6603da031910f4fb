"""Other solvers on the matrices of `to_matrices`. Building their models is not timed."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import mdpsolver
import mdptoolbox.mdp
import numpy as np
import stormpy

from aoi_gym import Matrices

TOLERANCE = 1e-6  # relative


class Timed(NamedTuple):
    gain: float
    seconds: float


Peer = Callable[[], Timed]


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def _choices(matrices: Matrices) -> list[list[tuple[float, list[int], list[float]]]]:
    """Each state's (cost, targets, probabilities) by action. Without an arrival there is one."""
    rows = [matrix.tolil() for matrix in matrices.transitions]
    return [
        [(costs[a], rows[a].rows[state], rows[a].data[state]) for a in range(1 + int(shown[2]))]
        for state, (shown, costs) in enumerate(
            zip(matrices.states.tolist(), matrices.costs.tolist(), strict=True)
        )
    ]


def write_storm_model(matrices: Matrices, folder: Path) -> Path:
    choices = _choices(matrices)
    lines = ["@type: MDP", "@parameters", "", "@reward_models", "age", "@nr_states"]
    lines += [str(len(choices)), "@nr_choices", str(sum(map(len, choices))), "@model"]
    for state, actions in enumerate(choices):
        lines.append(f"state {state} [0]{' init' if state == 0 else ''}")
        for action, (cost, targets, chances) in enumerate(actions):
            lines.append(f"\taction {action} [{cost!r}]")
            lines += [f"\t\t{t} : {c!r}" for t, c in zip(targets, chances, strict=True)]
    (path := folder / "link.drn").write_text("\n".join(lines) + "\n")
    return path


def storm(matrices: Matrices, scale: float) -> Peer:
    """The Storm model checker with its default settings, whose precision is 1e-6."""
    with tempfile.TemporaryDirectory() as folder:
        model = stormpy.build_model_from_drn(str(write_storm_model(matrices, Path(folder))))
    (formula,) = stormpy.parse_properties("Rmin=? [LRA]")

    def solve() -> Timed:
        result, seconds = _timed(lambda: stormpy.model_checking(model, formula))
        return Timed(result.get_value(0), seconds)

    return solve


def mdp_solver(matrices: Matrices, scale: float) -> Peer:
    """mdpsolver's default method, modified policy iteration, on one thread like the others."""
    choices = _choices(matrices)
    tables = {
        "rewards": [[-cost for cost, _, _ in actions] for actions in choices],
        "tranMatColumns": [[targets for _, targets, _ in actions] for actions in choices],
        "tranMatProbs": [[chances for _, _, chances in actions] for actions in choices],
    }

    def solve() -> Timed:
        model = mdpsolver.model()
        model.mdp(**tables)
        options = {"criterion": "average", "tolerance": TOLERANCE * scale, "parallel": False}
        _, seconds = _timed(lambda: model.solve(**options))
        # It returns relative values only; the gain is what one more step adds to them.
        values = -np.array(model.getValueVector())
        after = matrices.costs + np.column_stack([m @ values for m in matrices.transitions])
        return Timed(float(np.median(after.min(axis=1) - values)), seconds)

    return solve


def toolbox(matrices: Matrices, scale: float) -> Peer:
    """pymdptoolbox's relative value iteration."""

    def solve() -> Timed:
        with mock.patch("mdptoolbox.util.check"):  # its input check builds dense matrices
            solver = mdptoolbox.mdp.RelativeValueIteration(
                matrices.transitions, -matrices.costs, TOLERANCE * scale, max_iter=10**6
            )
        _, seconds = _timed(solver.run)
        return Timed(-solver.average_reward, seconds)

    return solve


PEERS = {"Storm": storm, "mdpsolver": mdp_solver, "pymdptoolbox": toolbox}
