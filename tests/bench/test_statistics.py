import math

import numpy as np
import pytest

from aoi_bench.statistics import (
    interquartile_mean,
    interval_of_ranges,
    performance_profile,
    stratified_interval,
)

pytestmark = pytest.mark.filterwarnings("error")


def bootstrap_interval(values):
    one_scenario = np.array([values], dtype=float)
    return interval_of_ranges(one_scenario, one_scenario)


@pytest.mark.parametrize(
    ("values", "mean"),
    [
        ([7], 7),
        ([1, 2, 6], 3),
        ([100, 1, 2, 3, 7], 4),
        ([1, 2, 3, 7, math.inf], 4),
        ([1, 2, 3, math.inf, math.inf], math.inf),
    ],
)
def test_the_interquartile_mean_by_hand(values, mean):
    assert interquartile_mean(values) == mean


@pytest.mark.parametrize(
    ("values", "interval"),
    [
        ([7], None),
        ([7, 7, 7], (7, 7)),
        ([1, 3], (1, 3)),  # each extreme has a quarter of the resamples
        ([1, 1, 1, 1, math.inf], (1, math.inf)),  # 26% of them hold it twice
        ([math.inf] * 2, (math.inf, math.inf)),
    ],
)
def test_intervals_by_hand(values, interval):
    assert bootstrap_interval(values) == interval


def test_estimates_widen_an_interval_by_their_own():
    assert interval_of_ranges(np.array([[1.0]]), np.array([[2.0]])) == (1, 2)
    assert interval_of_ranges(np.array([[1.0, 3]]), np.array([[2.0, 5]])) == (1, 5)


def test_an_interval_is_repeatable_and_ignores_the_order():
    values = [0.3, 0.9, 0.4, 0.75, 0.1, 0.62, 0.55, 0.2]
    low, high = bootstrap_interval(values)
    assert bootstrap_interval(values[::-1]) == (low, high)
    assert min(values) < low < interquartile_mean(values) < high < max(values)


def test_the_overall_statistics_are_rliables():
    from rliable import library, metrics

    rng = np.random.default_rng(0)
    gaps = rng.normal(
        np.linspace(0, 3, 10)[:, None], 0.4, (10, 5)
    )  # scenarios differ more than seeds
    theirs = {"agent": gaps.T}
    np.random.seed(0)  # noqa: NPY002 (rliable resamples with the global generator)
    mean, interval = library.get_interval_estimates(
        theirs,
        lambda scores: np.array([metrics.aggregate_iqm(scores)]),
        reps=2_000,
    )
    assert interquartile_mean(gaps) == pytest.approx(mean["agent"][0])
    assert stratified_interval(gaps) == pytest.approx(interval["agent"].ravel(), abs=0.02)
    assert np.ptp(bootstrap_interval(gaps.ravel())) > 2 * np.ptp(interval["agent"])
    thresholds = np.linspace(0, 3, 7)
    assert performance_profile(gaps, thresholds) == pytest.approx(
        library.score_distributions(gaps.T, thresholds)
    )


def test_infinite_runs_are_trimmed_up_to_a_quarter():
    gaps = np.ones((4, 5))
    gaps[0] = -math.inf
    assert (interquartile_mean(gaps), stratified_interval(gaps)) == (1, (1, 1))
    gaps[1, 0] = -math.inf
    assert (interquartile_mean(gaps), stratified_interval(gaps)) == (-math.inf, (-math.inf, 1))
