"""A seeded run of a policy, as a sawtooth."""

from matplotlib.axes import Axes

from aoi_gym.drawing.history import Slot
from aoi_gym.drawing.sawtooth import draw_sawtooth
from aoi_gym.drawing.style import axes_or_new
from aoi_gym.link import Link, checked_link, link_settings
from aoi_gym.registered.single import AoISkipSwitchEnv
from aoi_gym.scoring.exact import tabulate
from aoi_gym.single.policies.base import Policy
from aoi_gym.support.checks import whole_number


def sample_path(
    link: Link, policy: object, *, slots: int = 100, seed: int = 0, ax: Axes | None = None
) -> Axes:
    """One seeded run of a stationary policy.

    Args:
        link: The link that the policy acts on.
        policy: As in `aoi_gym.score`.
        slots: The length of the run.
        seed: Seeds it.
        ax: The axes to draw on, or None for new ones.
    """
    ax = axes_or_new(ax)
    draw_sawtooth(ax, run_slots(link, policy, slots, seed), link.deadline)
    return ax


def run_slots(link: Link, policy: object, slots: int, seed: int) -> list[Slot]:
    env = AoISkipSwitchEnv(link_settings(checked_link(link)))
    return play_slots(env, tabulate(link, policy), slots, seed)


def play_slots(env: AoISkipSwitchEnv, table: Policy, slots: int, seed: int) -> list[Slot]:
    observation, _ = env.reset(seed=seed)
    coins = env.np_random.spawn(1)[0]
    run = []
    for number in range(1, whole_number("slots", slots, 1, 100_000) + 1):
        arrived, coin = bool(observation[2]), coins.random()
        switch = arrived and bool(coin < table(observation[None])[0])
        observation, _, _, _, info = env.step(switch)
        run.append(Slot(number, info["age"], arrived, switch, info["delivered"]))
    return run
