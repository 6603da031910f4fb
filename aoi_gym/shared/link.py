"""The settings of a link that several sources share."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby, islice
from typing import Any

from aoi_gym.arrivals import typical_wait
from aoi_gym.costs import worth_waiting
from aoi_gym.link import LINK_SETTINGS, Link, Settings, brief, link_settings, mean_duration
from aoi_gym.support.checks import TooLargeError, as_typed, one_of, real_number

MAX_SOURCES = 1_000
MIN_WEIGHT, MAX_WEIGHT = 1e-12, 1e12
SINGLE_ONLY = ("gaps", "burstiness", "send_cost")
SOURCE_SETTINGS = tuple(name for name in LINK_SETTINGS if name not in SINGLE_ONLY)
_SOURCES_NAMED = 8  # kinds of source, in a link's text
_EXAMPLE = '[{"p": 0.2, "d": 2}, {"p": 0.2, "d": 8}]'


@dataclass(frozen=True, init=False)
class SharedLink:
    """Sources that share one link, on which at most one update is in flight.

    A slot costs the sum over the sources of `weight * penalty(age)`. Sources count from 1.

    Args:
        sources: Up to 1,000, each a `Link` or a dict of its settings: `p`, `d`, `success`, and
            `power` or `deadline`.
        weights: A positive number for each source. The default is 1 for all.
    """

    sources: tuple[Link, ...]
    weights: tuple[float, ...]

    def __init__(
        self, sources: Iterable[Link | Mapping[str, Any]], weights: Iterable[float] | None = None
    ) -> None:
        given = _listed("sources", sources, _EXAMPLE)
        if not given:
            raise ValueError(f"sources is empty; give at least one, as in {_EXAMPLE}")
        numbers = [1.0] * len(given) if weights is None else _listed("weights", weights, "[1, 2]")
        if len(numbers) != len(given):
            raise ValueError(
                f"give one weight for each of the {len(given)} sources, not {len(numbers)}"
            )
        checked = []
        for number, (source, weight) in enumerate(zip(given, numbers, strict=True), start=1):
            try:
                checked.append((_checked_source(source), _checked_weight(weight)))
            except ValueError as error:
                raise type(error)(f"source {number}: {error}") from None
        vars(self)["sources"], vars(self)["weights"] = zip(*checked, strict=True)

    def __str__(self) -> str:
        kinds = [
            (source_text(*kind), len(list(same))) for kind, same in groupby(self.weighted_sources)
        ]
        texts = [f"({text})" if count == 1 else f"{count} of ({text})" for text, count in kinds]
        if len(texts) > _SOURCES_NAMED:
            return f"{len(self.sources):,} sources: {' + '.join(texts[:2])} + ..."
        return " + ".join(texts)

    @property
    def weighted_sources(self) -> list[tuple[Link, float]]:
        """Each source with its weight."""
        return list(zip(self.sources, self.weights, strict=True))

    @property
    def cost_is_aoi(self) -> bool:
        """Whether a slot costs just the weighted sum of the ages: no power or deadline."""
        return all(source.cost_is_aoi for source in self.sources)

    @property
    def is_paper_link(self) -> bool:
        """Never, so that a learner which asks this of its link also runs here."""
        return False

    def without_costs(self) -> "SharedLink":
        """The link with the same dynamics on which a slot costs the sum of the ages."""
        return SharedLink(source.without_costs() for source in self.sources)


def _listed(name: str, values: Any, example: str) -> list[Any]:
    try:
        if isinstance(values, str | bytes | Mapping | Set):
            raise TypeError
        items = iter(values)
    except TypeError:
        raise ValueError(
            f"{name} must be a list such as {example}, not a {type(values).__name__}"
        ) from None
    listed = list(islice(items, MAX_SOURCES + 1))
    if len(listed) > MAX_SOURCES:
        raise TooLargeError(f"{name} is past the limit of {MAX_SOURCES:,} sources")
    return listed


def _checked_source(source: object) -> Link:
    if isinstance(source, Mapping):
        if "weight" in source:
            raise ValueError("its weight goes into weights=[...], beside sources")
        if source.get("gaps") is not None:  # before a Link can object to it for another reason
            raise _single_only_error("gaps")
        for key in source.keys() - SINGLE_ONLY:
            one_of("setting", key, SOURCE_SETTINGS)
        source = Link(**source)
    if not isinstance(source, Link):
        raise ValueError(
            f"it must be an aoi_gym.Link or a dict of its settings, not {type(source).__name__}"
        )
    for name in SINGLE_ONLY:
        if getattr(source, name):
            raise _single_only_error(name)
    return source


def _single_only_error(name: str) -> ValueError:
    return ValueError(
        f"{name} only works on a link of its own; a source of a shared link takes p, d, success, "
        "and power or deadline"
    )


def _checked_weight(weight: object) -> float:
    number = real_number("its weight", as_typed(weight))
    if not MIN_WEIGHT <= number <= MAX_WEIGHT:
        raise ValueError(
            f"its weight must be positive, from {MIN_WEIGHT:g} to {MAX_WEIGHT:g}, not {weight}"
        )
    return number


def source_text(source: Link, weight: float) -> str:
    return brief(source) + ("" if weight == 1 else f", weight={weight:.12g}")


def checked_shared(link: object) -> SharedLink:
    if not isinstance(link, SharedLink):
        hint = "; SharedLink([link]) has that one source" if isinstance(link, Link) else ""
        raise ValueError(f"link must be an aoi_gym.SharedLink, not {type(link).__name__}{hint}")
    return link


def shared_settings(link: SharedLink) -> Settings:
    """The link as JSON data, which `SharedLink(**settings)` and its environment take."""
    return {"sources": list(map(link_settings, link.sources)), "weights": list(link.weights)}


@lru_cache(maxsize=16)
def typical_epochs(link: SharedLink) -> tuple[float, ...]:
    """A rough time between each source's deliveries, from the settings alone.

    Each waits for as long as is worth it at the price of sending at which they just fill the link.
    """
    sources = [replace(source, send_cost=1 / weight) for source, weight in link.weighted_sources]
    durations = list(map(mean_duration, sources))
    soonest = [typical_wait(source) + mean_duration(source) - 1 for source in sources]
    one_round = sum(durations)

    def epoch(index: int, price: float) -> float:
        source = sources[index]
        wait = one_round if source.deadline else worth_waiting(source, price * durations[index])
        return max(wait, soonest[index])

    def fits(step: int) -> bool:
        price = 2.0 ** (step / 4)
        return sum(slots / epoch(index, price) for index, slots in enumerate(durations)) <= 1 + 1e-9

    steps = range(-400, 1_000)
    price = 2.0 ** (steps[bisect_left(steps, True, hi=len(steps) - 1, key=fits)] / 4)
    return tuple(epoch(index, price) for index in range(len(sources)))


PAIR = SharedLink([Link(p=0.2, d=2), Link(p=0.2, d=8)], weights=[1, 2])
