"""Lower bounds on the values at the age cap, from which the backward pass starts.

Each is the optimal value with the age frozen at the cap, plus the least cost of growing older.
"""

import numpy as np

from aoi_gym.costs import penalty
from aoi_gym.link import Link
from aoi_gym.single.chains.sweep.ageing import Ageing, tail_starts
from aoi_gym.single.chains.sweep.backward import Values
from aoi_gym.single.chains.sweep.layout import SWEEP, Layout, expected, expected_at
from aoi_gym.single.chains.sweep.tail import Tail
from aoi_gym.single.states.flights import Flights
from aoi_gym.slot import size_table
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import NotConvergedError

MAX_ROUNDS = 100


class AgeCap:
    """Keeps the best row of a policy at the cap from one pass to the next.

    Attributes:
        quickest: The tail of shortest-remaining. No policy delivers sooner, so none ages less.
    """

    def __init__(self, link: Link, flights: Flights, layout: Layout, age: int) -> None:
        self._link, self._layout, self._nodes = link, layout, len(layout.arrival_chance)
        self._penalty = float(penalty(link, age))
        shortest = size_table(link)[0] <= flights.remaining[:, None]
        shortest[0] = True
        self._switch = shortest.astype(np.float64)
        self.quickest = Ageing(layout, self._switch.copy(), leak=np.zeros(self._nodes))
        self._tail = self.quickest.tail
        start_age, start_node = tail_starts(layout, age)
        if_frozen = self._penalty * self.quickest.slots[start_node]
        self._ageing = self.quickest.penalties(link, start_age, start_node) - if_frozen

    def values(self, gain: float, landings: Values, with_slots: bool) -> tuple[Values, Values]:
        """Those of the places at the cap, and of the landings as if they were at least that old.

        The slots are only right `with_slots`.
        """
        layout, nodes = self._layout, self._nodes
        sending = self._link.send_cost * (layout.node_flight > 0)
        costs = np.append(self._penalty - gain + sending, landings.values)
        values = self._frozen_optimum(costs, scale=abs(gain) + abs(landings.values[0]))
        slots = np.append(np.ones(nodes), landings.slots)
        if with_slots:
            slots = self._tail.total(slots)
        landed = Values(
            values[layout.landing_node] + self._ageing[nodes:], slots[layout.landing_node]
        )
        values[:nodes] += self._ageing[:nodes]
        return Values(values, slots), landed

    def start_from_never_sending(self) -> None:
        """Policy iteration never reaches "never send" from a policy that sends, so start there."""
        leak = np.zeros(self._nodes)
        leak[: self._layout.first_node[1]] = 1e-13 * self._link.p  # so that idling has a value
        self._switch[0] = 0
        self._tail = Tail(self._layout, self._switch, leak)

    def _frozen_optimum(self, costs: Floats, scale: float) -> Floats:
        """By Howard's method."""
        layout, price = self._layout, self._link.send_cost
        for _ in range(MAX_ROUNDS):
            values = self._tail.total(costs, on_launch=price)
            launches = price + expected_at(layout, values, layout.after_launch)
            SWEEP.count(self._switch.size + len(self._switch))
            if not _improve(layout, price, costs, launches, values, self._switch, float(scale)):
                return values
            self._tail = Tail(layout, self._switch, self._tail.leak)
        raise NotConvergedError(f"policy iteration did not settle at the age cap of {self._link}")


@SWEEP.loop
def _improve(
    layout: Layout,
    price: float,
    costs: Floats,
    launches: Floats,
    values: Floats,
    switch: Floats,
    scale: float,
) -> bool:
    """Take the better action wherever it is so by more than rounding, so that ties cannot cycle.

    Values near 0 may be differences of terms as large as `scale`. Once an action changes, the
    younger flights' `values` follow, so that the change spreads in one round.
    """
    success, changed = layout.success, False
    for flight in range(len(switch) - 1, -1, -1):
        skip = (price if flight else 0.0) + expected(values, success, layout.after_skip, flight)
        arrived = 0.0
        for size in range(len(launches)):
            loss = launches[size] - skip if switch[flight, size] else skip - launches[size]
            if loss > 1e-13 * (abs(skip) + abs(launches[size]) + price + scale):
                switch[flight, size], changed = 1 - switch[flight, size], True
            arrived += layout.shares[size] * (launches[size] if switch[flight, size] else skip)
        if changed and flight:
            for node in range(layout.first_node[flight], layout.first_node[flight + 1]):
                chance = layout.arrival_chance[node]
                quiet = price + expected(values, success, layout.after_quiet, node)
                values[node] = costs[node] - price + chance * arrived + (1 - chance) * quiet
    return changed
