"""Baseline policies, and `tabulate` to make a policy of a function or a trained model."""

from typing import TYPE_CHECKING

from aoi_gym.policies.rules import always_switch, shortest_remaining, start_at_age
from aoi_gym.policies.start_age import best_start_age
from aoi_gym.policies.thresholds import best_single_threshold, published, threshold
from aoi_gym.states.limits import reading_limits
from aoi_gym.support.exports import lazy_exports

if TYPE_CHECKING:
    from aoi_gym.dispatch.baselines import myopic, random
    from aoi_gym.reading.tabulation import tabulate
    from aoi_gym.shared.policies.index import index
    from aoi_gym.shared.policies.rules import whittle
else:  # these live on higher floors, which stand on this package
    __getattr__, __dir__ = lazy_exports(
        globals(),
        {
            "dispatch.baselines": ["myopic", "random"],
            "reading.tabulation": ["tabulate"],
            "shared.policies.index": ["index"],
            "shared.policies.rules": ["whittle"],
        },
    )

__all__ = [
    "always_switch",
    "best_single_threshold",
    "best_start_age",
    "index",
    "myopic",
    "published",
    "random",
    "reading_limits",
    "shortest_remaining",
    "start_at_age",
    "tabulate",
    "threshold",
    "whittle",
]
