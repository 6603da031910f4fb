"""The exact performance of a policy, by the cheapest method that applies to it."""

from aoi_gym.chains.epochs import evaluate_thresholds
from aoi_gym.chains.performance import Performance
from aoi_gym.chains.sweep.evaluation import evaluate
from aoi_gym.policies.base import Policy
from aoi_gym.policies.rules import RulePolicy
from aoi_gym.policies.thresholds import ThresholdPolicy
from aoi_gym.states.limits import check_size, scoring_caps


def performance(policy: Policy) -> Performance:
    link = policy.link
    if link.is_paper_link and isinstance(policy, ThresholdPolicy):
        return evaluate_thresholds(link, policy.thresholds)
    if link.is_paper_link and isinstance(policy, RulePolicy) and policy.rule == "myopic":
        return evaluate_thresholds(link, ())
    check_size(link, scoring_caps(link, policy.caps), "score this policy")
    return evaluate(policy)
