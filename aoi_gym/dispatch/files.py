"""The policy files of either kind of link."""

import os
from pathlib import Path
from typing import Any, overload

from aoi_gym.link import Link
from aoi_gym.policies.base import Policy, check_same_link, policy_text
from aoi_gym.policies.files import parse_policy
from aoi_gym.shared.link import AnyLink, SharedLink
from aoi_gym.shared.policies.base import SharedPolicy, shared_policy_text
from aoi_gym.support.checks import TooLargeError
from aoi_gym.support.storage import read_json


@overload
def load_policy(path: str | os.PathLike[str], link: Link) -> Policy: ...
@overload
def load_policy(path: str | os.PathLike[str], link: SharedLink) -> SharedPolicy: ...
@overload
def load_policy(path: str | os.PathLike[str], link: None = ...) -> Policy | Any: ...
def load_policy(path: str | os.PathLike[str], link: AnyLink | None = None) -> Policy | SharedPolicy:
    """Open the policy file at `path`. If `link` is given, the policy must be for that link."""
    try:
        policy = parse_any_policy(read_json(Path(path).expanduser()))
        if isinstance(policy, Policy) and isinstance(link, Link):
            check_same_link(policy, link)
        elif link not in (None, policy.link):
            raise ValueError(f"the policy is for the link {policy.link}, not for {link}")
    except ValueError as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
        raise kind(f"{path}: {error}") from None
    return policy


def parse_any_policy(data: Any) -> Policy | SharedPolicy:
    link = data.get("link") if isinstance(data, dict) else None
    if not (isinstance(link, dict) and link.keys() & {"sources", "weights"}):
        return parse_policy(data)
    from aoi_gym.shared.policies.files import parse_shared_policy

    return parse_shared_policy(data)


def any_policy_text(policy: Policy | SharedPolicy) -> str:
    return policy_text(policy) if isinstance(policy, Policy) else shared_policy_text(policy)
