"""Where a policy loses against the optimum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aoi_gym.costs import penalty
from aoi_gym.interfaces.policy import of_two_actions
from aoi_gym.interfaces.results import Mistake
from aoi_gym.observations import observe
from aoi_gym.single.chains.sweep.backward import ActionValues
from aoi_gym.single.chains.sweep.evaluation import settled_chain
from aoi_gym.single.chains.sweep.forward import PolicyChain
from aoi_gym.single.chains.sweep.layout import expected_at
from aoi_gym.single.chains.sweep.optimum import Optimum, precise_optimum
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.solvers.solution import Solution
from aoi_gym.single.states.limits import Caps, check_size, excess_size, first_caps, reading_limits
from aoi_gym.slot import Action, State, size_table
from aoi_gym.support.arrays import Array, Bools, Floats, Ints

_NEGLIGIBLE = 1e-9  # a loss this small is within the precision of the optimum


def costliest_mistakes(policy: Policy, best: Solution, count: int | None) -> list[Mistake]:
    link, caps = policy.link, first_caps(policy.link)
    caps = Caps(max(caps.age, policy.caps.age, best.policy.caps.age + 1), caps.elapsed)
    check_size(link, caps, "list mistakes")
    # Elsewhere the best action keeps changing at ages that the optimum never sees.
    if not (link.fixed_duration and link.cost_is_aoi):
        higher = Caps(max(caps.age, reading_limits(link)[0]), caps.elapsed)
        caps = caps if excess_size(link, higher) else higher
    own_chain, run = settled_chain(policy)
    chain = PolicyChain(policy, own_chain.flights, own_chain.layout, caps.age)
    optimum = precise_optimum(link, Caps(caps.age, chain.flights.max_elapsed), best.gain)
    ranking = _Ranking(chain, count, least_loss=max(_NEGLIGIBLE, 1e-11 * best.cost))
    values_by_first_age: dict[int, ActionValues] = {}

    def blocks() -> Iterator[tuple[int, int]]:
        for values in optimum.action_values(chain.ages_at_once, rising=True):
            values_by_first_age[values.first_age] = values
            yield values.first_age, values.first_age + len(values.skips)

    def watch(first_age: int, switch: Array, arrivals: Floats) -> None:
        values = values_by_first_age.pop(first_age)
        ranking.add(first_age, switch, arrivals, values.skips, values.launches[:, None])

    entries = chain.follow(run.landings[None], blocks=blocks(), watch=watch).tail_entries[0]
    _add_tail(ranking, chain, optimum, run.landings, entries)
    return ranking.mistakes()


class _States(NamedTuple):
    """States in which the policy loses, with one entry for each in every array."""

    loss: Floats
    age: Ints
    flight: Ints
    size: Ints  # its number among the link's sizes
    switch_probability: Floats
    should_switch: Bools
    frequency: Floats


class _Ranking:
    """Keeps the costliest states so far."""

    def __init__(self, chain: PolicyChain, count: int | None, least_loss: float) -> None:
        self._chain, self._count, self._least_loss = chain, count, least_loss
        self._found: list[_States] = []

    def add(
        self, first_age: int, switch: Array, arrivals: Floats, skips: Floats, launches: Floats
    ) -> None:
        """`arrivals` and `skips` are (ages, flights); `launches` is (ages, flights or 1, sizes)."""
        shares = self._chain.layout.shares
        widest = np.maximum(skips - launches.min(axis=2), launches.max(axis=2) - skips)
        row, flight = np.nonzero(arrivals * widest * shares.max() > self._least_loss)
        # From here on, arrays are (those pairs of a row and a flight, sizes).
        chance = switch[np.minimum(row, len(switch) - 1), self._chain.policy_flight[flight]]
        chance = chance.astype(np.float64)
        launch = launches[row, np.minimum(flight, launches.shape[1] - 1)]
        gain_of_switch = skips[row, flight, None] - launch
        frequency = arrivals[row, flight, None] * shares
        loss = frequency * gain_of_switch * ((gain_of_switch > 0) - chance)
        pair, size = np.nonzero(loss > self._least_loss)
        found = _States(
            loss=loss[pair, size],
            age=first_age + row[pair],
            flight=flight[pair],
            size=size,
            switch_probability=chance[pair, size],
            should_switch=gain_of_switch[pair, size] > 0,
            frequency=frequency[pair, size],
        )
        self._found.append(found)
        if self._count is not None:
            ranked = self._ranked()
            self._found = [ranked]
            if 0 < self._count == len(ranked.loss):
                self._least_loss = ranked.loss[-1]

    def mistakes(self) -> list[Mistake]:
        chain, sizes, found = self._chain, size_table(self._chain.link)[0], self._ranked()
        flights = chain.flights.elapsed[found.flight], chain.flights.remaining[found.flight]
        state = State(found.age, *flights, sizes[found.size])
        shown, chances = observe(chain.link, state), of_two_actions(found.switch_probability)
        return [
            Mistake(
                age=int(state.age[rank]),
                and_older=bool(found.age[rank] == chain.max_age),
                elapsed=int(state.elapsed[rank]),
                remaining=int(state.remaining[rank]),
                arrival_size=int(state.arrival_size[rank]),
                switch_probability=float(found.switch_probability[rank]),
                best_action=Action(int(found.should_switch[rank])),
                frequency=float(found.frequency[rank]),
                loss=float(found.loss[rank]),
                observation=tuple(map(int, shown[rank])),
                probabilities=tuple(chances[rank].tolist()),
            )
            for rank in range(len(found.loss))
        ]

    def _ranked(self) -> _States:
        found = _States._make(map(np.concatenate, zip(*self._found, strict=True)))
        order = np.argsort(-found.loss, kind="stable")[: self._count]
        return _States._make(field[order] for field in found)


def _add_tail(
    ranking: _Ranking, chain: PolicyChain, optimum: Optimum, landings: Floats, entries: Floats
) -> None:
    """Each flight's arrivals from the cap on are priced at their mean age."""
    link, layout, cap, tail = chain.link, chain.layout, chain.max_age, chain.ageing.tail
    visits, arrivals = tail.visits(entries)
    # A second round counts each arrival once for each slot since the cap, its own included.
    np.add.at(visits, layout.landing_node, landings * np.maximum(layout.landing_age - cap, 0))
    slots_since_cap = tail.visits(visits)[1] / np.where(arrivals > 0, arrivals, 1)
    extra_penalty = penalty(link, cap + slots_since_cap) - penalty(link, cap)

    values, slots = optimum.values_at_cap(), optimum.cap.quickest.slots
    skips = expected_at(layout, values, layout.after_skip)
    skips[1:] += link.send_cost  # a busy link goes on sending
    skips += extra_penalty * expected_at(layout, slots, layout.after_skip)
    launches = link.send_cost + expected_at(layout, values, layout.after_launch)
    launches = launches + np.outer(extra_penalty, expected_at(layout, slots, layout.after_launch))
    ranking.add(cap, chain.block(cap, cap + 1), arrivals[None], skips[None], launches[None])
