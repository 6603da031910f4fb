"""A lower bound on the optimal cost, for any number of sources."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from aoi_gym.link import Link
from aoi_gym.shared.caps import elapsed_cap, slots_to_refresh
from aoi_gym.shared.link import MAX_SOURCES, SharedLink, checked_shared, typical_epochs
from aoi_gym.shared.priced import PRICED, RISK, PricedSource
from aoi_gym.single.states.flights import flight_count
from aoi_gym.support.checks import TooLargeError
from aoi_gym.support.progress import report

MAX_WORK = 2e9  # ages times flights times sizes, summed over the sources that differ
MAX_AGE = 20_000_000
_PASSES = 150  # over all prices, roughly
_FIRST_PRICE_AGES = 20  # at most, as a multiple of those that are expected at the best price
_Ages: TypeAlias = list[tuple[Link, float]]  # the highest of each kind of source


class Relaxation(NamedTuple):
    """The best price, the bound that it gives, and each kind of source with its weight."""

    price: float
    bound: float
    sources: dict[tuple[Link, float], PricedSource]


def lower_bound(link: SharedLink) -> float:
    """A cost that no policy can beat on the shared `link`, for any number of sources.

    Each source gets a link of its own, and pays a price for each slot of sending. The bound is
    a floor and not a target: the optimum is often a tenth or a fifth higher.
    """
    return relaxation(checked_shared(link)).bound


@lru_cache(maxsize=4)
def relaxation(link: SharedLink) -> Relaxation:
    from scipy.optimize import minimize_scalar

    counts = Counter(link.weighted_sources)
    PRICED.expect(_PASSES * _checked_work(_expected_ages(link)))
    sources = {kind: PricedSource(*kind) for kind in counts}
    bounds: dict[float, float] = {}

    def bound_at(price: float) -> float:
        _checked_work([(priced.source, priced.cap(price)) for priced in sources.values()])
        total = -price
        for done, (kind, count) in enumerate(counts.items()):
            report(f"the bound at price {len(bounds) + 1}", done, len(counts))
            total += count * sources[kind].gain(price)
        bounds[price] = total
        return total

    # The bound is concave in the price, so its peak lies before the first fall.
    guess = bound_at(0.0) / 2 or min(link.weights)
    low, middle, high = 0.0, 0.0, _first_price(link, list(sources.values()), guess)
    while bound_at(high) > bounds[middle]:
        low, middle, high = middle, high, 3 * high
    minimize_scalar(
        lambda price: -bound_at(float(price)),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-5 * high},
    )
    price = max(bounds, key=bounds.__getitem__)
    return Relaxation(price, float(bounds[price]), sources)


def _first_price(link: SharedLink, sources: list[PricedSource], guess: float) -> float:
    """Below the `guess`, if at that price a source of little cost would wait far too long."""
    expected = _expected_ages(link)
    most = max(age for _, age in expected)
    room = min(_FIRST_PRICE_AGES, MAX_WORK / _checked_work(expected), MAX_AGE / most)
    for priced, (_, age) in zip(sources, expected, strict=True):
        while priced.cap(guess) > max(room * age, priced.cap(0) + 1):
            guess /= 3
    return guess


def _expected_ages(link: SharedLink) -> _Ages:
    epochs = dict(zip(link.weighted_sources, typical_epochs(link), strict=True))
    return [
        (source, (source.deadline or 2 * epoch) + 2 * slots_to_refresh(source, RISK))
        for (source, _), epoch in epochs.items()
    ]


@lru_cache(maxsize=MAX_SOURCES)
def _work_for_each_age(source: Link) -> int:
    return flight_count(source, elapsed_cap(source, RISK)) * len(source.sizes)


def _checked_work(ages: _Ages) -> float:
    slowest, highest = max(ages, key=lambda own: own[1])
    if highest > MAX_AGE:
        raise TooLargeError(
            f"the source {slowest} is too slow or weighs too little for the bound and the index "
            f"policy: its ages reach {highest:.2g}, and the limit is {MAX_AGE:,}"
        )
    work = sum(age * _work_for_each_age(source) for source, age in ages)
    if work > MAX_WORK:
        raise TooLargeError(
            "this link is too large for the bound and the index policy: the ages of its different "
            f"sources, times their flights and sizes, come to {work:.2g}, and the limit is "
            f"{MAX_WORK:.0g}"
        )
    return work
