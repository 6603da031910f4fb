"""The exact performance of a policy, by the cheapest method that applies to it."""

from functools import partial

from aoi_gym.chains.epochs import evaluate_thresholds
from aoi_gym.chains.performance import Performance
from aoi_gym.policies.base import Policy, switch_array
from aoi_gym.policies.rules import RulePolicy
from aoi_gym.policies.thresholds import ThresholdPolicy


def performance(policy: Policy) -> Performance:
    link = policy.link
    if link.is_paper_link and isinstance(policy, ThresholdPolicy):
        return evaluate_thresholds(link, policy.thresholds)
    if link.is_paper_link and isinstance(policy, RulePolicy) and policy.rule == "myopic":
        return evaluate_thresholds(link, ())
    from aoi_gym.chains.evaluation import evaluate

    return evaluate(link, policy._caps(), partial(switch_array, policy))
