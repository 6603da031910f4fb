"""Crossing many quiet slots at once. Each function takes Python integers or arrays alike."""

from typing import Any

import numpy as np

from aoi_gym.link import Link

MAX_DELIVERIES = 100  # in one step, so that a link with few or no decisions cannot hang it
MAX_SLOTS = 2**40  # in one step


def coast(age: Any, elapsed: Any, remaining: Any, slots: Any, units: Any) -> tuple[Any, ...]:
    """Run `slots` slots with no switch, in which `units` get through. A delivery must come last.

    Returns the new age, elapsed and remaining, the sum of the ages, and whether it delivered.
    """
    left = remaining - units
    delivered = (remaining > 0) & (left == 0)
    drop = (age - elapsed) * delivered
    cost = slots * (age + (slots + 1) / 2) - drop
    return age + slots - drop, (elapsed + slots) * (left > 0), left, cost, delivered


def slots_of_unit(rng: np.random.Generator, needed: Any, units: Any, slots: Any) -> Any:
    """Draw the slot of the `needed`-th success, given `units` successes in `slots` slots."""
    return needed + rng.binomial(slots - units, rng.beta(needed, units - needed + 1))


def check_episodes(link: Link, end_at_delivery: bool) -> None:
    if end_at_delivery and not link.fixed_duration:
        raise ValueError(
            f"end_at_delivery needs one size and no loss: on {link} a delivery is no renewal, "
            "because the age that it leaves varies"
        )
