"""Howard's policy iteration for the long-run average cost."""

import numpy as np

from aoi_gym.single.chains.mdp import Costs, Mdp
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import NotConvergedError
from aoi_gym.support.elimination import LongRun

MAX_ROUNDS = 200


def policy_iteration(mdp: Mdp, costs: Costs, values: Floats) -> tuple[Floats, int]:
    """Start from the policy that is greedy for `values`. Returns the optimal bias and the rounds.

    An action changes only where the other is better by more than rounding, so ties cannot cycle.
    """
    may_skip = (mdp.grid.flight > 0)[:, None] | (mdp.link.send_cost > 0)
    switch = greedy(mdp, costs, values)
    for rounds in range(1, MAX_ROUNDS + 1):
        chain = LongRun(mdp.targets, mdp.weights(switch))
        gain, values = chain.gain_and_bias(mdp.policy_costs(switch, costs))
        flip = 1 - 2 * switch  # turns the regret of skipping into that of the current action
        margin = _rounding(values)
        better = flip * mdp.regret_of_skip(mdp.action_values(values, costs)) > margin
        if np.ptp(gain) > 0:  # several recurrent classes: reaching a cheaper one comes first
            gain_regret = flip * mdp.regret_of_skip(mdp.action_values(gain, None)) * may_skip
            cheaper = gain_regret > _rounding(gain)
            better = cheaper if cheaper.any() else better & (gain_regret >= -_rounding(gain))
        better &= may_skip
        if not better.any():
            return values, rounds
        switch = np.where(better, 1 - switch, switch)
    raise NotConvergedError(f"policy iteration did not settle in {MAX_ROUNDS} rounds on {mdp.link}")


def greedy(mdp: Mdp, costs: Costs, values: Floats) -> Floats:
    """The best action everywhere. Ties go to skip, but with no price an idle link starts."""
    switch = mdp.regret_of_skip(mdp.action_values(values, costs)) > _rounding(values)
    switch[mdp.grid.row_starts] |= not mdp.link.send_cost
    return switch.astype(np.float64)


def _rounding(values: Floats) -> float:
    return 1e-13 * float(np.abs(values).max()) + 1e-12
