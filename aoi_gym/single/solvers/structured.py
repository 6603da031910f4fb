"""The paper's structured value iteration (its Algorithm 1), with the second shortcut reversed."""

import numpy as np

from aoi_gym.single.chains.mdp import Mdp
from aoi_gym.single.solvers.pacing import TOLERANCE, has_settled, relax
from aoi_gym.support.arrays import Bools, Floats
from aoi_gym.support.checks import NotConvergedError

_CHECK_TOLERANCE = 2 * TOLERANCE  # the two kinds of sweep round differently


def structured_value_iteration(mdp: Mdp, values: Floats) -> tuple[Floats, int]:
    sweep = StructuredSweep(mdp)
    table, sweeps = relax(mdp, sweep, values[sweep.positions])
    values = table[mdp.grid.row, mdp.grid.flight]
    # The shortcuts are proved for the limit only, so one sweep that takes none checks the answer.
    growth = mdp.bellman(values) - values
    if not has_settled(growth, _CHECK_TOLERANCE):
        raise NotConvergedError(
            f"the structured sweeps settled on values that are not optimal for {mdp.link}: a plain "
            f"sweep only places the gain between {growth.min():.12g} and {growth.max():.12g}; "
            "use the method 'vi'"
        )
    return values, sweeps + 1


class StructuredSweep:
    """One Bellman sweep over an (age, elapsed) table that compares few actions.

    A switch implies a switch at every larger elapsed of that age, and a skip implies a skip at
    every higher age. So ages fall into three bands: all switch while the freshest update in flight
    is dropped, all skip once the oldest is kept, and only the band between needs comparing.
    """

    def __init__(self, mdp: Mdp) -> None:
        self._p, self._d = mdp.link.p, mdp.link.max_size
        # Entries whose elapsed is too large for their age are swept too, and never read.
        self.positions = mdp.grid.rectangle()
        self._keep_cost = mdp.slot_costs.keep[self.positions, 0]
        self._launch_cost = mdp.slot_costs.launch[:, 0]
        self.comparisons = 0

    def __call__(self, values: Floats) -> Floats:
        p, d = self._p, self._d
        keep = np.empty_like(values)
        keep.ravel()[: -d - 1] = values.ravel()[d + 1 :]  # one slot older, one more slot sent
        keep[-1, :-1] = values[-1, 1:]
        keep[:, -1] = values[0, 0]
        keep[:-1, 0] = values[1:, 0]
        keep[-1, 0] = values[-1, 0]
        launch = self._launch_cost + values[0, 0]
        if d > 1:
            launch[:-1] = self._launch_cost[:-1] + values[1:, 1]
            launch[-1] = self._launch_cost[-1] + values[-1, 1]
        keep += self._keep_cost
        idle = (1 - p) * keep[:, 0] + p * launch  # an idle link always starts
        if d > 1:
            all_skip = _first(launch >= keep[:, -1])
            mixed = _first(launch[:all_skip] >= keep[:all_skip, 1])
            on_arrival = np.minimum(keep[mixed:all_skip], launch[mixed:all_skip, None])
            keep[:all_skip] *= 1 - p
            keep[:mixed] += p * launch[:mixed, None]
            keep[mixed:all_skip] += p * on_arrival
            self.comparisons += len(launch) + all_skip + on_arrival.size
        keep[:, 0] = idle
        return keep


def _first(flags: Bools) -> int:
    """The index of the first True, or the length if there is none."""
    index = int(flags.argmax()) if len(flags) else 0
    return index if len(flags) and flags[index] else len(flags)
