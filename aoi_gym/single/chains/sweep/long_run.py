"""The chain from each delivery to the next, and where it spends the long run."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.arrivals import first_quiet, has_longest_gap
from aoi_gym.single.chains.sweep.forward import (
    AGES,
    NEGLIGIBLE,
    SLOTS,
    TOTALS,
    Entries,
    PolicyChain,
)
from aoi_gym.single.chains.sweep.stalls import stalled_rates
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import NotConvergedError, TooLargeError

MAX_LANDINGS = 2_500  # that are solved for as dense unknowns
_TOLERANCE = 1e-12
_BALANCED = 1e-9  # the share of an eliminated chain's landings that one more pass may move
_UNDAMPED_PASSES = 25


class Stalled(NamedTuple):
    """The chance that a run stalls, and what that adds to the rates of sending and preempting."""

    chance: float = 0.0
    send_rate: float = 0.0
    preemption_rate: float = 0.0


class LongRun(NamedTuple):
    """Expectations from the start of a run, per slot. A run that stalls adds to `stalled` only."""

    landings: Floats
    totals: Floats  # as in a pass
    stalled: Stalled = Stalled()
    can_stall: bool = False  # however unlikely


def long_run(chain: PolicyChain) -> LongRun:
    if not chain.stalled.any():
        return _by_iteration(chain) or _by_elimination(chain)
    if has_longest_gap(chain.link):
        return _by_elimination(chain)
    # A long enough wait comes in the end, and the link then never starts again.
    return LongRun(
        landings=np.zeros(len(chain.landings.age)),
        totals=np.zeros(TOTALS),
        stalled=Stalled(chance=1.0),
        can_stall=True,
    )


def aoi_near_optimum(chain: PolicyChain, values: Floats) -> float | None:
    """The AoI of a policy whose landings have about these `values`, if a few passes settle it.

    Adding the change in value makes the error the product of that of the masses and that of the
    values, so it takes far fewer passes than `long_run`.
    """
    masses, before, last_change = np.zeros((1, len(values))), math.inf, math.inf
    masses[0, 0] = 1
    if chain.stalled.any():
        return None
    for _ in range(_UNDAMPED_PASSES):
        totals, landings = chain.follow(masses)[:2]
        aoi = (totals[0, AGES] + (landings[0] - masses[0]) @ values) / totals[0, SLOTS]
        change = abs(aoi - before)
        still_to_come = change
        if 0 < last_change < math.inf:
            still_to_come *= min(change / last_change, 1)
        if still_to_come <= 0.1 * _TOLERANCE * aoi:
            return float(aoi) if chain.forced_share(landings[0]) <= NEGLIGIBLE else None
        masses, before, last_change = landings, aoi, change
    return None


def _by_iteration(chain: PolicyChain) -> LongRun | None:
    """Follow one landing, and a mix of them all. If both settle in the same place, there is one
    recurrent class. It gives up once elimination would have been as cheap."""
    count = len(chain.landings.age)
    masses = np.zeros((min(count, 2), count))
    uneven = (np.arange(count, 0, -1) + math.pi) ** 1.5  # so that no symmetry can hide a class
    masses[-1] = uneven / uneven.sum()
    masses[0, 0] = 1
    before = np.full((len(masses), TOTALS), math.nan)
    for passes in range(max(count, 2 * _UNDAMPED_PASSES) if count <= MAX_LANDINGS else 2_000):
        totals, landings, *_ = chain.follow(masses)
        landings = landings / landings.sum(axis=1, keepdims=True)
        unsettled = _disagreement(masses, landings, before, totals)
        if not unsettled > _TOLERANCE:  # which includes an overflow
            slots = totals[0, SLOTS]
            return LongRun(landings=masses[0] / slots, totals=totals[0] / slots)
        masses = landings if passes < _UNDAMPED_PASSES else 0.7 * landings + 0.3 * masses
        before = totals
    return None


def _disagreement(masses: Floats, landings: Floats, before: Floats, totals: Floats) -> float:
    """The most by which the two rows differ, or this pass and the last. NaN after an overflow."""
    moved = np.abs(landings[0] - masses[0]).sum()
    if not math.isfinite(totals.sum() + moved):
        return math.nan
    scale = totals[0] + 1e-6 * totals[0, SLOTS]
    gaps = [moved, np.abs(masses[0] - masses[-1]).sum(), *np.abs(totals[0] - totals[-1]) / scale]
    if moved > 0:
        gaps.extend(np.nan_to_num(np.abs(totals[0] - before[0]) / scale, nan=1.0))
    return float(max(gaps))


def _by_elimination(chain: PolicyChain) -> LongRun:
    """Follow each landing that can be reached on its own, and solve the dense chain among them."""
    from aoi_gym.support.elimination import recurrent_classes

    link, count = chain.link, len(chain.landings.age)
    first = first_quiet(link)
    start = Entries(np.full(len(first), link.max_size), np.array(list(first)))
    stalls = _Stalls(chain)
    _, (opening,) = stalls.follow(np.array([list(first.values())]), start)
    reached, rows, totals = np.zeros(0, dtype=int), [], []
    fresh = np.flatnonzero(opening[:count])
    while len(fresh):
        if len(reached) + len(fresh) > MAX_LANDINGS:
            raise TooLargeError(
                f"the link {link} is too large to score this policy, whose deliveries fall into "
                f"cycles among more than {MAX_LANDINGS:,} states. Use a longer slot"
            )
        for some in np.array_split(fresh, math.ceil(len(fresh) * (chain.nodes + count) / 2**22)):
            if len(some):
                one_each = 1.0 * (some[:, None] == np.arange(count))
                their_totals, endings = stalls.follow(one_each, None)
                totals.append(their_totals)
                rows.append(endings)
        reached = np.append(reached, fresh)
        fresh = np.setdiff1d(np.flatnonzero(np.vstack(rows)[:, :count].any(axis=0)), reached)

    # The three ways of stalling are states that are never left.
    states = np.append(reached, count + np.arange(3))
    kernel = np.vstack([*(row[:, states] for row in rows), np.eye(len(states))[-3:]])
    per_landing = np.vstack([*totals, np.zeros((0, TOTALS))])
    fate, visits = recurrent_classes(kernel)
    imbalance = np.abs(kernel.T @ visits - visits).sum(axis=0) / visits.sum(axis=0)
    if (imbalance > _BALANCED).any():  # which an overflow is not, since `evaluate` reports that
        raise NotConvergedError(
            f"the policy's chain on the link {link} does not balance, so it has no exact score; "
            "estimate it with simulate"
        )
    slots = np.where(visits > 0, np.append(per_landing[:, SLOTS], np.ones(3))[:, None], 0)
    rates = (visits / (slots * visits).sum(axis=0)) @ (opening[states] @ fate)
    landings = np.zeros(count)
    landings[reached] = rates[:-3]
    idle, sends, preempts = rates[-3:].tolist()
    recurring = rates[:-3] > 0
    return LongRun(
        landings=landings,
        totals=rates[:-3][recurring] @ per_landing[recurring],
        stalled=Stalled(
            chance=idle + sends + preempts, send_rate=sends + preempts, preemption_rate=preempts
        ),
        can_stall=bool(opening[count:].any() or kernel[:-3, -3:].any()),
    )


class _Stalls:
    """Follows masses to the landings, and to three kinds of slot that a stall repeats for ever:
    idle, sending, and sending with a preemption."""

    def __init__(self, chain: PolicyChain) -> None:
        self._chain, self._kinds = chain, np.zeros((chain.nodes, 3))
        if chain.stalled.any():
            sends, preempts = stalled_rates(
                chain.link, chain.flights, chain.layout, chain.last_row, chain.stalled
            ).T
            kinds = np.column_stack([1 - sends, sends - preempts, preempts]).clip(0)
            self._kinds = kinds * chain.stalled[:, None]

    def follow(self, masses: Floats, entries: Entries | None) -> tuple[Floats, Floats]:
        """For each row of `masses`: its totals, and how much of it ends in each of those ways."""
        chain = self._chain
        found = chain.follow(masses, entries)
        endings = found.tail_visits @ self._kinds
        if chain.stalled.any():  # a stall counts however unlikely it is, even below the floats
            possible = chain.follow(masses, entries, possible_only=True).tail_visits @ self._kinds
            endings += 1e-300 * (possible > 0) * (endings == 0)
        return found.totals, np.hstack([found.landings, endings])
