import math

import pytest

from aoi_bench.statistics import bootstrap_interval, interquartile_mean

pytestmark = pytest.mark.filterwarnings("error")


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


def test_an_interval_is_repeatable_and_ignores_the_order():
    values = [0.3, 0.9, 0.4, 0.75, 0.1, 0.62, 0.55, 0.2]
    low, high = bootstrap_interval(values)
    assert bootstrap_interval(values[::-1]) == (low, high)
    assert min(values) < low < interquartile_mean(values) < high < max(values)
