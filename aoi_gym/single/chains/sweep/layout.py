"""Everything about a link's state but the age, and where a slot takes it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aoi_gym.arrivals import arrival_table, shortest_gap
from aoi_gym.link import Link
from aoi_gym.single.states.flights import Flights
from aoi_gym.slot import State, advance, size_table
from aoi_gym.support.arrays import Floats, Ints
from aoi_gym.support.jit import Workload, inlined, unsigned

SWEEP = Workload("its solver")
Places = NDArray[np.uint32]  # unsigned, which spares compiled loops a check for negative indices


class Layout(NamedTuple):
    """A node is a flight and a count of quiet slots. A landing is an idle node at the age that a
    delivery leaves. A slot leads to a place: a node, or `nodes` plus the number of a landing.

    The last axis of each `after_` array is the channel's outcome, success and then failure.
    Flight 0 is the idle link, and every other leads only to higher nodes.
    """

    min_size: int
    success: float
    shares: Floats  # (sizes,)
    elapsed: Ints  # (flights,), rising
    first_node: Ints  # (flights + 1,)
    node_flight: Places  # (nodes,)
    arrival_chance: Floats  # (nodes,)
    after_quiet: Places  # (nodes, 2): a slot without an arrival
    after_skip: Places  # (flights, 2)
    after_launch: Places  # (sizes, 2)
    landing_age: Ints  # (landings,), rising
    landing_node: Ints  # (landings,)


def layout_of(link: Link, flights: Flights) -> Layout:
    """On a lossy link, an update still in flight at the cap gets through in the next slot.

    Places come in groups, one for each flight and then one for each landing age. A group has one
    place for each quiet count that it can have.
    """
    sizes, shares = size_table(link)
    count = len(flights)
    landing_ages = sizes if link.success == 1 else np.arange(link.min_size, flights.max_elapsed + 2)
    slots_since_launch = np.append(flights.elapsed, landing_ages)
    first_place, group, quiet = _quiet_counts(link, slots_since_launch)
    nodes = first_place[count]
    node_flight, node_quiet = group[:nodes], quiet[:nodes]

    next_group = _next_groups(link, flights, landing_ages)
    after_arrival = first_place[next_group].astype(np.uint32)  # where the quiet count is 0
    last_place = first_place[next_group + 1] - 1
    after_quiet = np.minimum(
        after_arrival[node_flight] + node_quiet[:, None] + 1, last_place[node_flight]
    )
    return Layout(
        min_size=link.min_size,
        success=link.success,
        shares=shares,
        elapsed=flights.elapsed,
        first_node=first_place[: count + 1],
        node_flight=node_flight.astype(np.uint32),
        arrival_chance=arrival_table(link)[node_quiet],
        after_quiet=after_quiet.astype(np.uint32),
        after_skip=after_arrival[:count],
        after_launch=after_arrival[count:],
        landing_age=slots_since_launch[group[nodes:]],
        landing_node=quiet[nodes:],
    )


def _next_groups(link: Link, flights: Flights, landing_ages: Ints) -> Ints:
    """(flights + sizes, 2): where a slot takes each flight and each launch, by the slot rule."""
    sizes, count = size_table(link)[0], len(flights)
    elapsed, remaining, arrival_size = np.zeros((3, count + len(sizes), 2), dtype=np.int64)
    elapsed[:count], remaining[:count] = flights.elapsed[:, None], flights.remaining[:, None]
    arrival_size[count:] = sizes[:, None]
    state = State(age=elapsed, elapsed=elapsed, remaining=remaining, arrival_size=arrival_size)
    slot = advance(state, switch=np.True_, success=np.array([True, link.success == 1]))
    lands = slot.delivered | (slot.elapsed > flights.max_elapsed)
    landing = count + landing_ages.searchsorted(elapsed + 1)
    return np.where(lands, landing, flights.index(slot.elapsed, slot.remaining))


def _quiet_counts(link: Link, slots_since_launch: Ints) -> tuple[Ints, Ints, Ints]:
    """Each group's first place, and each place's group and quiet count.

    Either nothing has arrived since the launch, or something did after the shortest gap or later.
    An idle link can have any count.
    """
    highest = len(arrival_table(link)) - 1
    is_idle = slots_since_launch == 0
    if_none_since = np.where(is_idle, highest, np.minimum(slots_since_launch - 1, highest))
    lower_counts = np.clip(slots_since_launch - shortest_gap(link), 0, if_none_since)
    lower_counts[is_idle] = highest
    first_place = np.append(0, np.cumsum(lower_counts + 1))
    group = np.arange(len(slots_since_launch)).repeat(lower_counts + 1)
    rank = np.arange(len(group)) - first_place[group]
    return first_place, group, np.where(rank < lower_counts[group], rank, if_none_since[group])


def flights_at(layout: Layout, first_age: int, end_age: int) -> Ints:
    """How many flights are possible at each age: an update is younger than the receiver's."""
    return layout.elapsed.searchsorted(np.arange(first_age, end_age) - layout.min_size, "right")


def steps_of_pass(layout: Layout, flight_counts: Ints) -> int:
    """About the steps that a pass takes over ages with these numbers of flights."""
    per_age = layout.first_node[flight_counts] + flight_counts + len(layout.shares) + 2
    return int(per_age.sum())


def expected_at(layout: Layout, values: Floats, places: Places) -> Floats:
    """`expected` for every row of `places` at once."""
    return layout.success * values[places[:, 0]] + (1 - layout.success) * values[places[:, 1]]


@inlined
def expected(values: Floats, success: float, places: Places, row: int) -> float:
    """The mean of `values` over the channel's two outcomes."""
    at = unsigned(row)
    mean: float = success * values[places[at, 0]] + (1 - success) * values[places[at, 1]]
    return mean


@inlined
def spread(masses: Floats, success: float, places: Places, row: int, mass: float) -> None:
    """Share `mass` between the channel's two outcomes: the transpose of `expected`."""
    at = unsigned(row)
    masses[places[at, 0]] += success * mass
    masses[places[at, 1]] += (1 - success) * mass
