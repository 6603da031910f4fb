"""The exact performance of a policy, by the cheapest method that applies to it."""

from functools import lru_cache

from aoi_gym.link import Link
from aoi_gym.single.chains.epochs import evaluate_thresholds
from aoi_gym.single.chains.performance import Performance
from aoi_gym.single.chains.sweep.evaluation import evaluate
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.policies.rules import RulePolicy, myopic
from aoi_gym.single.policies.thresholds import ThresholdPolicy
from aoi_gym.single.states.limits import check_size, scoring_caps


def performance(policy: Policy) -> Performance:
    link = policy.link
    if link.is_paper_link and isinstance(policy, ThresholdPolicy):
        return evaluate_thresholds(link, policy.thresholds)
    if link.is_paper_link and isinstance(policy, RulePolicy) and policy.rule == "myopic":
        return evaluate_thresholds(link, ())
    check_size(link, scoring_caps(link, policy.caps), "score this policy")
    return evaluate(policy)


@lru_cache(maxsize=16)
def myopic_of(link: Link) -> Performance:
    return performance(myopic(link))
