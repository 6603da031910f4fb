"""The tail: the ages from which a policy no longer changes, summed in closed form.

Flights only lead onwards, so every cycle passes through a hub: the launch of a size, or a skip by
an idle link. The few hubs are eliminated by the method of Grassmann, Taksar and Heyman. Nothing is
subtracted, so a delivery chance of 1e-100 keeps its full precision.
"""

import numpy as np

from aoi_gym.single.chains.sweep.layout import SWEEP, Layout, expected, expected_at, spread
from aoi_gym.support.arrays import Floats


class Tail:
    """One row of a policy, `switch` (flights, sizes), followed until a delivery.

    Attributes:
        leak: (nodes,): the chance that a slot at the node ends the tail without a delivery.
        to_hub: (flights, hubs): where an arrival leads. The last hub is the idle skip.
    """

    def __init__(self, layout: Layout, switch: Floats, leak: Floats) -> None:
        self._layout, self.leak = layout, leak
        self._kept = (1 - switch) @ layout.shares  # the chance that a busy link skips an arrival
        self.to_hub = np.column_stack([switch * layout.shares, np.zeros(len(switch))])
        self.to_hub[0, -1], self._kept[0] = self._kept[0], 0
        idle_node = np.zeros((1, 2), np.uint32)
        self._after_hub = np.vstack([layout.after_launch, idle_node])
        self._factors = _factorised(self._chain_on_hubs())

    def total(self, rewards: Floats, on_launch: float = 0.0) -> Floats:
        """For each place, the expected sum of `rewards` (places,) up to and including the landing.

        `on_launch` is added when an idle link starts.
        """
        factors, on_arrival = self._factors, np.zeros(len(self._kept))
        on_arrival[0] = on_launch * self.to_hub[0, :-1].sum()
        at_hub = self._from_hubs(self._total_until_hub(rewards, on_arrival))
        for hub in range(1, len(at_hub)):
            at_hub[hub] += factors[hub, :hub] @ at_hub[:hub]
        for hub in reversed(range(len(at_hub))):
            at_hub[hub] += factors[hub, hub + 1 : -1] @ at_hub[hub + 1 :]
            at_hub[hub] /= factors[hub, hub]
        return self._total_until_hub(rewards, on_arrival + self.to_hub @ at_hub)

    def visits(self, start: Floats) -> tuple[Floats, Floats]:
        """The transpose of `total`.

        From masses on the places: the expected visits to each, and the arrivals at each flight.
        """
        factors, success = self._factors, self._layout.success
        at_hub = self._visits_until_hub(start)[1] @ self.to_hub
        for hub in range(len(at_hub)):
            at_hub[hub] = (at_hub[hub] + at_hub[:hub] @ factors[:hub, hub]) / factors[hub, hub]
        for hub in reversed(range(len(at_hub) - 1)):
            at_hub[hub] += at_hub[hub + 1 :] @ factors[hub + 1 :, hub]
        masses = start.copy()
        np.add.at(masses, self._after_hub, np.outer(at_hub, [success, 1 - success]))
        return self._visits_until_hub(masses)

    def _chain_on_hubs(self) -> Floats:
        """(hubs, hubs + 1): the chance of meeting each hub next, and last of meeting none again."""
        ending = np.append(self.leak, np.ones(len(self._layout.landing_age)))
        no_rewards = np.zeros_like(ending)
        totals = (self._total_until_hub(no_rewards, column.copy()) for column in self.to_hub.T)
        ends = self._from_hubs(self._total_until_hub(ending, np.zeros(len(self._kept))))
        return np.column_stack([*map(self._from_hubs, totals), ends])

    def _from_hubs(self, values: Floats) -> Floats:
        return expected_at(self._layout, values, self._after_hub)

    def _total_until_hub(self, rewards: Floats, on_arrival: Floats) -> Floats:
        values = rewards.copy()
        SWEEP.count(len(self.leak) + len(self._kept))
        _sum_until_hub(self._layout, self._kept, self.leak, on_arrival, values)
        return values

    def _visits_until_hub(self, start: Floats) -> tuple[Floats, Floats]:
        masses, arrivals = start.copy(), np.zeros(len(self._kept))
        SWEEP.count(len(self.leak) + len(self._kept))
        _move_until_hub(self._layout, self._kept, self.leak, masses, arrivals)
        return masses, arrivals


def _factorised(chain: Floats) -> Floats:
    """L and U of `I - chain` without their signs, in place. A pivot is the chance of leaving."""
    for hub in range(len(chain)):
        chain[hub, hub] = chain[hub, hub + 1 :].sum()
        chain[hub + 1 :, hub] /= chain[hub, hub]
        chain[hub + 1 :, hub + 1 :] += np.outer(chain[hub + 1 :, hub], chain[hub, hub + 1 :])
    return chain


@SWEEP.loop
def _sum_until_hub(
    layout: Layout, kept: Floats, leak: Floats, on_arrival: Floats, values: Floats
) -> None:
    """Turn rewards into totals, in place. An arrival that leads to a hub is worth `on_arrival`."""
    success, after_quiet, after_skip = layout.success, layout.after_quiet, layout.after_skip
    for flight in range(len(kept) - 1, -1, -1):
        arrived = on_arrival[flight] + kept[flight] * expected(values, success, after_skip, flight)
        for node in range(layout.first_node[flight + 1] - 1, layout.first_node[flight] - 1, -1):
            chance, goes_on = layout.arrival_chance[node], 1 - leak[node]
            values[node] += goes_on * chance * arrived
            if after_quiet[node, 0] == node:  # an idle link waits here
                values[node] /= leak[node] + goes_on * chance
            else:
                quiet = expected(values, success, after_quiet, node)
                values[node] += goes_on * (1 - chance) * quiet


@SWEEP.loop
def _move_until_hub(
    layout: Layout, kept: Floats, leak: Floats, masses: Floats, arrivals: Floats
) -> None:
    """Turn masses into visits, in place, and add up the `arrivals` at each flight."""
    success, after_quiet = layout.success, layout.after_quiet
    for flight in range(len(kept)):
        for node in range(layout.first_node[flight], layout.first_node[flight + 1]):
            chance, goes_on = layout.arrival_chance[node], 1 - leak[node]
            if after_quiet[node, 0] == node:
                masses[node] /= leak[node] + goes_on * chance
            else:
                spread(masses, success, after_quiet, node, masses[node] * goes_on * (1 - chance))
            arrivals[flight] += masses[node] * goes_on * chance
        spread(masses, success, layout.after_skip, flight, arrivals[flight] * kept[flight])
