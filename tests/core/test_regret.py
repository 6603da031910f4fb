"""What an action loses, held to references, to `score` and to plain value iteration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_gym import Link, TooLargeError, regret, score, to_matrices
from helpers import OWN_LINKS, SMALL_LINKS, own_links, pushed, random_function
from reference import LOSSES


def both(link, observations):
    """(n, 2): what skip and switch lose."""
    actions = np.zeros(len(observations), int)
    return np.column_stack([regret(link, observations, actions + one) for one in (0, 1)])


@pytest.mark.parametrize(("link", "rows"), LOSSES, ids=["paper", "sized", "battery"])
def test_the_reference_values(link, rows):
    found = both(link, [shown for shown, *_ in rows])
    assert found == pytest.approx(np.array([losses for _, *losses in rows]), abs=1e-6)


def frequencies(link, policy):
    """The states, their long-run frequencies and the chance of a switch, from the matrices."""
    transitions, _, states = to_matrices(link, 110, max_elapsed=26)
    chance = np.asarray(policy(states), dtype=float)
    mass = 1.0 * ((states[:, 0] == link.max_size) & (states[:, 1] == 0))
    return states, pushed(mass / mass.sum(), transitions, chance, 500), chance


@settings(max_examples=15)
@given(own_links(), st.integers(0, 100))
def test_losses_weighted_by_a_policys_frequencies_sum_to_its_excess_cost(link, seed):
    policy = random_function(seed)
    states, mass, chance = frequencies(link, policy)
    seen = mass > 1e-13
    skip, switch = both(link, states[seen]).T
    lost = mass[seen] @ (skip * (1 - chance[seen]) + switch * chance[seen])
    exact = score(link, policy)
    assert lost == pytest.approx(exact.cost - exact.optimal_cost, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("link", [*SMALL_LINKS[1::2], *OWN_LINKS], ids=str)
def test_every_young_state_agrees_with_value_iteration(link):
    transitions, costs, states = to_matrices(link, 130, max_elapsed=34)
    values = np.zeros(len(states))
    for _ in range(400):
        actions = costs + np.column_stack([matrix @ values for matrix in transitions])
        values = 0.3 * values + 0.7 * (actions.min(axis=1) - actions.min(axis=1)[0])
    young = (states[:, 0] < 25) & (states[:, 1] < 12)
    expected = actions - actions.min(axis=1, keepdims=True)
    assert both(link, states[young]) == pytest.approx(expected[young], abs=1e-6, rel=1e-7)


def test_far_ages_follow_the_closed_form():
    # So old, the optimum never preempts: a switch puts the delivery off by the elapsed slots.
    ages = np.array([1_000, 5_000, 10**6, 10**9])
    losses = regret(Link(), [[age, 5, 1] for age in ages], [1] * 4)
    assert losses == pytest.approx(1409.0959641 + 5 * (ages - 300), rel=1e-9)
    squared = regret(Link(power=2), [[10**6, 5, 1]], [1])
    assert squared == pytest.approx(5e12, rel=1e-4)


def test_past_a_deadline_the_age_no_longer_matters():
    link = Link(0.3, 3, 0.5, deadline=8)
    losses = both(link, [[age, 2, 1, 1, 3] for age in (20, 500, 10**12)])
    assert losses.max() > 0
    assert losses == pytest.approx(losses[[0, 0, 0]], abs=1e-9)


def test_a_flight_far_longer_than_is_likely_is_priced_and_changes_no_other_answer():
    link, usual = Link(0.3, 2, 0.8), [[9, 3, 1, 1, 2]]
    before = both(link, usual)
    # A switch then loses no progress, and delivers as soon, so all that it gains is linear in it.
    skips = both(link, [[200, elapsed, 1, 2, 2] for elapsed in (120, 140, 160)])[:, 0]
    assert skips[2] - skips[1] == pytest.approx(skips[1] - skips[0], rel=1e-6)
    assert skips[2] > skips[1] > 0
    assert both(link, usual) == pytest.approx(before, abs=1e-9)


@pytest.mark.parametrize(
    ("observations", "actions", "message"),
    [
        ([[0.3, -0.8, 1]], [0], "observation 0.*raw observations"),
        ([[12, 2, 1], [12, 10, 1]], [0, 0], "observation 1"),
        ([[11, 2, 1]], [0], "no state of the link"),
        ([[12, 2, 2]], [0], "no state of the link"),
        ([[np.nan, 2, 1]], [0], "finite"),
        ([[12, 2, 1, 8, 10]], [0], "3"),
        ([[12, 2, 1]], [0, 1], "1 actions, one for each observation"),
        ([[12, 2, 1]], [0.3], "0.*1"),
    ],
)
def test_what_is_no_decision_of_the_link_is_refused(observations, actions, message):
    with pytest.raises(ValueError, match=message):
        regret(Link(), observations, actions)


def test_a_link_that_is_too_large_is_refused_before_any_work():
    with pytest.raises(TooLargeError, match="regret"):
        regret(Link(1e-5, 10_000), [[20_000, 2, 1]], [0])
