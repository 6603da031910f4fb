"""Where a chain spends its time, and which sources it starves."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from aoi_gym.chains.elimination import recurrent_classes
from aoi_gym.shared.chains.chain import Chain
from aoi_gym.support.arrays import Bools, Floats, Ints
from aoi_gym.support.checks import NotConvergedError
from aoi_gym.support.progress import report

MAX_STEPS = 1_000_000
MAX_WORK = 1e11  # steps times edges
_FEW_STATES = 1_000  # these are eliminated, which does not mind how slowly a chain mixes
_SETTLED = 1e-13  # the probability that still moves in a step
_LAZINESS = 0.2  # so that a periodic chain settles too


class Classes(NamedTuple):
    """The chain's communicating classes.

    Attributes:
        of_state: The class of each state.
        is_closed: For each class, whether a run never leaves it.
        starves: (sources, classes): whether it is closed, and has no delivery of that source.
    """

    of_state: Ints
    is_closed: Bools
    starves: Bools


def flow(chain: Chain, chosen: Bools | slice = slice(None)) -> Any:
    """The sparse matrix that moves probability along the `chosen` edges."""
    origin, target, chance = (field[chosen] for field in chain.edges[:3])
    return sparse.csr_array((chance, (target, origin)), shape=(len(chain), len(chain)))


def classes_of(chain: Chain) -> Classes:
    count, of_state = connected_components(flow(chain), connection="strong")
    edges, sources = chain.edges, len(chain.grid.link.sources)
    of_origin = of_state[edges.origin]
    is_closed = np.ones(count, dtype=bool)
    is_closed[of_origin[of_origin != of_state[edges.target]]] = False
    delivers = np.zeros((sources + 1, count), dtype=bool)
    delivers[edges.delivered, of_origin] = True
    return Classes(of_state, is_closed, is_closed & ~delivers[1:])


def steps_allowed(chain: Chain) -> int:
    return min(MAX_STEPS, int(MAX_WORK / len(chain.edges.chance)))


def long_run_shares(chain: Chain, classes: Classes) -> Floats:
    """The share of slots that a run spends in each state."""
    is_recurrent = classes.is_closed[classes.of_state]
    if len(chain) <= _FEW_STATES:
        fates, visits = recurrent_classes(flow(chain).T.toarray())
        return np.asarray((visits / visits.sum(axis=0)) @ fates[0] * is_recurrent)
    shares = np.zeros(len(chain))
    # With one closed class it does not matter how long a run takes to get there.
    shares[is_recurrent.argmax() if classes.is_closed.sum() == 1 else 0] = 1
    matrix = flow(chain) * (1 - _LAZINESS)
    for step in range(steps_allowed(chain)):
        before, shares = shares, matrix @ shares + _LAZINESS * shares
        if step % 8 == 0:
            report(f"the long run of {len(chain):,} states, step {step:,}")
            if max(np.abs(shares - before).sum(), shares[~is_recurrent].sum()) <= _SETTLED:
                return np.asarray(shares * is_recurrent / shares[is_recurrent].sum())
    raise NotConvergedError(
        "the policy's chain settles too slowly for an exact score; estimate it with simulate"
    )
