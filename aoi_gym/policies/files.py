"""Policy files: JSON data, never code. docs/policies.md describes the format."""

from collections.abc import Collection
from typing import Any

from aoi_gym.link import LINK_SETTINGS, Link
from aoi_gym.policies.base import FORMAT, Policy
from aoi_gym.policies.rules import RulePolicy
from aoi_gym.policies.table_files import parse_table
from aoi_gym.policies.thresholds import threshold
from aoi_gym.support.checks import one_of
from aoi_gym.support.storage import check_format

_KINDS = {"thresholds": (), "rule": ("probability", "start_age"), "table": ("max_elapsed",)}
_KEYS = ("format", "link", *_KINDS, *(key for keys in _KINDS.values() for key in keys))


def parse_policy(data: Any) -> Policy:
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
        return parse_table(link, data[kind], data.get("max_elapsed", 0))
    if "probability" in data and data[kind] != "random":
        raise ValueError('only the rule "random" takes a probability')
    chance = data.get("probability", 0.5 if data[kind] == "random" else 1)
    return RulePolicy(link, data[kind], chance, data.get("start_age", 0))


def check_keys(
    data: object, place: str, allowed: Collection[str], required: Collection[str] = ()
) -> None:
    if not isinstance(data, dict):
        raise ValueError(f"{place} must be a JSON object with the keys {', '.join(required)}")
    for key in data:
        one_of(f"key in {place}:", key, allowed)
    for key in required:
        if key not in data:
            raise ValueError(f"{place} lacks the key {key!r}")
