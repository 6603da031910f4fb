"""Why a link keeps its own storage, `Mdp`, under the general engine's iterations."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from aoi_gym import Link, to_matrices
from aoi_gym.markov.bias import gains_and_bias
from aoi_gym.markov.process import Process
from aoi_gym.single.chains.mdp import Mdp
from aoi_gym.single.solvers.pacing import relax
from aoi_gym.single.solvers.truncation import greedy
from aoi_gym.support.elimination import LongRun, as_sparse
from speed.timing import Result, best_times, check_same, duration

_LINKS = {
    "p=0.02, d=30": (Link(0.02, 30), 500),
    "p=0.1, sizes 1 to 16": (Link(0.1, dict.fromkeys(range(1, 17), 1 / 16)), 100),
}
_NEEDED = 1.5  # times as fast. A piece that gains less is not worth its code.


def results() -> Iterator[Result]:
    for name, (link, max_age) in _LINKS.items():
        yield from _beside_plain(f"{name}, ages to {max_age}", Mdp(link, max_age, 0))


def _beside_plain(name: str, mdp: Mdp) -> Iterator[Result]:
    plain = _plain_process(mdp)
    values, _ = relax(mdp, mdp.bellman, np.zeros(len(mdp)))
    others, _ = relax(mdp, plain.bellman, np.zeros(len(plain)))
    gain = mdp.bellman(values)[0] - values[0]
    check_same("a plain process", plain.bellman(others)[0] - others[0], gain, 1e-9)
    own, theirs = best_times(lambda: mdp.bellman(values), lambda: plain.bellman(others))
    measured = (
        f"arrivals averaged out {duration(own)} on {len(mdp):,} states; "
        f"plain {duration(theirs)} on {len(plain):,}"
    )
    yield Result(f"a sweep: {name}", measured, theirs / own, _NEEDED)

    weights = mdp.weights(greedy(mdp, values).reshape(len(mdp.grid), -1).astype(np.float64))
    ages = mdp.grid.ages[mdp.grid.row].astype(np.float64)
    kernel = as_sparse(mdp.targets, weights)
    kernel.sum_duplicates()
    solvers = (
        lambda: LongRun(mdp.targets, weights).gain_and_bias(ages)[0][0],
        lambda: gains_and_bias(kernel, ages)[0][0],
    )
    check_same("sparse factors", solvers[1](), solvers[0](), 1e-9)
    own, theirs = best_times(*solvers, rounds=3)
    measured = f"by hubs {duration(own)}; by sparse factors {duration(theirs)}"
    yield Result("its optimum's relative values", measured, theirs / own, _NEEDED)


def _plain_process(mdp: Mdp) -> Process:
    transitions, costs, states = to_matrices(mdp.link, mdp.grid.max_age)
    by_state = np.arange(costs.size).reshape(2, -1).T.ravel()
    moves = sparse.vstack(transitions, format="csr")[by_state]
    return Process(moves, costs, np.eye(1, len(states))[0])
