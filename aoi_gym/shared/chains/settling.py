"""Raising the caps until a policy is shown not to mind them."""

import math

import numpy as np

from aoi_gym.interfaces.results import named
from aoi_gym.shared.caps import Caps, check_fits, fits, state_count
from aoi_gym.shared.chains.chain import Chain, Decider
from aoi_gym.shared.chains.performance import LongRun, Performance
from aoi_gym.shared.chains.probes import NEGLIGIBLE, Trap, groups_of, share_in_doubt, traps_of
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.link import SharedLink
from aoi_gym.support.checks import TooLargeError

USE_SIMULATE = "simulate(link, policy) estimates its cost"
_MOST_STATES_VISITED = 1_000_000
_RARELY = 1e-7  # a share of slots
_MOST_STATES_SEARCHED = 2_000_000  # for the way into a trap, which may begin at any age


def performance(link: SharedLink, policy: Decider, caps: Caps) -> Performance:
    return settled(link, policy, caps)[0]


def settled(
    link: SharedLink, policy: Decider, caps: Caps, most_states: float = math.inf
) -> tuple[Performance, Chain]:
    """From `caps`, which grow wherever they change the policy's decisions."""
    oldest: set[int] = set()  # at their caps, these sources are shown as old as can be
    while True:
        check_fits(link, caps, "score this policy exactly", USE_SIMULATE)
        if (states := state_count(link, caps)) > most_states:
            raise TooLargeError(
                f"an exact score takes {states:,} states, and there is only time for "
                f"{most_states:,.0f}; aoi_gym.score has no such limit"
            )
        grid = Grid(link, caps)
        run, caps = LongRun(grid, policy, oldest), grid.caps
        traps, unproven = _traps_in_reach(run, policy)
        trapped = {index for trap in traps for index in trap.group}
        if not trapped <= oldest:
            oldest |= trapped
            continue
        if (higher := _higher_caps(run, policy, oldest)) != caps:
            caps = higher
            continue
        achieved = run.performance(*run.costs_and_ages())
        in_doubt = unproven | _deciding_the_fate(run, policy, traps)
        if not in_doubt:
            return achieved, run.chain
        if math.isinf(achieved.cost):
            return _with_only_the_cost(achieved), run.chain
        caps = _doubled(link, caps, in_doubt)


def visited(link: SharedLink, policy: Decider, caps: Caps) -> LongRun:
    """From `caps`, which grow until the policy is hardly ever at them, or as far as they may."""
    most_states = max(_MOST_STATES_VISITED, 2 * state_count(link, caps))
    while True:
        run = LongRun(Grid(link, caps), policy)
        caps, sources = run.chain.grid.caps, list(enumerate(link.sources))
        ages = (
            caps.age[index] if source.deadline else run.age_cap_for(index, _RARELY)
            for index, source in sources
        )
        elapsed = (run.elapsed_cap_for(index, NEGLIGIBLE) for index, _ in sources)
        higher = Caps(tuple(ages), tuple(elapsed))
        if higher == caps or state_count(link, higher) > most_states or not fits(link, higher):
            return run
        caps = higher


def _traps_in_reach(run: LongRun, policy: Decider) -> tuple[set[Trap], set[int]]:
    """Also the sources that would be trapped at far ages, if only they are let grow that old.

    Bad luck takes a source to any age, unless it always has an update and never loses one.
    """
    sources = run.chain.grid.link.sources
    is_sure = [source.p == 1 and source.success == 1 for source in sources]
    traps, unproven = set(), set()
    for trap in traps_of(run.chain.grid, policy):
        waiting = {index for index in trap.group if is_sure[index] and index not in run.starved}
        if not waiting:
            traps.add(trap)
        elif np.all(list(map(run.is_at_cap, trap.group)), axis=0).any():
            unproven |= waiting
    return traps, unproven


def _higher_caps(run: LongRun, policy: Decider, oldest: set[int]) -> Caps:
    """A guess of those that leave a negligible share of the slots in doubt."""
    caps = run.chain.grid.caps
    ages = list(caps.age)
    for group in groups_of(run.chain.grid):
        if len(group) > 1 and tuple(ages) != caps.age:  # which may well settle the groups too
            break
        shares = run.shares
        if oldest.issuperset(group):  # where they starve, they really are as old as they are shown
            shares = shares * ~np.all(list(map(run.is_starving, group)), axis=0)
        share = share_in_doubt(run, policy, group, shares) / len(group)
        for index in group if share > NEGLIGIBLE else ():
            at_cap = run.shares[run.is_at_cap(index)].sum()
            ages[index] = run.age_cap_for(index, NEGLIGIBLE * at_cap / share / 2)
    elapsed = (run.elapsed_cap_for(index, NEGLIGIBLE) for index in range(len(ages)))
    return Caps(tuple(ages), tuple(elapsed))


def _deciding_the_fate(run: LongRun, policy: Decider, traps: set[Trap]) -> set[int]:
    """The sources whose ages beyond the caps may decide how a run ends, however rare they are."""
    if run.fates == 1 and len({trap.starved for trap in traps}) <= 1:
        return set()
    every_state = np.ones(len(run.shares))
    groups = groups_of(run.chain.grid)
    in_doubt = (group for group in groups if share_in_doubt(run, policy, group, every_state))
    return set(next(in_doubt, ()))


def _with_only_the_cost(achieved: Performance) -> Performance:
    ages = tuple(age if math.isinf(age) else math.nan for age in achieved.ages)
    unknown = math.nan
    return achieved._replace(
        ages=ages, delivery_rate=unknown, preemption_rate=unknown, send_rate=unknown
    )


def _doubled(link: SharedLink, caps: Caps, indices: set[int]) -> Caps:
    ages = (2 * cap if index in indices else cap for index, cap in enumerate(caps.age))
    higher = caps._replace(age=tuple(ages))
    if state_count(link, higher) > _MOST_STATES_SEARCHED:
        whose = named([index + 1 for index in sorted(indices)])
        raise TooLargeError(
            "the policy can starve a source, and whether or which depends on ages of "
            f"{whose} that are too high to follow. {USE_SIMULATE}"
        )
    return higher
