"""The link as a finite decision process, derived from the slot rule."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from aoi_gym.arrivals import arrival_table
from aoi_gym.costs import slot_cost
from aoi_gym.link import Link
from aoi_gym.single.states.flights import MAX_STATES
from aoi_gym.single.states.grid import Grid, check_grid_size, position_count
from aoi_gym.slot import State, advance, size_table
from aoi_gym.support.arrays import Array, Bools, Floats, Ints
from aoi_gym.support.checks import TooLargeError

MAX_WORK = 2_000_000_000  # nodes times hubs, to which one elimination's time is proportional
MAX_HUBS = 2_500


class Moves(NamedTuple):
    """Where a slot leads. The last axis is the channel's outcome: success, then failure."""

    position: Ints
    age: Ints  # the new age before the cap
    delivered: Bools


class Costs(NamedTuple):
    keep: Floats  # (positions, memories), by the memory that the slot leaves
    launch: Floats  # (rows, sizes)


class Mdp:
    """The process observed just before each arrival is drawn, which keeps it small.

    A node is a position of the grid and a memory: the quiet slots since the last
    arrival. A slot either keeps what is in flight (or stays idle), or launches the arrival; where
    a launch leads does not depend on what it replaces.

    A policy is an array `switch` of shape (positions, sizes). Its chain is a pair of
    (nodes, edges) arrays: `targets`, which is fixed, and `weights(switch)`.
    """

    def __init__(self, link: Link, max_age: int, max_elapsed: int) -> None:
        self.link = link
        self.grid = grid = Grid(link, max_age, max_elapsed)
        chances = arrival_table(link)
        self.memories = len(chances)
        self.nodes = len(grid) * self.memories
        self.after_quiet = np.minimum(np.arange(1, self.memories + 1), self.memories - 1)
        self.no_arrival = 1 - chances  # (memories,)
        self.arrival = np.outer(chances, size_table(link)[1])  # (memories, sizes)
        self.channel = np.array([1.0] if link.success == 1 else [link.success, 1 - link.success])

        # The slot rule is run once for each flight, at age 0; ages are added afterwards.
        none, empty = np.zeros_like(grid.flights.elapsed), np.zeros_like(grid.sizes)
        flying = State(none, grid.flights.elapsed, grid.flights.remaining, none)
        self.keep = self._moves(flying, grid.ages[grid.row], grid.flight)
        arriving = State(empty, empty, empty, grid.sizes)
        self.launch = self._moves(arriving, grid.ages[:, None], np.arange(len(grid.sizes)))

    def _moves(self, state: State, ages: Ints, index: Ints) -> Moves:
        slots = [advance(state, np.True_, sent) for sent in (np.True_, np.False_)]
        age, elapsed, remaining, delivered, _ = (
            np.stack(field, axis=-1) for field in zip(*slots[: len(self.channel)], strict=True)
        )
        flight = self.grid.flights.index(elapsed, remaining).take(index, axis=0)
        delivered = delivered.take(index, axis=0)
        age = age.take(index, axis=0) + ages[..., None] * ~delivered
        return Moves(self.grid.position(age, flight), age, np.broadcast_to(delivered, age.shape))

    def costs(self, overflow: Floats | None = None) -> Costs:
        """Each slot's expected cost: its own, plus `overflow[node]` for a slot of age that the
        cap removes on the way to that node."""
        kept = slot_cost(self.link, self.keep.age, self.grid.flight[:, None] > 0) @ self.channel
        keep = np.repeat(kept[:, None], self.memories, axis=1)
        launch = slot_cost(self.link, self.launch.age, True) @ self.channel
        if overflow is not None:
            extra = overflow.reshape(-1, self.memories)
            tail = slice(self.grid.row_starts[-1], None)
            lost = np.maximum(self.keep.age[tail] - self.grid.max_age, 0) * self.channel
            keep[tail] += np.einsum("po,pom->pm", lost, extra[self.keep.position[tail]])
            lost = np.maximum(self.launch.age[-1] - self.grid.max_age, 0) * self.channel
            launch[-1] += (lost * extra[self.launch.position[-1], 0]).sum(axis=1)
        return Costs(keep, launch)

    def action_values(self, values: Floats, costs: Costs | None) -> Costs:
        """The cost of each kind of slot plus the expected value of the node that it leads to."""
        by_position = values.reshape(-1, self.memories)
        keep = self.channel[0] * by_position.take(self.keep.position[:, 0], axis=0)
        if len(self.channel) > 1:
            keep += self.channel[1] * by_position.take(self.keep.position[:, 1], axis=0)
        launch = by_position[self.launch.position, 0] @ self.channel
        if costs is None:
            return Costs(keep, launch)
        return Costs(keep + costs.keep, launch + costs.launch)

    def regret_of_skip(self, action_values: Costs) -> Floats:
        """(positions, sizes): how much more skipping that arrival costs than switching to it."""
        return action_values.keep[:, :1] - action_values.launch.take(self.grid.row, axis=0)

    def bellman(self, values: Floats, costs: Costs) -> Floats:
        keep, launch = self.action_values(values, costs)
        best = np.minimum(keep[:, :1], launch.take(self.grid.row, axis=0))
        return self._over_arrivals(keep, best)

    def policy_costs(self, switch: Floats, costs: Costs) -> Floats:
        launch = costs.launch.take(self.grid.row, axis=0)
        return self._over_arrivals(costs.keep, switch * launch + (1 - switch) * costs.keep[:, :1])

    def _over_arrivals(self, keep: Floats, on_arrival: Floats) -> Floats:
        quiet = keep if self.memories == 1 else keep[:, self.after_quiet]
        mean: Floats = np.dot(on_arrival, self.arrival.T) + quiet * self.no_arrival
        return mean.ravel()

    @cached_property
    def targets(self) -> Ints:
        """The edges are a quiet slot, a skip and each launch, for each outcome of the channel."""
        targets = self._edges(self.keep.position, self.launch.position) * self.memories
        targets[:, : len(self.channel)] += np.tile(self.after_quiet, len(self.grid))[:, None]
        return targets.astype(np.int32)

    @cached_property
    def delivers(self) -> Bools:
        return self._edges(self.keep.delivered, self.launch.delivered).astype(bool)

    def _edges(self, keep: Array, launch: Array) -> Array:
        launches = launch.take(self.grid.row, axis=0).reshape(len(keep), -1)
        return np.repeat(np.hstack([keep, keep, launches]), self.memories, axis=0)

    def weights(self, switch: Floats) -> Floats:
        kinds = np.zeros((len(switch), self.memories, 2 + len(self.grid.sizes)))
        kinds[:, :, 0] = self.no_arrival
        kinds[:, :, 1] = np.dot(1 - switch, self.arrival.T)
        kinds[:, :, 2:] = switch[:, None, :] * self.arrival
        weights = np.empty((kinds.size, len(self.channel)))
        for outcome, chance in enumerate(self.channel):
            np.multiply(kinds.ravel(), chance, out=weights[:, outcome])
        return weights.reshape(self.nodes, -1)


def affordable_mdp(link: Link, max_age: int, max_elapsed: int) -> Mdp:
    check_grid_size(link, max_age, max_elapsed)
    memories = len(arrival_table(link))
    lossy_hubs = min(max_age, max_elapsed) + link.max_size if link.success < 1 else 0
    hubs = (2 * len(link.sizes) + lossy_hubs) * memories
    nodes = position_count(link, max_age, max_elapsed) * memories
    if hubs > MAX_HUBS or nodes > MAX_STATES or nodes * hubs > MAX_WORK:
        raise TooLargeError(
            f"the link {link} is too large to hold state by state (ages up to {max_age:,}, sending "
            f"times up to {max(max_elapsed, link.max_size):,}); use 'auto' with no max_age"
        )
    return Mdp(link, max_age, max_elapsed)
