"""Fitting a link to the first half of a trace, and trying senders on the second."""

from typing import Any, NamedTuple

from aoi_gym import Link, Policy, Trace, solve
from aoi_gym.kinds import oracle_of
from aoi_gym.replaying import played
from aoi_gym.single.policies.exact import performance
from aoi_gym.support.progress import report
from aoi_gym.traffic.buffers import QUEUE, SENDERS, load, replay_buffered
from aoi_gym.traffic.fitting import coarsened_like, fitted
from aoi_gym.traffic.hindsight import Hindsight, hindsight

OPTIMUM, MYOPIC = "fitted optimum", "myopic"
_PARTING = 0.1  # the share by which a prediction may miss without a warning
_ROUNDING = 1e-9  # a deadline that is never missed can have a cost this close to 0


class Line(NamedTuple):
    """A sender's results on the second half. Only those without a buffer have a prediction.

    The last three fields are as in `Buffered`, and 0 where the result is exact.
    """

    predicted_aoi: float | None
    predicted_cost: float | None
    aoi: float
    cost: float
    has_buffer: bool = False
    runs: int = 0
    aoi_margin: float = 0.0
    cost_margin: float = 0.0


class Miss(NamedTuple):
    """The fitted optimum's cost, where its prediction is far off."""

    predicted: float
    replayed: float
    replayed_if_coarsened: float  # on the second half, cut and grouped as the first one was


class Trial(NamedTuple):
    link: Link
    coarsened: list[str]
    policy: Policy
    second_half: Trace
    lines: dict[str, Line]
    hindsight: Hindsight | None
    load: float
    miss: Miss | None

    @property
    def queue(self) -> Line:
        return self.lines[QUEUE]

    @property
    def is_overloaded(self) -> bool:
        return self.load > 1


def run_trial(trace: Trace, settings: dict[str, Any]) -> Trial:
    middle = len(trace) // 2
    if trace.arrival_slots.searchsorted(middle) < 2:
        raise ValueError(
            "the first half of the log has arrivals in fewer than 2 slots, too few to fit"
        )
    first_half, second_half = trace[:middle], trace[middle:]
    link, coarsened = fitted(first_half, **settings)
    names = ["always-switch", MYOPIC, "shortest-remaining"]
    if link.send_cost > 0:
        names.append("best-start-age")
    optimum = solve(link).policy
    baselines: dict[str, Any] = oracle_of(link).baselines()
    policies = {name: baselines[name]() for name in names} | {OPTIMUM: optimum}
    lines = {}
    for name, policy in policies.items():
        report(f"replaying {name}")
        predicted, replayed = performance(policy), played(policy, second_half)
        lines[name] = Line(predicted.aoi, predicted.cost, replayed.aoi, replayed.cost)
    for name, sender in SENDERS.items():
        report(f"replaying {name}")
        result = replay_buffered(link, sender, second_half)
        lines[name] = Line(None, None, has_buffer=True, **result._asdict())

    miss, line = None, lines[OPTIMUM]
    if line.predicted_cost is not None and are_far_apart(line.predicted_cost, line.cost):
        like_the_link = coarsened_like(link, first_half, second_half)
        miss = Miss(line.predicted_cost, line.cost, played(optimum, like_the_link).cost)
    return Trial(
        link=link,
        coarsened=coarsened,
        policy=optimum,
        second_half=second_half,
        lines=lines,
        hindsight=hindsight(link, second_half),
        load=load(link, second_half),
        miss=miss,
    )


def are_far_apart(cost: float, replayed: float) -> bool:
    return abs(cost - replayed) > _PARTING * replayed + _ROUNDING
