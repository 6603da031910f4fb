"""A seeded run of a policy."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from aoi_gym.drawing.fields import MOST_LANES, draw_fields
from aoi_gym.drawing.history import Slot
from aoi_gym.drawing.sawtooth import draw_sawtooth
from aoi_gym.drawing.style import axes_or_new
from aoi_gym.envs.scalar import ProblemEnv
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.interfaces.oracle import Oracle
from aoi_gym.interfaces.policy import drawn
from aoi_gym.kinds import oracle_of
from aoi_gym.link import Link, checked_link, link_settings
from aoi_gym.plots.asking import answers_of
from aoi_gym.plots.views import path_fields
from aoi_gym.registered.single import AoISkipSwitchEnv
from aoi_gym.scoring.exact import tabulate
from aoi_gym.single.policies.base import Policy
from aoi_gym.support.arrays import Array, Ints
from aoi_gym.support.checks import whole_number

_MOST_SLOTS = 100_000


def sample_path(
    link: AnyProblem,
    policy: object,
    *,
    slots: int = 100,
    seed: int = 0,
    fields: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One seeded run of a stationary policy: fields at the start of each slot, and the actions.

    A `Link` with no `fields` gets the sawtooth of its age, with the fate of each arrival.

    Args:
        link: The `Link`, `SharedLink` or `Problem` that the policy acts on.
        policy: As in `aoi_gym.score`.
        slots: The length of the run.
        seed: Seeds it.
        fields: Columns of the observation, of which the first eight are drawn. The default is all,
            or if they are more, the ages or a `Problem`'s unbounded fields.
        ax: The axes to draw on, or None for new ones. They are returned.
    """
    if isinstance(link, Link) and fields is None:
        ax = axes_or_new(ax)
        draw_sawtooth(ax, run_slots(link, policy, slots, seed), link.deadline)
        return ax
    oracle = oracle_of(link)
    names, chosen = oracle.dynamics.column_names(), path_fields(oracle.dynamics, fields)
    shown, actions = _run(oracle, policy, whole_number("slots", slots, 1, _MOST_SLOTS), seed)
    columns = {name: shown[:, names.index(name)] for name in chosen}
    ax = axes_or_new(ax, height=max(4, 1.5 + 0.6 * min(len(columns), MOST_LANES)))
    draw_fields(ax, np.arange(1, slots + 1), columns, actions, oracle.dynamics.action_names())
    return ax


def _run(oracle: Oracle, policy: object, slots: int, seed: int) -> tuple[Array, Ints]:
    """Each slot's observation, and its action as played. It needs no table, so any size will do."""
    env = ProblemEnv(oracle.problem)
    shown, actions = [env.reset(seed=seed)[0]], []
    coins = env.np_random.spawn(1)[0]
    with answers_of(oracle, policy) as answers:
        for _ in range(slots):
            actions.append(int(drawn(answers.played(shown[-1][None]), coins)[0]))
            shown.append(env.step(actions[-1])[0])
    return np.array(shown[:-1]), np.array(actions)


def run_slots(link: Link, policy: object, slots: int, seed: int) -> list[Slot]:
    env = AoISkipSwitchEnv(link_settings(checked_link(link)))
    return play_slots(env, tabulate(link, policy), slots, seed)


def play_slots(env: AoISkipSwitchEnv, table: Policy, slots: int, seed: int) -> list[Slot]:
    observation, _ = env.reset(seed=seed)
    coins = env.np_random.spawn(1)[0]
    run = []
    for number in range(1, whole_number("slots", slots, 1, _MOST_SLOTS) + 1):
        arrived, coin = bool(observation[2]), coins.random()
        switch = arrived and bool(coin < table(observation[None])[0])
        observation, _, _, _, info = env.step(switch)
        run.append(Slot(number, info["age"], arrived, switch, info["delivered"]))
    return run
