"""Reading policy files: untrusted JSON data, never code.

docs/reference/policy-files.md describes the format.
"""

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from aoi_gym.interfaces.policy import FORMAT
from aoi_gym.link import LINK_SETTINGS, Link
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.policies.rules import RulePolicy
from aoi_gym.single.policies.table import TablePolicy, ages_per_block
from aoi_gym.single.policies.thresholds import threshold
from aoi_gym.single.states.flights import Flights
from aoi_gym.single.states.limits import Caps, check_size
from aoi_gym.support.arrays import Floats
from aoi_gym.support.checks import probability, whole_number
from aoi_gym.support.storage import check_format, check_keys

_KINDS = {"thresholds": (), "rule": ("probability", "start_age"), "table": ("max_elapsed",)}
_KEYS = ("format", "link", *_KINDS, *(key for keys in _KINDS.values() for key in keys))


def parse_link_policy(data: Any) -> Policy:
    if isinstance(data, dict) and "format" not in data:
        check_keys(data, "the file", _KEYS, required=["format"])
    check_format(data, FORMAT)
    check_keys(data, "the file", _KEYS, required=["link"])
    has_gaps = isinstance(data["link"], dict) and "gaps" in data["link"]
    check_keys(data["link"], "link", LINK_SETTINGS, required=["d"] if has_gaps else ["p", "d"])
    link = Link(**data["link"])
    kinds = [kind for kind in _KINDS if kind in data]
    if len(kinds) != 1:
        raise ValueError(f"the file must have exactly one of the keys {', '.join(_KINDS)}")
    kind = kinds[0]
    check_keys(data, f"a file with {kind}", ("format", "link", kind, *_KINDS[kind]))
    if kind == "thresholds":
        return threshold(link, data[kind])
    if kind == "table":
        return _parse_table(link, data[kind], data.get("max_elapsed", 0))
    if "probability" in data and data[kind] != "random":
        raise ValueError('only the rule "random" takes a probability')
    chance = data.get("probability", 0.5 if data[kind] == "random" else 1)
    return RulePolicy(link, data[kind], chance, data.get("start_age", 0))


_LAYOUT = "each table entry must be [elapsed, remaining, arrival_size, [[age, probability], ...]]"


def _parse_table(link: Link, entries: object, max_elapsed: object) -> TablePolicy:
    if not isinstance(entries, list):
        raise ValueError("table must be a list of entries")
    elapsed_cap = whole_number("max_elapsed", max_elapsed, 0)
    check_size(link, Caps(link.min_size, elapsed_cap), "hold this table", table_only=True)
    flights = Flights(link, elapsed_cap)
    pairs = zip(flights.elapsed.tolist(), flights.remaining.tolist(), strict=True)
    flight_index = {pair: index for index, pair in enumerate(pairs)}
    size_index = {size: index for index, size in enumerate(link.sizes)}
    last_row = np.zeros(len(flights) * len(size_index))
    is_listed = np.zeros(len(last_row), dtype=bool)
    situations, ages, below = array("q"), array("q"), array("d")  # the probability under each step
    for key, steps in map(_parse_entry, entries):
        if key[:2] not in flight_index or key[2] not in size_index:
            raise ValueError(
                f"table entry {list(key)} (elapsed, remaining, arrival_size) "
                f"cannot occur on the link {link} with max_elapsed {flights.max_elapsed}"
            )
        situation, chance = flight_index[key[:2]] * len(size_index) + size_index[key[2]], 0.0
        if is_listed[situation]:
            raise ValueError("table has two entries for one elapsed, remaining and arrival_size")
        for age, following in steps:
            if age > link.min_size:
                situations.append(situation)
                ages.append(min(age, 2**62))
                below.append(chance)
            chance = following
        is_listed[situation], last_row[situation] = True, chance
    max_age = max(ages, default=link.min_size)
    check_size(link, Caps(max_age, elapsed_cap), "hold this table", table_only=True)

    def blocks() -> Iterator[Floats]:
        order = np.argsort(ages)
        step_age, step_situation, step_below = (
            np.array(a)[order] for a in (ages, situations, below)
        )
        row, count = last_row, ages_per_block(link, flights)
        for end in range(max_age + 1, link.min_size, -count):
            first = max(end - count, link.min_size)
            block, filled = np.empty((end - first, len(row))), end
            for age in np.unique(step_age[slice(*step_age.searchsorted([first, end]))])[::-1]:
                block[age - first : filled - first], filled = row, age
                steps = slice(*step_age.searchsorted([age, age + 1]))
                row[step_situation[steps]] = step_below[steps]
            block[: filled - first] = row
            yield block.reshape(len(block), len(flights), -1)

    return TablePolicy(link, flights, max_age, blocks(), whole=True)


def _parse_entry(entry: object) -> tuple[tuple[int, int, int], list[tuple[int, float]]]:
    if not (isinstance(entry, list) and len(entry) == 4 and isinstance(entry[3], list)):
        raise ValueError(_LAYOUT)
    key = (
        whole_number("elapsed in a table entry", entry[0], 0),
        whole_number("remaining in a table entry", entry[1], 0),
        whole_number("arrival_size in a table entry", entry[2], 1),
    )
    steps: list[tuple[int, float]] = []
    for step in entry[3]:
        if not isinstance(step, list) or len(step) != 2:
            raise ValueError(_LAYOUT)
        age, chance = step
        if not (type(age) is type(chance) is int and age >= 0 and chance in (0, 1)):  # usual
            age = whole_number(f"an age in table entry {list(key)}", age, 0)
            chance = probability(f"a probability in table entry {list(key)}", chance)
        if steps and age <= steps[-1][0]:
            raise ValueError(f"the ages in table entry {list(key)} must rise")
        steps.append((age, chance))
    return key, steps
