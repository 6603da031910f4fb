"""The age over time, with the fate of each arrival."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from aoi_gym.checks import whole_number
from aoi_gym.envs.scalar import AoISkipSwitchEnv
from aoi_gym.envs.trace import Slot, arrivals
from aoi_gym.link import Link, link_settings
from aoi_gym.plots.style import BLUE, GREEN, GREY, ORANGE, axes_or_new, legend_above
from aoi_gym.policies import tabulate

_MARKS = {
    "delivered": ("o", GREEN),
    "preempted": ("^", ORANGE),
    "skipped": ("x", GREY),
    "in flight": ("s", BLUE),
}


def sample_path(
    link: Link, policy: Any, *, slots: int = 100, seed: int = 0, ax: Axes | None = None
) -> Axes:
    """One seeded run of a stationary policy."""
    ax = axes_or_new(ax)
    draw_sawtooth(ax, run_slots(link, policy, slots, seed))
    return ax


def run_slots(link: Link, policy: Any, slots: int, seed: int) -> list[Slot]:
    table, env = tabulate(link, policy), AoISkipSwitchEnv(**link_settings(link))
    observation, _ = env.reset(seed=seed)
    coins = env.np_random.spawn(1)[0]
    run = []
    for number in range(1, whole_number("slots", slots, 1, 100_000) + 1):
        arrived, coin = bool(observation[2]), coins.random()
        switch = arrived and bool(coin < table(observation[None])[0])
        observation, _, _, _, info = env.step(switch)
        run.append(Slot(number, info["age"], arrived, switch, info["delivered"]))
    return run


def draw_sawtooth(ax: Axes, slots: Sequence[Slot]) -> None:
    ages = [slot.age for slot in slots]
    ax.plot([slot.number for slot in slots], ages, color=BLUE, drawstyle="steps-mid", label="age")
    seen = arrivals(slots)
    for fate, (marker, colour) in _MARKS.items():
        own = [arrival for arrival in seen if arrival.fate == fate]
        starts = [arrival.slot for arrival in own]
        (marks,) = ax.plot(starts, [0] * len(own), marker, color=colour, label=fate)
        marks.set(clip_on=False, in_layout=False, zorder=3)
        if fate != "skipped":
            # Each update's own age while it is sent; a delivery hands it to the receiver.
            x = [end for a in own for end in (a.slot, a.last_slot, float("nan"))]
            y = [age for a in own for age in (1, a.last_slot - a.slot + 1, float("nan"))]
            ax.plot(x, y, "--", color=colour, linewidth=1)
    ax.set(xlabel="slot", ylabel="age at the end of the slot", ylim=(0, 1.1 * max(ages, default=1)))
    legend_above(ax)
