"""Where a policy can stop delivering for ever. Only the tail can hold such a stall."""

from typing import TYPE_CHECKING

import numpy as np

from aoi_gym.arrivals import has_longest_gap
from aoi_gym.link import Link
from aoi_gym.single.chains.sweep.layout import Layout, Places
from aoi_gym.single.states.flights import Flights
from aoi_gym.support.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def stalled_nodes(link: Link, flights: Flights, layout: Layout, switch: Floats) -> Bools:
    """The nodes from which the row `switch` (flights, sizes) never delivers."""
    nodes = len(layout.arrival_chance)
    if not has_longest_gap(link) or not switch[1:].any():  # then any flight can end undisturbed
        return np.asarray((layout.node_flight == 0) & (not switch[0].any()))
    from aoi_gym.support.elimination import reachable

    graph = tail_graph(link, flights, layout, switch)
    delivered = np.arange(graph.shape[0]) == graph.shape[0] - 1
    return ~reachable(graph.T.tocsr(), delivered)[:nodes]


def tail_graph(link: Link, flights: Flights, layout: Layout, switch: Floats) -> "csr_array":
    """The tail's transitions, among the nodes, an arrival at each flight, the launch of each size,
    and last a delivery. Here a flight at the cap stays there, and is not forced through."""
    from scipy.sparse import csr_array

    nodes, (count, sizes) = len(layout.arrival_chance), switch.shape
    arrival, launch = nodes + np.arange(count), nodes + count + np.arange(sizes)
    delivery = nodes + count + sizes
    after_quiet, after_skip = layout.after_quiet.copy(), layout.after_skip.copy()
    if link.success < 1:
        for capped in np.flatnonzero(flights.elapsed == flights.max_elapsed):
            own = np.arange(*layout.first_node[capped : capped + 2])
            after_skip[capped, 1], after_quiet[own, 1] = own[0], np.minimum(own + 1, own[-1])
            if flights.remaining[capped] > 1:  # the flight with one unit less comes just before
                after_skip[capped, 0] = after_skip[capped, 1] - len(own)
                after_quiet[own, 0] = after_quiet[own, 1] - len(own)

    def sending(sources: Ints, places: Places, chances: Floats) -> tuple[Ints, Ints, Floats]:
        outcomes = np.outer(chances, [link.success, 1 - link.success])
        return (
            sources.repeat(2),
            np.where(places < nodes, places, delivery).ravel(),
            outcomes.ravel(),
        )

    chance, shares = layout.arrival_chance, layout.shares
    edges = [
        (np.arange(nodes), arrival[layout.node_flight], chance),
        sending(np.arange(nodes), after_quiet, 1 - chance),
        sending(arrival, after_skip, (1 - switch) @ shares),
        (arrival.repeat(sizes), np.tile(launch, count), (switch * shares).ravel()),
        sending(launch, layout.after_launch, np.ones(sizes)),
    ]
    sources, targets, weights = map(np.concatenate, zip(*edges, strict=True))
    graph = csr_array((weights, (sources, targets)), shape=(delivery + 1,) * 2)
    graph.eliminate_zeros()
    return graph


def stalled_rates(
    link: Link, flights: Flights, layout: Layout, switch: Floats, stalled: Bools
) -> Floats:
    """(nodes, 2): from each stalled node, the long-run sending and preemptions per slot."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    from aoi_gym.support.elimination import reachable

    graph, nodes = tail_graph(link, flights, layout, switch), len(stalled)
    within = np.flatnonzero(
        reachable(graph, np.append(stalled, np.zeros(graph.shape[0] - nodes, bool)))
    )
    graph = graph[within][:, within]
    _, labels = connected_components(graph, connection="strong")
    sources, targets = graph.nonzero()
    is_recurrent = ~np.isin(labels, labels[sources[labels[sources] != labels[targets]]])
    rates = np.zeros((len(within), 2))
    for label in np.unique(labels[is_recurrent]):
        members = np.flatnonzero(labels == label)
        launches = within[members] >= nodes + len(switch)
        if launches.any():  # it preempts for ever, and so is never idle
            balance = (sparse.eye_array(len(members)) - graph[members][:, members].T).tocsc()
            seen = np.append(spsolve(balance[:-1, :-1], -balance[:-1, [-1]].toarray().ravel()), 1)
            rates[members] = 1, seen[launches].sum() / seen[within[members] < nodes].sum()
    passing = np.flatnonzero(~is_recurrent)
    if len(passing):
        onward = (sparse.eye_array(len(passing)) - graph[passing][:, passing]).tocsc()
        rates[passing] = spsolve(onward, graph[passing] @ rates).reshape(-1, 2)
    found = np.zeros((nodes, 2))
    found[within[within < nodes]] = rates[within < nodes]
    return found
