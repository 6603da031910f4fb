"""The baselines that both kinds of link have."""

from typing import overload

from aoi_gym.link import Link
from aoi_gym.policies import rules
from aoi_gym.policies.base import Policy
from aoi_gym.shared.link import AnyLink, SharedLink
from aoi_gym.shared.policies.base import SharedPolicy
from aoi_gym.shared.policies.rules import Myopic, Random


@overload
def myopic(link: Link) -> Policy: ...
@overload
def myopic(link: SharedLink) -> SharedPolicy: ...
def myopic(link: AnyLink) -> Policy | SharedPolicy:
    """The policy for `link` that starts when idle, and never preempts.

    On a shared link it starts the arrival whose source has the highest `weight * penalty(age)`.
    """
    return Myopic(link) if isinstance(link, SharedLink) else rules.myopic(link)


@overload
def random(link: Link, probability: float = ...) -> Policy: ...
@overload
def random(link: SharedLink, probability: float = ...) -> SharedPolicy: ...
def random(link: AnyLink, probability: float = 0.5) -> Policy | SharedPolicy:
    """The policy for `link` that switches with a fixed `probability`, idle or busy.

    On a shared link it draws one of the slot's arrivals, all alike.
    """
    if isinstance(link, SharedLink):
        return Random(link, probability)
    return rules.random(link, probability)
