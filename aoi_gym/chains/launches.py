"""A lossy link observed only when an update is launched.

Loss makes flights long, so there are many states but few launches: one for each size and age.
Summing over each flight leaves a small dense chain. Two caps make it finite. A launch above
`max_age` counts as one at it, and the age that this removes is returned to be priced. An update
still in flight after `max_elapsed` slots gets through in the next one.

Axes: e elapsed - 1, k size, r remaining - 1, b age at launch - 1. A `row` is r twice over: for a
slot without an arrival, then for one with. A policy is `switch[e, k, r, b]`.
"""

from typing import NamedTuple

import numpy as np

from aoi_gym.arrays import Array, Floats
from aoi_gym.link import Link
from aoi_gym.slot import State, advance, arrival_chances, size_table


class Cycle(NamedTuple):
    """From one launch (k, b), flattened, up to the next."""

    kernel: Floats
    slots: Floats
    cost: Floats
    removed_age: Floats  # by the size launched next
    delay: Floats  # for each size, the slots from a launch at the cap that precede a delivery


class LaunchChain:
    def __init__(self, link: Link, max_age: int, max_elapsed: int) -> None:
        self.max_age, self.max_elapsed, self.units = max_age, max_elapsed, link.max_size
        self.sizes, self.shares = size_table(link)
        chances = np.array(arrival_chances(link))

        remaining = np.arange(1, self.units + 1)
        sending = np.zeros((self.units + 1, self.units))  # to each remaining, from each r
        for sent, chance in ((np.True_, link.success), (np.False_, 1 - link.success)):
            after = advance(State(remaining, remaining, remaining, 0 * remaining), np.False_, sent)
            sending[after.remaining, remaining - 1] += chance
        next_arrival = np.array([1 - chances, chances])
        self._onward = (next_arrival[:, None, :, None] * sending[1:, None]).reshape(
            2 * self.units, -1
        )
        self._finish = np.tile(sending[0], (max_elapsed + 1, 1))  # [elapsed, r]
        self._finish[-1] = 1

        ages = np.arange(1, max_age + 1)
        self._age = ages + np.arange(1, max_elapsed + 1)[:, None]  # [e, b]
        self._capped = np.minimum(self._age, max_age) - 1
        self._removed = self._age - 1 - self._capped
        self._set_idle_spells(chances, ages)

    def _set_idle_spells(self, chances: Floats, ages: Array) -> None:
        """From a delivering slot to the next launch, by its elapsed and its arrival."""
        age = np.arange(1, self.max_elapsed + 2)[:, None]
        quiet, waits = chances[0], 1 - chances
        gap = ages - age
        powers = (1 - quiet) ** np.arange(self.max_age)
        waiting = powers[np.maximum(gap - 1, 0)][:, None] * waits[:, None] * (gap > 0)[:, None]
        spell = quiet * waiting + (gap == 0)[:, None] * chances[:, None]
        is_past = gap[:, -1:] <= 0
        spell[..., -1] = np.where(is_past, 1, waiting[..., -1])
        removed = np.where(is_past, waits / quiet - gap[:, -1:], spell[..., -1] * (1 / quiet - 1))
        slots = 1 + waits / quiet + 0 * age
        self._idle_launch = spell.reshape(-1, self.max_age)
        self._idle_slots, self._idle_removed = slots.ravel(), removed.ravel()
        self._idle_cost = (age * slots + waits / quiet**2).ravel()

    def cycle(self, switch: Floats) -> Cycle:
        """Push every launch forward through its flight at once."""
        layers, count, units, ages = switch.shape
        launches = count * ages
        gates = np.ones((layers, 2, units, 1, ages))
        gates[:, 1, :, 0] = np.einsum("k,ekrb->erb", self.shares, 1 - switch)
        flying = np.empty((layers, 2 * units, launches))  # before each decision
        sending = np.zeros((layers + 1, 2, units, count, ages))  # after it
        sending[0, 1, self.sizes - 1, np.arange(count)] = 1
        flat, split = sending.reshape(layers + 1, -1, launches), flying.reshape(sending[1:].shape)
        for before, now, shaped, gate, after in zip(
            flat, flying, split, gates, sending[1:], strict=False
        ):
            np.dot(self._onward, before, out=now)
            np.multiply(shaped, gate, out=after)

        delivered = self._finish[:, None, None] @ sending.reshape(layers + 1, 2, units, launches)
        delivered = delivered.reshape(-1, launches).T
        alive = flying.sum(axis=1).reshape(layers, count, ages)
        # [e, size launched next, size in flight, b]
        leaving = np.einsum("erkb,ejrb->ejkb", split[:, 1], switch) * self.shares[:, None, None]
        origins = np.arange(launches).reshape(count, ages) * launches
        targets = (np.arange(count) * ages)[:, None, None] + self._capped[:, None, None] + origins
        kernel = np.bincount(targets.ravel(), leaving.ravel(), launches**2).reshape(launches, -1)
        after_idling = (delivered @ self._idle_launch)[:, None] * self.shares[:, None]
        removed = np.einsum("ejkb,eb->kbj", leaving, self._removed).reshape(launches, count)
        at_cap = np.eye(count) - leaving[..., -1].sum(axis=0).T
        return Cycle(
            kernel + after_idling.reshape(launches, -1),
            alive.sum(axis=0).ravel() + delivered @ self._idle_slots,
            np.einsum("ekb,eb->kb", alive, self._age).ravel() + delivered @ self._idle_cost,
            removed + np.outer(delivered @ self._idle_removed, self.shares),
            np.linalg.solve(at_cap, alive[..., -1].sum(axis=0)),
        )

    def best_response(self, values: Floats, gain: float, price: Floats) -> tuple[Floats, Floats]:
        """Backward induction over a flight, given the values (k, b) of the launch that follows.

        Returns the launches' new values, and the regret of skipping in the layout of a policy.
        """
        units, shares = self.units, self.shares
        launch = values.take(self._capped, axis=1) + price[:, None, None] * self._removed
        launch = launch.transpose(1, 0, 2)[:, :, None]
        idle = self._idle_cost - gain * self._idle_slots + self._idle_launch @ (shares @ values)
        idle += self._idle_removed * (shares @ price)
        # [elapsed, row, b]: at first the slot's own cost, and then with all that follows it.
        keep = np.empty((self.max_elapsed + 1, 2 * units, self.max_age))
        keep[:] = (idle.reshape(-1, 2, 1) * self._finish[:, None]).reshape(len(keep), -1, 1)
        keep[:-1] += self._onward.sum(axis=0)[:, None] * (self._age - gain)[:, None]
        # The mean over sizes is folded into the step's matrix.
        backward = self._onward.T
        step = np.hstack([backward[:, :units], *(share * backward[:, units:] for share in shares)])
        options = np.empty((1 + len(shares), units, self.max_age))
        no_arrival, best, flat = options[0], options[1:], options.reshape(-1, self.max_age)
        for earlier, quiet, arrived, switched in zip(
            keep[-2::-1], keep[:0:-1, :units], keep[:0:-1, units:], launch[::-1], strict=True
        ):
            no_arrival[:] = quiet
            np.minimum(arrived, switched, out=best)
            earlier += np.dot(step, flat)
        return keep[0, units + self.sizes - 1], keep[1:, None, units:] - launch


def gain_and_bias(cycle: Cycle, price: Floats) -> tuple[float, Floats]:
    """With each slot of removed age at `price`. The first launch's bias is 0."""
    system = np.eye(len(cycle.slots)) - cycle.kernel
    system[:, 0] = cycle.slots
    bias = np.linalg.solve(system, cycle.cost + cycle.removed_age @ price)
    gain, bias[0] = float(bias[0]), 0
    return gain, np.asarray(bias, dtype=np.float64).reshape(len(price), -1)
