"""The exact long-run performance of a policy on the uncapped link."""

import math

import numpy as np

from aoi_gym.single.chains.performance import Performance, too_rare
from aoi_gym.single.chains.sweep.forward import (
    AGES,
    NEGLIGIBLE,
    PENALTIES,
    PREEMPTIONS,
    SENDING,
    Decisions,
    PolicyChain,
)
from aoi_gym.single.chains.sweep.layout import layout_of
from aoi_gym.single.chains.sweep.long_run import LongRun, long_run
from aoi_gym.single.states.flights import Flights
from aoi_gym.single.states.limits import Caps, check_size, long_flight, scoring_caps


def settled_chain(policy: Decisions) -> tuple[PolicyChain, LongRun]:
    """The policy's chain, with flights followed far enough."""
    link = policy.link
    caps = scoring_caps(link, policy.caps)
    while True:
        check_size(link, caps, "score this policy")
        flights = Flights(link, caps.elapsed)
        with np.errstate(all="ignore"):  # an overflow is reported by `evaluate`
            chain = PolicyChain(policy, flights, layout_of(link, flights), caps.age)
            run = long_run(chain)
        may_hide_stall = chain.stalled.any() and not run.can_stall and link.success < 1
        if may_hide_stall and caps.elapsed < caps.age:
            caps = Caps(caps.age, caps.age)  # only a long flight might lead there
        elif chain.forced_share(run.landings) > NEGLIGIBLE:
            caps = Caps(caps.age, caps.elapsed + long_flight(link) - link.max_size + 1)
        else:
            return chain, run


def evaluate(policy: Decisions) -> Performance:
    link = policy.link
    chain, run = settled_chain(policy)
    totals = run.totals.tolist()
    aoi, penalties = totals[AGES], totals[PENALTIES]
    send_rate = totals[SENDING] + run.stalled.send_rate
    preemption_rate = totals[PREEMPTIONS] + run.stalled.preemption_rate
    delivery_rate, reason = float(run.landings.sum()), None
    if run.can_stall:
        aoi = peak_aoi = math.inf
        penalties = math.inf if link.deadline is None else penalties + run.stalled.chance
        reason = _stall_reason(policy, chain)
    elif not (math.isfinite(aoi + send_rate) and delivery_rate):
        return too_rare(link)
    else:
        peak_aoi = (float(run.landings @ chain.landings.age) + 1) / delivery_rate - 1
        if not math.isfinite(penalties):
            penalties, reason = math.inf, "deliveries are so rare that the cost overflows a float"
    cost = penalties + link.send_cost * send_rate
    return Performance(aoi, peak_aoi, delivery_rate, preemption_rate, cost, send_rate, reason)


def _stall_reason(policy: Decisions, chain: PolicyChain) -> str:
    link, age = chain.link, policy.caps.age
    habit = "it preempts every update before it is delivered"
    if not chain.last_row[0].any():
        habit = "it skips every arrival while idle"
        while age > link.min_size:
            first = max(age - chain.ages_at_once, link.min_size)
            starts = np.flatnonzero(policy.rows(first, age)[:, 0].any(axis=1))
            age = first + int(starts[-1]) + 1 if len(starts) else first
            if len(starts):
                break
    return f"the policy can stop delivering for ever: from age {age} on, {habit}"
