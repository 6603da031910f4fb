"""The policy files of a shared link. docs/shared.md describes the format."""

from typing import Any

from aoi_gym.link import LINK_SETTINGS
from aoi_gym.policies.base import FORMAT
from aoi_gym.policies.files import check_keys
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.policies.base import SharedPolicy
from aoi_gym.shared.policies.index import Index
from aoi_gym.shared.policies.rules import Myopic, Random, Whittle
from aoi_gym.shared.policies.table import parse_table
from aoi_gym.support.checks import one_of
from aoi_gym.support.storage import check_format

_RULES = {rule.rule: rule for rule in (Myopic, Random, Index, Whittle)}
_RULE_WITH = {"probability": "random", "revision": "index"}
_TABLE_KEYS = ("max_age", "max_elapsed", "ranks")


def parse_shared_policy(data: Any) -> SharedPolicy:
    check_format(data, FORMAT)
    check_keys(data, "the file", ("format", "link", "rule", *_RULE_WITH, *_TABLE_KEYS))
    check_keys(data["link"], "link", ("sources", "weights"), required=["sources"])
    sources = data["link"]["sources"]
    for number, source in enumerate(sources if isinstance(sources, list) else (), start=1):
        check_keys(source, f"source {number}", (*LINK_SETTINGS, "weight"), required=["p", "d"])
    link = SharedLink(**data["link"])
    if ("rule" in data) == ("ranks" in data):
        raise ValueError("the file must have exactly one of the keys rule, ranks")
    if "ranks" in data:
        check_keys(data, "a file with ranks", ("format", "link", *_TABLE_KEYS), _TABLE_KEYS)
        return parse_table(link, *(data[key] for key in _TABLE_KEYS))
    check_keys(data, "a file with rule", ("format", "link", "rule", *_RULE_WITH))
    rule = one_of("rule", data["rule"], _RULES)
    arguments = {key: data[key] for key in _RULE_WITH if key in data}
    for key in arguments:
        if rule != _RULE_WITH[key]:
            raise ValueError(f'only the rule "{_RULE_WITH[key]}" takes a {key}')
    return _RULES[rule](link, **arguments)
