"""The slot rule, and the fast paths that restate it."""

import itertools

import numpy as np
import pytest

from aoi_gym import AoISkipSwitchEnv, Link, to_matrices
from aoi_gym.link import link_settings
from aoi_gym.observations import observe
from aoi_gym.single.batches import SparseBatch
from aoi_gym.single.leaps import coast
from aoi_gym.single.states.flights import Flights
from aoi_gym.slot import State, advance
from helpers import OWN_LINKS, SMALL_LINKS, plain_cost


def one_slot(state, switch, sent=True):
    arrays = State(*(np.array([value]) for value in state))
    return tuple(field.item() for field in advance(arrays, np.bool_(switch), np.bool_(sent)))


class Draws:
    def __init__(self, value):
        self.random = lambda: value


@pytest.mark.parametrize(
    ("state", "switch", "sent", "expected"),
    [
        ((7, 0, 0, 0), 1, True, (8, 0, 0, False, False)),  # no arrival: no effect
        ((7, 0, 0, 3), 0, True, (8, 0, 0, False, False)),  # skipping while idle drops it
        ((7, 0, 0, 3), 1, True, (8, 1, 2, False, False)),
        ((7, 1, 2, 3), 0, True, (8, 2, 1, False, False)),  # correction 1: a skip keeps sending
        ((7, 2, 1, 3), 0, True, (3, 0, 0, True, False)),
        ((7, 2, 1, 3), 1, True, (8, 1, 2, False, True)),
        ((7, 2, 1, 1), 1, True, (1, 0, 0, True, True)),
        ((7, 2, 1, 0), 0, False, (8, 3, 1, False, False)),  # a lost slot still counts
        ((9, 5, 1, 0), 0, True, (6, 0, 0, True, False)),
    ],
)
def test_the_rule_by_hand(state, switch, sent, expected):
    assert one_slot(state, switch, sent) == expected


@pytest.mark.parametrize("link", SMALL_LINKS + OWN_LINKS, ids=str)
def test_the_scalar_step_follows_the_rule_in_every_state(link):
    env, flights = AoISkipSwitchEnv(**link_settings(link)), Flights(link, 8)
    flying = list(zip(flights.elapsed.tolist(), flights.remaining.tolist(), strict=True))
    cases = itertools.product(range(1, 14), flying, [0, *link.sizes], (0, 1), (0.0, 0.999))
    for age, flight, arrival, action, draw in cases:
        env.state, env._np_random = (age, *flight, arrival, 0), Draws(draw)
        expected = one_slot(env.state, action, draw < link.success)
        _, reward, _, _, info = env.step(action)
        assert (*env.state[:3], info["delivered"], info["preempted"]) == expected
        assert info["age"] == expected[0]
        assert -reward == plain_cost(link, expected[0], flight[1] > 0 or action * arrival > 0)


@pytest.mark.parametrize("link", [Link(), Link(power=1.5, send_cost=2), Link(deadline=6)], ids=str)
def test_a_leap_equals_every_walk_that_it_stands_for(link):
    flights = [(0, 0), *itertools.product((1, 2, 3), (1, 2, 3))]
    for age, flight, slots in itertools.product((4, 9, 1_022), flights, range(1, 6)):
        for channel in itertools.product((True, False), repeat=slots):
            state, ages, cost, deliveries = (age, *flight), 0, 0, []
            for sent in channel:
                *state, delivered, _ = one_slot((*state, 0), 0, sent)
                ages, cost = ages + state[0], cost + plain_cost(link, state[0], flight[1] > 0)
                deliveries.append(delivered)
            if not any(deliveries[:-1]):
                units = min(sum(channel), flight[1])
                assert coast(link, age, *flight, slots, units) == (
                    *state,
                    ages,
                    pytest.approx(cost, rel=1e-12),
                    deliveries[-1],
                )


@pytest.mark.parametrize("link", SMALL_LINKS, ids=str)
def test_the_matrices_hold_exactly_the_reachable_states(link):
    cap, arrivals = 9, [*link.sizes] + [0] * (link.p < 1)
    seen, todo = set(), [(link.max_size, 0, 0, size) for size in arrivals]
    while todo:
        if (state := todo.pop()) not in seen:
            seen.add(state)
            for action, sent in itertools.product((0, 1), {True, link.success == 1}):
                age, elapsed, remaining, *_ = one_slot(state, action, sent)
                todo += [(min(age, cap), min(elapsed, cap - 1), remaining, s) for s in arrivals]
    transitions, _, states = to_matrices(link, cap)
    shown = [(a, e, int(s > 0), r, s)[: states.shape[1]] for a, e, r, s in seen]
    assert sorted(map(tuple, states.tolist())) == sorted(shown)
    for matrix in transitions:
        assert matrix.sum(axis=1) == pytest.approx(1)


def test_the_matrices_use_the_papers_truncation():
    (skip, _), costs, states = to_matrices(Link(0.25, 3), 6)
    index = {tuple(state): row for row, state in enumerate(states.tolist())}
    at_cap = index[6, 1, 1]
    assert costs[at_cap].tolist() == [7, 7]
    assert skip[at_cap, index[6, 2, 1]] == 0.25
    assert costs[index[6, 2, 1]].tolist() == [3, 7]


@pytest.mark.parametrize("link", [Link(0.2, 1), Link(0.25, 2), Link(0.07, 10)], ids=str)
def test_the_sparse_batch_follows_the_rule_in_every_state(link):
    batch, rng, met = SparseBatch(link, 2_000), np.random.default_rng(0), set()
    batch.restart(rng)
    for _ in range(150):
        before, actions = State(*batch.states().T), rng.integers(2, size=2_000)
        expected = advance(before, actions == 1, None)
        (_, info), after = batch.step(rng, actions, None), State(*batch.states().T)
        assert np.array_equal([*after[:3], info["delivered"], info["preempted"]], expected)
        assert np.array_equal(batch.observe(), observe(link, after))
        met |= set(zip(before.elapsed, before.arrival_size > 0, actions, strict=True))
    assert len(met) == link.d * 2 * 2


@pytest.mark.parametrize("p", [1e-300, 0.001, 0.07, 0.25])
def test_the_sparse_batch_draws_independent_arrivals(p):
    batch, rng = SparseBatch(Link(p, 3), 300), np.random.default_rng(0)
    batch.restart(rng)
    arrived = []
    for _ in range(3_000):
        arrived.append(batch.observe()[:, 2])
        batch.step(rng, np.zeros(300), None)
    arrived = np.array(arrived, dtype=float)
    for sample, chance in [
        (arrived, p),
        (arrived[:, 0], p),
        (arrived[:, -1], p),
        (arrived[1:] * arrived[:-1], p * p),
        (arrived[:, 1:] * arrived[:, :-1], p * p),
    ]:
        assert sample.mean() == pytest.approx(chance, abs=5 * (chance / sample.size) ** 0.5)
