import itertools
import math
import re
import sys

import numpy as np
import pytest
from hypothesis import given

from aoi_gym import (
    Link,
    NotConvergedError,
    TooLargeError,
    load_policy,
    policies,
    score,
    solve,
    to_matrices,
)
from aoi_gym.markov import optimum as engine
from aoi_gym.single.chains.mdp import Mdp
from aoi_gym.single.chains.sweep import optimum
from aoi_gym.single.policies.exact import performance
from aoi_gym.single.solvers import (
    optimum_of,
    pacing,
    renewal,
    structured,
    sweep,
    truncation,
)
from aoi_gym.single.states.limits import Caps
from helpers import SMALL_LINKS, linear_program, links, paper_links, python
from reference import GENERAL_LINKS, LARGE_LINKS, PAPER_LINKS

METHODS = ["auto", "renewal", "structured-vi", "vi", "policy-iteration"]
CAPPED_METHODS = ["structured-vi", "vi", "policy-iteration"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("link", "optimal", "myopic", "thresholds"), PAPER_LINKS, ids=str)
def test_the_papers_link_matches_the_reference(link, optimal, myopic, thresholds, method):
    best = solve(link, method)
    assert best.aoi == pytest.approx(optimal, rel=1e-11)
    assert best.gain == pytest.approx(optimal, rel=1e-9)
    assert best.thresholds == thresholds
    assert best.bounds[0] <= optimal <= best.bounds[1] <= best.bounds[0] * (1 + 1e-9)


@given(paper_links)
def test_the_methods_agree(link):
    expected = solve(link, "renewal")
    for method in CAPPED_METHODS:
        assert solve(link, method).aoi == pytest.approx(expected.aoi, rel=1e-9)
        assert solve(link, method).thresholds == expected.thresholds


@pytest.mark.parametrize("method", ["auto", "vi"])
@pytest.mark.parametrize("name", GENERAL_LINKS)
def test_the_general_links_match_the_reference(name, method):
    link, optimal, *_ = GENERAL_LINKS[name]
    best = solve(link, method)
    assert best.aoi == pytest.approx(optimal, abs=1e-6)
    assert best.bounds[0] <= best.aoi <= best.bounds[1] <= best.bounds[0] * (1 + 1e-8)
    assert best.thresholds is None


@given(links())
def test_linear_programming_finds_the_same_capped_gain(link):
    expected, best = linear_program(link, 12), solve(link)
    for method in ("vi", "policy-iteration"):
        capped = solve(link, method, max_age=12)
        assert capped.gain == pytest.approx(expected, rel=1e-7)
        assert capped.bounds[0] <= best.aoi <= capped.bounds[1]


@pytest.mark.parametrize("link", [GENERAL_LINKS["sized"][0], *SMALL_LINKS[3:6]], ids=str)
def test_linear_programming_finds_the_same_optimum(link):
    max_age = 90 if link.success == 1 else 30  # older HiGHS fails on far rarer states
    assert solve(link).aoi == pytest.approx(linear_program(link, max_age), rel=1e-6)


@given(links())
def test_the_optimum_beats_the_baselines_within_its_bounds(link):
    best = solve(link)
    assert solve(link, "vi").aoi == pytest.approx(best.aoi, rel=1e-8)
    for baseline in (policies.myopic, policies.shortest_remaining, policies.always_switch):
        assert score(link, baseline(link)).aoi >= best.bounds[0]


@pytest.mark.parametrize("method", CAPPED_METHODS)
@pytest.mark.parametrize(
    ("cap", "thresholds"),
    [(40, (9, 8, 7, 6)), (44, (9, 8, 7, 6)), (50, (10, 9, 8, 7, 6)), (80, (11, 11, 10, 9, 8, 7))],
)
def test_correction_3_the_published_thresholds_depend_on_the_cap(cap, thresholds, method):
    assert solve(Link(), method, max_age=cap).thresholds == thresholds


@pytest.mark.parametrize(
    ("cap", "gain", "aoi"), [(40, 23.554871, 25.187587), (50, 24.395989, 25.183426)]
)
def test_a_capped_gain_is_not_the_policys_aoi(cap, gain, aoi):
    capped = solve(Link(), "structured-vi", max_age=cap)
    assert (capped.gain, capped.aoi) == pytest.approx((gain, aoi), abs=1e-6)


def test_correction_2_a_switch_implies_switches_at_larger_elapsed_not_smaller():
    printed_rule_broken = 0
    for p, d in itertools.product((0.03, 0.07, 0.15), (3, 6, 10)):
        policy = solve(Link(p, d), "vi").policy
        switch = {
            (age, elapsed): policy([[age, elapsed, 1]])[0]
            for age in range(d, 70)
            for elapsed in range(1, min(age - d + 1, d))
        }
        for (age, elapsed), action in switch.items():
            assert switch.get((age, elapsed + 1), 1) >= action
            assert switch.get((age + 1, elapsed), 0) <= action
            printed_rule_broken += switch.get((age, elapsed - 1), 1) < action
    assert printed_rule_broken > 0


def test_the_structured_sweep_compares_few_states_and_loses_nothing():
    mdp = Mdp(Link(0.02, 20), 300, 0)
    values, _ = pacing.relax(mdp, mdp.bellman, np.zeros(mdp.nodes))
    shortcut = structured.StructuredSweep(mdp)
    swept = shortcut(values[shortcut.positions])[mdp.grid.row, mdp.grid.flight]
    assert swept == pytest.approx(mdp.bellman(values), abs=1e-8)
    assert shortcut.comparisons < mdp.nodes / 5


def sweep_by_rule(rule):
    """Algorithm 1 in plain terms. `rule` turns the best actions, by (age, busy), into its own."""

    def one_sweep(self, values):
        (rows, d), p = values.shape, Link().p
        older = values[np.minimum(np.arange(rows) + 1, rows - 1)]
        keep = self._keep_cost + np.column_stack([older[:, 0], older[:, 2:], [values[0, 0]] * rows])
        launch = (self._launch_cost + older[:, 1])[:, None]
        switch = np.column_stack([[True] * rows, rule(launch < keep[:, 1:d])])
        return (1 - p) * keep + p * np.where(switch, launch, keep)

    return one_sweep


def test_the_papers_algorithm_in_plain_terms_passes_the_check(monkeypatch):
    rule = sweep_by_rule(lambda best: np.logical_or.accumulate(best, axis=1))
    monkeypatch.setattr(structured.StructuredSweep, "__call__", rule)
    assert solve(Link(), "structured-vi", 40).thresholds == (9, 8, 7, 6)


@pytest.mark.parametrize("max_age", [40, None])
@pytest.mark.parametrize(
    "broken",
    [
        lambda self, values: values + 1,
        sweep_by_rule(lambda best: np.logical_or.accumulate(best[:, ::-1], axis=1)[:, ::-1]),
        sweep_by_rule(np.zeros_like),
        sweep_by_rule(lambda best: best & (np.arange(len(best)) != 8)[:, None]),
    ],
    ids=["garbage", "the printed shortcut", "never preempts", "wrong at one age"],
)
def test_the_papers_algorithm_is_not_rescued_by_plain_sweeps(monkeypatch, broken, max_age):
    monkeypatch.setattr(structured.StructuredSweep, "__call__", broken)
    with pytest.raises(NotConvergedError, match="values that are not optimal"):
        solve(Link(), "structured-vi", max_age)


@pytest.mark.parametrize("link", [Link(1, 1), Link(1, 1, 0.5), Link(1, {1: 0.5, 2: 0.5})], ids=str)
def test_ties_and_periods_do_not_make_policy_iteration_cycle(link):
    best = solve(link, "policy-iteration")
    assert best.iterations < 10
    assert best.aoi == pytest.approx(linear_program(link, 45), rel=1e-7)


def test_policy_iteration_leaves_a_policy_with_two_recurrent_classes():
    mdp = Mdp(Link(1, 3), 12, 0)
    # Values that make it preempt for ever at the cap, and never below it.
    at_cap = mdp.grid.row == mdp.grid.row[-1]
    start = np.where(at_cap, 100.0 * (mdp.grid.flight != 1) - 200, -10.0 * mdp.grid.flight)
    start[mdp.grid.row_starts[0]] = -100
    actions = truncation.greedy(mdp, start)
    assert set(mdp.gains_and_bias(actions)[0].round(9)) == {4, 13}
    _, values, _ = engine.policy_iteration(mdp, actions)
    assert mdp.bellman(values) - values == pytest.approx(4)


def test_one_unit_over_a_lossy_link_has_a_closed_form():
    assert solve(Link(0.3, 1, success=0.5)).aoi == pytest.approx(1 / 0.3 + 1 / 0.5 - 1, rel=1e-9)


@pytest.mark.parametrize(
    ("method", "module", "limit"),
    [("renewal", renewal, "MAX_ROUNDS"), ("policy-iteration", engine, "MAX_ROUNDS")],
)
def test_no_solver_returns_an_unconverged_answer(monkeypatch, method, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(NotConvergedError):
        solve(Link(0.02, 20), method)


def test_nor_does_the_sweep(monkeypatch):
    monkeypatch.setattr(optimum, "MAX_PASSES", 2)
    with pytest.raises(NotConvergedError):
        solve(Link(success=0.5))


@pytest.mark.parametrize("method", ["vi", "structured-vi"])
def test_value_iteration_says_when_it_runs_out_of_sweeps(monkeypatch, method):
    monkeypatch.setattr(pacing, "MAX_SWEEPS", 100)
    with pytest.raises(NotConvergedError):
        solve(Link(), method)


@pytest.mark.parametrize(
    ("link", "options", "cause"),
    [
        (Link(burstiness=0.5), {"method": "renewal"}, "needs the paper's link"),
        (Link(success=0.5), {"method": "structured-vi"}, "needs the paper's link"),
        (Link(), {"method": "policy_iteration"}, "did you mean 'policy-iteration'"),
        (Link(), {"method": "renewal", "max_age": 40}, "no age cap"),
        (Link(), {"max_age": 9}, "at least 10"),
        (Link(), {"max_age": 40.5}, "whole number"),
        ("paper", {}, "must be an aoi_gym.Link"),
    ],
)
def test_a_bad_request_is_explained(link, options, cause):
    with pytest.raises(ValueError, match=cause):
        solve(link, **options)


@pytest.mark.parametrize(
    "request_",
    [
        lambda: solve(Link(1e-12, 10)),
        lambda: solve(Link(5e-324, 10, burstiness=0.9)),
        lambda: solve(Link(1e-5, 10_000), "vi"),
        lambda: solve(Link(1, 1_000), "vi"),
        lambda: solve(Link(), max_age=10**400),
        lambda: solve(Link(0.1, 5, success=1e-4)),
        lambda: solve(Link(0.1, 5, success=1e-300)),
        lambda: solve(Link(0.1, {1: 0.5, 10**6: 0.5})),
        lambda: solve(Link(0.1, 5, burstiness=1 - 1e-9)),
        lambda: to_matrices(Link(), 10**9),
        lambda: score(Link(1e-5, 10_000), lambda observations: observations[:, 1] == 0),
    ],
)
def test_too_large_a_request_is_refused(request_):
    with pytest.raises(TooLargeError, match="too large"):
        request_()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("work", "megabytes"),
    [
        ("link = Link(1e-5, 10_000); score(link, solve(link).policy)", 300),
        ("[solve(link) for link in envs.REGISTERED.values()]", 1000),
    ],
)
def test_memory_stays_within_its_promise(work, megabytes):
    code = f"from aoi_gym import Link, envs, score, solve; {work}"
    status = python(code + "; print(open('/proc/self/status').read())")
    assert int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) < megabytes * 1000


def test_a_huge_link_approaches_its_scaled_down_self():
    small, large = solve(Link(1e-4, 1_000)), solve(Link(1e-5, 10_000))
    assert math.isclose(large.aoi, 10 * small.aoi, rel_tol=1e-3)


@given(links())
def test_a_solutions_aoi_is_the_exact_score_of_its_policy(link):
    best = solve(link)
    assert performance(best.policy).aoi == pytest.approx(best.aoi, rel=1e-12)
    assert score(link, best.policy).excess == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("link", SMALL_LINKS[3:], ids=str)
def test_the_sweeps_bounds_hold_even_with_tight_caps(link):
    best = solve(link, "vi").aoi
    for caps in [Caps(7, 4), Caps(9, 8), Caps(20, 5)]:
        rough = optimum.Optimum(link, caps)
        rough.settle()
        assert 0.6 * best < rough.lower <= best * (1 + 1e-12)
        assert best <= performance(sweep.greedy_policy(rough)).aoi * (1 + 1e-8)


@pytest.mark.parametrize("name", LARGE_LINKS)
def test_the_large_links_match_the_reference(name):
    link, optimal, myopic = LARGE_LINKS[name]
    result, (lower, upper) = score(link, policies.myopic(link)), optimum_of(link).bounds
    assert result.optimal_aoi == pytest.approx(optimal, rel=1e-7)
    assert myopic is None or result.aoi == pytest.approx(myopic, rel=1e-9)
    assert lower <= result.optimal_aoi <= upper <= lower * (1 + 1e-8)


@pytest.mark.parametrize("name", ["heavy loss", "20 sizes", "d=500"])
def test_a_large_links_optimum_survives_a_file_and_a_function(name, tmp_path):
    link = LARGE_LINKS[name][0]
    best = optimum_of(link)
    best.policy.save(tmp_path / "best.json")
    assert score(link, load_policy(tmp_path / "best.json")).aoi == pytest.approx(
        best.aoi, rel=1e-11
    )
    result = score(link, lambda shown: shown[:, 1] == 0)
    assert result.aoi == pytest.approx(result.myopic_aoi, rel=1e-11)
    assert 0 < result.mistakes(1)[0].loss < result.aoi - best.aoi


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        (Link(1e-7, 50, 0.9), r"p \(rare"),
        (Link(0.01, 5_000, 0.9), r"d \(large"),
        (Link(0.3, 3, 1e-4), "success"),
        (Link(0.1, 5, burstiness=1 - 1e-9), "burstiness"),
        (Link(0.01, dict.fromkeys(range(1, 1_001), 0.001)), "number of sizes"),
    ],
)
def test_a_refusal_names_the_setting_and_the_way_out(link, cause):
    with pytest.raises(TooLargeError, match=f"main cause is .*{cause}.*longer slot"):
        solve(link)


def test_a_policy_is_scored_where_only_the_optimum_is_out_of_reach():
    p, size, success = 1e-7, 50, 0.9
    link = Link(p, size, success)
    result = score(link, policies.myopic(link))
    sending, spread = size / success, size * (1 - success) / success**2
    epoch = sending + 1 / p - 1
    assert result.aoi == pytest.approx(
        sending - 0.5 + (spread + (1 - p) / p**2 + epoch**2) / epoch / 2, rel=1e-11
    )
    assert result.optimal_aoi is result.excess is result.gap_closed is None
