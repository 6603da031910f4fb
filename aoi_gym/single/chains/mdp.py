"""The link's states as `markov` asks for them, derived from the slot rule.

A plain `Process` would do, but for its time and memory: `make bench ARGS=explicit` shows the need.
"""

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
from aoi_gym.support.elimination import LongRun

MAX_WORK = 2_000_000_000  # nodes times hubs, to which one elimination's time is proportional
MAX_HUBS = 2_500


class Moves(NamedTuple):
    """Where a slot leads. The last axis is the channel's outcome: success, then failure."""

    position: Ints
    age: Ints  # the new age before the cap
    delivered: Bools


class ByKind(NamedTuple):
    """A number for each kind of slot."""

    keep: Floats  # (positions, memories), by the memory that the slot leaves
    launch: Floats  # (rows, sizes)


class Mdp:
    """The process observed just before each arrival is drawn, which keeps it small.

    A node is a position of the grid and a memory: the quiet slots since the last
    arrival. A slot either keeps what is in flight (or stays idle), or launches the arrival; where
    a launch leads does not depend on what it replaces.

    It is a `markov.process.Choices`, with a choice for each position and size of arrival. A
    policy is an array `switch` of shape (positions, sizes). Its chain is a pair of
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
        kept = slot_cost(link, self.keep.age, grid.flight[:, None] > 0) @ self.channel
        launched = slot_cost(link, self.launch.age, True) @ self.channel
        self.slot_costs = ByKind(np.repeat(kept[:, None], self.memories, axis=1), launched)

    def __len__(self) -> int:
        return self.nodes

    def _moves(self, state: State, ages: Ints, index: Ints) -> Moves:
        slots = [advance(state, np.True_, sent) for sent in (np.True_, np.False_)]
        age, elapsed, remaining, delivered, _ = (
            np.stack(field, axis=-1) for field in zip(*slots[: len(self.channel)], strict=True)
        )
        flight = self.grid.flights.index(elapsed, remaining).take(index, axis=0)
        delivered = delivered.take(index, axis=0)
        age = age.take(index, axis=0) + ages[..., None] * ~delivered
        return Moves(self.grid.position(age, flight), age, np.broadcast_to(delivered, age.shape))

    def charge(self, overflow: Floats) -> None:
        """Add `overflow[node]` for a slot of age that the cap removes on the way to that node."""
        (keep, launch), extra = self.slot_costs, overflow.reshape(-1, self.memories)
        tail = slice(self.grid.row_starts[-1], None)
        lost = np.maximum(self.keep.age[tail] - self.grid.max_age, 0) * self.channel
        keep[tail] += np.einsum("po,pom->pm", lost, extra[self.keep.position[tail]])
        lost = np.maximum(self.launch.age[-1] - self.grid.max_age, 0) * self.channel
        launch[-1] += (lost * extra[self.launch.position[-1], 0]).sum(axis=1)

    @property
    def costs(self) -> Floats:
        """With no price on sending, an idle link always starts."""
        keep = self.slot_costs.keep
        if not self.link.send_cost:
            keep = np.where(self.grid.flight[:, None] > 0, keep[:, :1], np.inf)
        return self._by_choice(keep, self.slot_costs.launch)

    def ahead(self, values: Floats) -> Floats:
        return self._by_choice(*self._ahead(values))

    def bellman(self, values: Floats) -> Floats:
        keep, launch = self._ahead(values)
        keep += self.slot_costs.keep
        launch += self.slot_costs.launch
        best = np.minimum(keep[:, :1], launch.take(self.grid.row, axis=0))
        return self._over_arrivals(keep, best)

    def gains_and_bias(self, actions: Ints) -> tuple[Floats, Floats]:
        switch, (keep, launch) = actions.reshape(len(self.grid), -1), self.slot_costs
        chosen = np.where(switch, launch.take(self.grid.row, axis=0), keep[:, :1])
        chain = LongRun(self.targets, self.weights(switch.astype(np.float64)))
        return chain.gain_and_bias(self._over_arrivals(keep, chosen))

    def margin(self, gains: Floats, bias: Floats, best: Floats) -> float:
        return 1e-13 * float(np.abs(bias).max()) + 1e-12

    def _ahead(self, values: Floats) -> ByKind:
        by_position = values.reshape(-1, self.memories)
        keep = self.channel[0] * by_position.take(self.keep.position[:, 0], axis=0)
        if len(self.channel) > 1:
            keep += self.channel[1] * by_position.take(self.keep.position[:, 1], axis=0)
        return ByKind(keep, by_position[self.launch.position, 0] @ self.channel)

    def _by_choice(self, keep: Floats, launch: Floats) -> Floats:
        by_action = np.empty((2, len(self.grid), len(self.grid.sizes)))
        by_action[0], by_action[1] = keep[:, :1], launch.take(self.grid.row, axis=0)
        return by_action.reshape(2, -1).T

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
