"""The forward pass: where a fixed policy takes a mass of landings, up to the next delivery."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from aoi_gym.costs import penalty
from aoi_gym.link import Link
from aoi_gym.single.chains.sweep.ageing import Ageing, tail_starts
from aoi_gym.single.chains.sweep.layout import SWEEP, Layout, flights_at, spread, steps_of_pass
from aoi_gym.single.chains.sweep.stalls import stalled_nodes
from aoi_gym.single.states.flights import Flights
from aoi_gym.single.states.limits import Caps
from aoi_gym.support.arrays import Array, Floats, Ints
from aoi_gym.support.jit import inlined, unsigned
from aoi_gym.support.progress import report

# The columns of a pass's totals.
TOTALS = 5
SLOTS, AGES, PENALTIES, SENDING, PREEMPTIONS = range(TOTALS)
NEGLIGIBLE = 1e-12  # the share of deliveries that may come from flights past the cap
_LEAST_MASS = 1e-305  # less is dropped: arithmetic on subnormal floats is slow


class Decisions(Protocol):
    """What the sweep needs of a policy. `Policy` says what each member means."""

    link: Link

    @property
    def flights(self) -> Flights: ...

    @property
    def caps(self) -> Caps: ...

    def rows(self, first_age: int, end_age: int) -> Floats: ...

    def block_edges(self) -> list[int]: ...


class Entries(NamedTuple):
    """The idle states from which a pass starts."""

    age: Ints  # rising
    node: Ints


class Pass(NamedTuple):
    """One row for each mass that was followed."""

    totals: Floats  # (masses, TOTALS)
    landings: Floats  # (masses, landings)
    tail_visits: Floats  # (masses, nodes); where a node is stalled, the chance of ending there
    tail_entries: Floats  # (masses, places)


class _Block(NamedTuple):
    """A run of ages, and the policy there."""

    first_age: int
    penalties: Floats  # (ages,)
    flights: Ints  # (ages,): how many are possible
    switch: Array  # (ages, the policy's flights, sizes); its last row holds for further ages
    policy_flight: Ints  # (flights,): each one's number in `switch`


class _Mass(NamedTuple):
    """One mass on its way up through the ages. The loop changes all but `entering`."""

    entering: Floats  # (entries,)
    places: Floats  # (places,)
    totals: Floats  # (TOTALS,)
    arrived: Floats  # (flights,), within one age
    launched: Floats  # (sizes,), within one age


# Given the first age of a block, its switch probabilities and the arrivals at each (age, flight).
Watcher = Callable[[int, Floats, Floats], None]


class PolicyChain:
    """The Markov chain of a policy, from each landing to the next."""

    def __init__(self, policy: Decisions, flights: Flights, layout: Layout, max_age: int) -> None:
        self.link, self.flights, self.layout, self.max_age = policy.link, flights, layout, max_age
        self._policy, self.nodes = policy, len(layout.arrival_chance)
        self.policy_flight = policy.flights.index(flights.elapsed, flights.remaining)
        self._latest_block: tuple[tuple[int, int], Array] | None = None
        self.last_row = self.block(max_age, max_age + 1)[0][self.policy_flight].astype(np.float64)
        self.stalled = stalled_nodes(self.link, flights, layout, self.last_row)
        self.ageing = Ageing(layout, self.last_row, self.stalled.astype(np.float64))
        self.landings = Entries(layout.landing_age, layout.landing_node)
        self.ages_at_once = max(2**20 // self.last_row.size, 1)
        self._penalties = penalty(self.link, np.arange(self.link.min_size, max_age))
        self._flight_counts = flights_at(layout, self.link.min_size, max_age)
        self._steps = steps_of_pass(layout, self._flight_counts)
        self._passes = 0
        edges = [edge for edge in policy.block_edges() if edge < max_age]
        edges += range(edges.pop() if edges else max_age, max_age, self.ages_at_once)
        self._blocks = list(pairwise([*edges, max_age]))

        # What is still to come in the tail, from each place.
        age, node = tail_starts(layout, max_age)
        self._ages_to_come = self.ageing.ages(age, node)
        self._penalties_to_come = self.ageing.penalties(self.link, age, node)

    def follow(
        self,
        masses: Floats,
        entries: Entries | None = None,
        *,
        possible_only: bool = False,
        blocks: Iterable[tuple[int, int]] | None = None,
        watch: Watcher | None = None,
    ) -> Pass:
        """`masses` is (rows, entries), and the entries are the landings unless others are given.

        With `possible_only` every positive mass counts as 1, so that none is lost to underflow.
        """
        self._passes += 1
        SWEEP.count(len(masses) * self._steps)
        layout, entries, least_age = self.layout, entries or self.landings, self.link.min_size
        places = np.zeros((len(masses), self.nodes + len(layout.landing_age)))
        totals = np.zeros((len(masses), TOTALS))
        arrived, launched = np.zeros(len(self.flights)), np.zeros(len(layout.shares))
        for start, end in blocks or self._blocks:
            stage = f"scoring the policy, round {self._passes}"
            report(stage, start - least_age, self.max_age - least_age)
            ages = slice(start - least_age, end - least_age)
            block = _Block(
                first_age=start,
                penalties=self._penalties[ages],
                flights=self._flight_counts[ages],
                switch=self.block(start, end),
                policy_flight=self.policy_flight,
            )
            arrivals = np.zeros((end - start if watch else 0, len(self.flights)))
            first_entry = int(entries.age.searchsorted(start))
            for row in range(len(masses)):
                mass = _Mass(masses[row], places[row], totals[row], arrived, launched)
                _sweep_forward(layout, block, entries, first_entry, mass, arrivals, possible_only)
            if watch is not None:
                watch(start, block.switch, arrivals)
        visits = np.zeros_like(places)
        for row in range(len(masses)):
            visits[row] = self._add_tail(entries, masses[row], places[row], totals[row])
        return Pass(totals, visits[:, self.nodes :], visits[:, : self.nodes], places)

    def _add_tail(
        self, entries: Entries, entering: Floats, places: Floats, totals: Floats
    ) -> Floats:
        """Add the tail to `totals`, and late entries to `places`. Returns each place's visits."""
        nodes, tail, is_late = self.nodes, self.ageing.tail, entries.age >= self.max_age
        if entries is self.landings:  # other entries start a run, whose totals do not count
            starting = np.append(places[:nodes], entering * is_late)
            totals[AGES] += starting @ self._ages_to_come
            totals[PENALTIES] += starting @ self._penalties_to_come
        np.add.at(places, entries.node[is_late], entering[is_late])
        visits, arrivals = tail.visits(places)
        switches = arrivals * tail.to_hub[:, :-1].sum(axis=1)
        totals[SLOTS] += visits[:nodes].sum()
        totals[SENDING] += visits[self.layout.first_node[1] : nodes].sum() + switches[0]
        totals[PREEMPTIONS] += switches[1:].sum()
        return visits

    def forced_share(self, landings: Floats) -> float:
        """The share of these masses that the cap on elapsed time cut short."""
        first = self.landings.age.searchsorted(self.flights.max_elapsed + 1)
        forced = landings[first:].sum() if self.link.success < 1 else 0
        return float(forced / landings.sum()) if forced else 0.0

    def block(self, start: int, end: int) -> Array:
        """The policy's rows for these ages. The last holds for any ages that it leaves out."""
        cap = self._policy.caps.age
        ages = min(start, cap), min(end, cap + 1)
        if self._latest_block is None or self._latest_block[0] != ages:
            self._latest_block = ages, self._policy.rows(*ages)
        return self._latest_block[1]


@SWEEP.loop
def _sweep_forward(
    layout: Layout,
    block: _Block,
    entries: Entries,
    first_entry: int,
    moving: _Mass,
    arrivals: Floats,
    possible_only: bool,
) -> None:
    """Move a mass through a block. Unless `arrivals` (ages, flights) is empty, it receives them."""
    success, shares, node_flight = layout.success, layout.shares, layout.node_flight
    after_quiet, after_skip = layout.after_quiet, layout.after_skip
    arrival_chance, switch, policy_flight = layout.arrival_chance, block.switch, block.policy_flight
    places, totals = moving.places, moving.totals
    arrived, launched = moving.arrived, moving.launched
    entry = first_entry
    for row in range(len(block.penalties)):
        age, flights = block.first_age + row, block.flights[row]
        while entry < len(entries.age) and entries.age[entry] == age:
            places[entries.node[entry]] += moving.entering[entry]
            entry += 1

        slots = sending = preemptions = 0.0
        for number in range(layout.first_node[flights] - 1, -1, -1):
            node = unsigned(number)
            mass, places[node] = places[node], 0.0
            if mass > _LEAST_MASS:
                mass = 1.0 if possible_only else mass
                slots += mass
                if node_flight[node]:
                    sending += mass
                arrived[node_flight[node]] += mass * arrival_chance[node]
                spread(places, success, after_quiet, node, mass * (1 - arrival_chance[node]))

        policy_row = unsigned(min(row, len(switch) - 1))
        for flight in range(flights):
            mass, arrived[flight] = arrived[flight], 0.0
            if mass > 0:
                own = unsigned(policy_flight[flight])
                kept, switched = _decide(switch, policy_row, own, shares, mass, launched)
                spread(places, success, after_skip, flight, mass * kept)
                if flight:
                    preemptions += mass * switched
                else:
                    sending += mass * switched
                if len(arrivals):
                    arrivals[row, flight] = mass
        for size in range(len(shares)):
            spread(places, success, layout.after_launch, size, launched[size] * shares[size])
            launched[size] = 0.0

        totals[SLOTS] += slots
        totals[AGES] += slots * age
        totals[PENALTIES] += slots * block.penalties[row]
        totals[SENDING] += sending
        totals[PREEMPTIONS] += preemptions


@inlined
def _decide(
    switch: Array, row: int, flight: int, shares: Floats, mass: float, launched: Floats
) -> tuple[float, float]:
    """The chances of keeping and of switching, over the sizes. It adds to what is `launched`."""
    if len(shares) == 1:  # setting up the loop would cost more than its work
        chance = float(switch[row, flight, 0])
        launched[0] += mass * chance
        return 1 - chance, chance
    kept = switched = 0.0
    for size in range(len(shares)):
        chance = float(switch[row, flight, size])
        launched[size] += mass * chance
        switched += shares[size] * chance
        kept += shares[size] * (1 - chance)
    return kept, switched
