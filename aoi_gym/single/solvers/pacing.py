"""The step size, the limits and the tolerance with which value iteration runs on a link."""

from collections.abc import Callable

import numpy as np

from aoi_gym.link import mean_duration
from aoi_gym.markov.optimum import value_iteration
from aoi_gym.single.chains.mdp import Mdp
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import NotConvergedError, TooLargeError

TOLERANCE = 1e-10  # on the width of the bounds on the gain, relative to it
MAX_UPDATES = 20_000_000_000  # of one node's value
MAX_SWEEPS = 1_000_000
_SWEEPS_PER_CHECK = 16


def relax(mdp: Mdp, bellman: Callable[[Floats], Floats], values: Floats) -> tuple[Floats, int]:
    """Sweep until every value grows by the same amount. Returns the values and the sweeps."""
    step, expected_sweeps = _pace(mdp)
    allowed = min(MAX_SWEEPS, MAX_UPDATES // values.size)
    if expected_sweeps > allowed:
        raise TooLargeError(
            f"the link {mdp.link} is too large for value iteration, which would take about "
            f"{expected_sweeps:.2g} sweeps of {values.size:,} states; use the method 'auto'"
        )
    checks = range(1, allowed + 1, _SWEEPS_PER_CHECK)
    for sweeps, swept, growth in value_iteration(bellman, values, step, checks):
        if has_settled(growth):
            return swept, sweeps
    raise NotConvergedError(
        f"value iteration did not converge in {allowed:,} sweeps on {mdp.link}; "
        "use the method 'auto'"
    )


def has_settled(growth: Floats, tolerance: float = TOLERANCE) -> bool:
    """Whether a sweep raised every value alike. The gain lies between the least and the most."""
    return bool(np.ptp(growth) <= tolerance * max(growth.max(), 1e-4))


def _pace(mdp: Mdp) -> tuple[float, float]:
    """The step size, and a low estimate of the sweeps needed.

    Full steps oscillate for ever where epochs have a fixed length. A partial step adds variance
    to that length, and this one mixes fastest for the variance that the link has already.
    """
    link = mdp.link
    sending = mean_duration(link)
    epoch = sending - 1 + 1 / link.p
    variance = (1 - link.p) / link.p**2
    if link.gaps is not None:
        variance = sum(chance * (gap - 1 / link.p) ** 2 for gap, chance in link.gaps.items())
    variance += sending * (1 - link.success) / link.success
    variance += sum(c * (size / link.success - sending) ** 2 for size, c in link.sizes.items())
    step = min((variance + epoch) / (2 * epoch), 0.95)
    return step, epoch**3 / (step * (variance + epoch * (1 - step)))
