"""The best member of a family of policies, by their exact costs."""

import math
from collections.abc import Callable
from typing import Any

from aoi_gym.interfaces.policy import BasePolicy
from aoi_gym.kinds import oracle_of
from aoi_gym.support.checks import TooLargeError

MOST = 2**14
_TIE = 2e-8  # relative; exact costs are no more precise


def tune(family: Callable[[int], Any]) -> int:
    """The whole number from 1 up, such as a threshold, for which `family(number)` costs least.

    The `family` returns one of our policies, as from `policies.rule`, so the best policy is
    `family(tune(family))`. The number doubles until the exact cost stops falling, and the search
    then closes in. So it needs a cost that falls and then rises or levels off, and finds only the
    first of several dips. If it is level all the way to 16,384, the answer is 1.

    Raises:
        TooLargeError: The cost still falls at 16,384.
    """
    costs = {1: _cost(family(1))}
    while True:
        least, known = min(costs.values()), sorted(costs)
        ties = [own for own in known if math.isclose(costs[own], least, rel_tol=_TIE)]
        is_level = ties[0] == 1  # so far, and then a dip can only lie further on
        best = ties[-1] if is_level else ties[0]
        below = best - 1 if is_level else known[known.index(best) - 1]
        if best == known[-1] and not (is_level and best >= MOST):
            if best >= MOST:
                raise TooLargeError(f"the cost still falls at {MOST:,}, the limit of tune")
            number = 2 * best
        else:
            above = next((own for own in known if own > best), best + 1)
            if above - below == 2:
                return ties[0]
            number = (best + above) // 2 if above - best >= best - below else (below + best) // 2
        costs[number] = _cost(family(number))


def _cost(policy: object) -> float:
    if not isinstance(policy, BasePolicy):
        raise ValueError(
            f"family must return a policy, as from policies.rule, not {type(policy).__name__}"
        )
    return float(oracle_of(policy.link).long_run(policy, may_lack_decision_steps=False)["cost"])
