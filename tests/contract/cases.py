"""The small problems that every contract test runs on. A new kind needs one more entry in `CASES`.

No test in this folder asks which kind it has. What it knows of a problem comes from its `Case`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import softmax

from aoi_gym import Link, SharedLink, to_matrices
from aoi_gym.kinds import dynamics_of
from contract.dense import Dense
from helpers import plain_cost
from known_problems import Boosting
from shared_helpers import cost_of, plain_observation, plain_slot


@dataclass(frozen=True, eq=False)
class Environments:
    """The scalar and vector environments of one problem."""

    name: str
    problem: object

    @cached_property
    def actions(self):
        return int(self.make().action_space.n)

    def make(self, **options):
        dynamics = dynamics_of(self.problem)
        return gym.make(f"aoi_gym:{dynamics.env_id}", **dynamics.env_arguments(), **options)

    def make_vec(self, count, *arguments, **options):
        dynamics = dynamics_of(self.problem)
        return gym.make_vec(
            dynamics.env_id, count, *arguments, **dynamics.env_arguments(), **options
        )

    def random_actions(self, *shape):
        return np.random.default_rng(0).integers(self.actions, size=shape)


@dataclass(frozen=True, eq=False)
class Case(Environments):
    """A problem, with what the tests need to know of it without asking the package.

    Attributes:
        restatement: Its slot in plain Python. From the problem, an observation and an action, it
            gives each (chance, next observation, cost).
        weights: A row for each action, whose logit is that row times `[*observation, 1]`. The best
            action makes a fair policy with some mistakes, and so does drawing one.
        near, far, beyond: Rising `max_age` and `max_elapsed`. A run is often within `near`. Within
            `far`, past the caps of the package's solvers, those of `beyond` change no value.
        is_obvious: For each observation, whether decision steps take action 1 without asking.
        options: The problem on the command line.
    """

    restatement: Callable
    weights: list
    near: tuple
    far: tuple
    beyond: tuple
    options: str
    is_obvious: Callable = lambda shown: np.zeros(len(shown), bool)

    def __reduce__(self):
        """Without what it has solved."""
        return _case_named, (self.name,)

    def outcomes(self, shown, action):
        """{next observation: (chance, chance times cost)}."""
        merged = {}
        for chance, after, cost in self.restatement(self.problem, [*map(int, shown)], action):
            if chance:
                merged[tuple(after)] = merged.get(tuple(after), 0) + chance * np.array([1, cost])
        return merged

    def allowed(self, shown):
        """Action 0, and any that does something else."""
        first, *others = (self.outcomes(shown, action).keys() for action in range(self.actions))
        return [True, *(other != first for other in others)]

    def matrices(self, caps):
        return to_matrices(self.problem, caps[0], max_elapsed=caps[1])

    @cached_property
    def dense(self):
        return Dense(*self.matrices(self.beyond), start=self.make().reset(seed=0)[0])

    def rows_within(self, caps):
        """Of `dense`. A state that only a cap brings about is not among them."""
        rows = map(self.dense.row_of.get, map(tuple, self.matrices(caps).states.tolist()))
        return np.array([row for row in rows if row is not None])

    def logits(self, shown):
        weights = np.array(self.weights, dtype=float)
        return shown @ weights[:, :-1].T + weights[:, -1]

    def rule(self, shown):
        return self.logits(shown).argmax(axis=-1)

    def chances(self, shown):
        return softmax(self.logits(shown), axis=-1)

    def drawing(self, shown):
        """`chances` as a function returns them: of two actions, that of the second."""
        return self.chances(shown)[..., 1] if self.actions == 2 else self.chances(shown)

    @cached_property
    def rule_cost(self):
        return self.dense.cost(self.rule(self.dense.states))

    @cached_property
    def drawn_cost(self):
        return self.dense.cost(self.chances(self.dense.states))

    @cached_property
    def decisions_cost(self):
        """That of `rule` behind decision steps."""
        states = self.dense.states
        return self.dense.cost(np.where(self.is_obvious(states), 1, self.rule(states)))


def _case_named(name):
    return next(case for case in CASES if case.name == name)


def one_source(link, shown, action):
    age, elapsed, arrival, *rest = shown
    has_sizes, quiet = len(rest) > 1, rest[-1] if link.gaps else 0
    remaining, size = rest[:2] if has_sizes else (elapsed and link.d - elapsed, arrival * link.d)
    flight = (0, elapsed, remaining) if remaining else None
    p = link.p
    if link.gaps:
        p = link.gaps.get(quiet + 1, 0) / sum(w for gap, w in link.gaps.items() if gap > quiet)
    alone = SharedLink([Link(1, link.sizes, link.success)])
    for chance, ages, flying in plain_slot(alone, (age,), flight, [size], action):
        cost = plain_cost(link, ages[0], sent=bool(flight or (action and size)))
        for new, share in _arrivals(p, link.sizes):
            after = plain_observation(ages, flying, [new])[: 5 if has_sizes else 3]
            yield chance * share, after + [0 if new else quiet + 1] * bool(link.gaps), cost


def several_sources(link, shown, action):
    flights = ((k, shown[5 * k + 1], shown[5 * k + 3]) for k in range(len(link.sources)))
    flight = next((one for one in flights if one[2]), None)
    for chance, ages, flying in plain_slot(link, shown[::5], flight, shown[4::5], action):
        for arrivals in product(*(_arrivals(one.p, one.sizes) for one in link.sources)):
            sizes, shares = zip(*arrivals, strict=True)
            after = plain_observation(ages, flying, sizes)
            yield chance * math.prod(shares), after, cost_of(link, ages)


def boosting(problem, shown, action):
    age, battery = shown
    spent = action if action <= battery else 0
    success, harvest = {0: 0, 1: 0.6, 2: 0.95}[spent], problem.harvest
    for new_age, chance in ((1, success), (age + 1, 1 - success)):
        for gained, share in ((1, harvest), (0, 1 - harvest)):
            after = [new_age, min(battery - spent + gained, problem.capacity)]
            yield chance * share, after, new_age + spent / 2


def _arrivals(p, sizes):
    return [(0, 1 - p), *((size, p * share) for size, share in sizes.items())]


def _is_idle(shown):
    return shown[:, 1] == 0


CASES = [
    Case(
        "paper",
        Link(0.25, 3),
        one_source,
        weights=[[0, 0, 0, 0], [-0.001, -1.5, 0, 2.3]],
        near=(12, None),
        far=(90, None),
        beyond=(200, None),
        options="--p 0.25 --d 3",
        is_obvious=_is_idle,
    ),
    Case(
        "sizes and losses",
        Link(0.6, {1: 0.5, 3: 0.5}, 0.9),
        one_source,
        weights=[[0, 0, 0, 0, 0, 0], [0, 0.31, 0, -1.1, -0.7, 3.55]],
        near=(9, 4),
        far=(60, 7),
        beyond=(130, 20),
        options="--p 0.6 --d 1:0.5,3:0.5 --success 0.9",
        is_obvious=_is_idle,
    ),
    Case(
        "gaps and a price",
        Link(gaps={1: 0.5, 3: 0.5}, d=2, power=1.5, send_cost=12),
        one_source,
        weights=[[0, 0, 0, 0, 0], [0.8, -3, 0, 0, -3.7]],
        near=(9, None),
        far=(50, None),
        beyond=(110, None),
        options="--gaps 1:0.5,3:0.5 --d 2 --power 1.5 --send-cost 12",
    ),
    Case(
        "shared",
        SharedLink([Link(0.8, 1), Link(0.6, 2)], [1, 3]),
        several_sources,
        weights=[
            [0, 0, 0, 0, 0, 0, 0, 0, 5, 0, 0],
            [0.5, 0, 6, 0, 0, 0, 0, 0, 0, 0, -4.77],
            [0, 0, 0, 0, 0, 0.2, 0, 6, 0, 0, -4.13],
        ],
        near=(7, None),
        far=(38, None),
        beyond=(72, None),
        options="--source p=0.8,d=1 --source p=0.6,d=2,weight=3",
    ),
    Case(
        "shared with sizes, losses and a deadline",
        SharedLink([Link(0.9, {1: 0.5, 2: 0.5}), Link(0.8, 1, 0.9, deadline=3)], [1, 4]),
        several_sources,
        weights=[
            [0, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0],
            [0.9, 0, 6, 0, -1, 0, 0, 0, 0, 0, -5.27],
            [0, 0, 0, 0, 0, 0, 0, 6, 0, 0, -4.13],
        ],
        near=((6, 5), 2),
        far=((32, 6), 3),
        beyond=((60, 9), 6),
        options="--source p=0.9,d=1:0.5,2:0.5 --source p=0.8,d=1,success=0.9,deadline=3,weight=4",
    ),
    Case(
        "written",
        Boosting(harvest=0.45, capacity=3),
        boosting,
        weights=[[0, 0, 0], [1, 0.5, -2.7], [1, 2.5, -7.9]],
        near=(7, None),
        far=(55, None),
        beyond=(130, None),
        options="--problem known_problems:Boosting --set harvest=0.45",
    ),
]
# For slow tests, the last case of each kind.
_LAST = {type(case.problem): case for case in CASES}
each_kind_once = pytest.mark.parametrize("case", list(_LAST.values()), ids=lambda case: case.name)
REGISTERED_IDS = [
    name
    for name, spec in gym.registry.items()
    if "aoi_gym:" in str(spec.vector_entry_point)
    and name != "AoIProblem-v0"  # which has no default
]
# These are too slow to solve in every test, but not to run.
REGISTERED = [Environments(name, gym.make(name).unwrapped.link) for name in REGISTERED_IDS]
