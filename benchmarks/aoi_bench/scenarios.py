"""The named links and problems."""

from aoi_bench.entries import printable
from aoi_gym import Link, SharedLink, problems
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.kinds import dynamics_of
from aoi_gym.registered import REGISTERED
from aoi_gym.shared.link import PAIR

SCENARIOS = {
    "paper": REGISTERED["AoISkipSwitch-v0"],
    "short": Link(p=0.15, d=3),
    "long": Link(p=0.02, d=20),
    "saturated": Link(p=0.5, d=10),
    "bursty": REGISTERED["AoISkipSwitchBursty-v0"],
    "sized": REGISTERED["AoISkipSwitchSized-v0"],
    "lossy": REGISTERED["AoISkipSwitchLossy-v0"],
    "mixed": REGISTERED["AoISkipSwitchMixed-v0"],
    "periodic": REGISTERED["AoISkipSwitchPeriodic-v0"],
    "battery": REGISTERED["AoISkipSwitchBattery-v0"],
    "deadline": REGISTERED["AoISkipSwitchDeadline-v0"],
}
_FLEET = [
    (Link(p=0.5, d=1, success=0.9), 1),
    (Link(p=0.3, d=2), 4),
    (Link(p=0.2, d=4, success=0.8), 1),
    (Link(p=0.1, d=8), 2),
]
SHARED_SCENARIOS = {
    "pair": PAIR,
    "trio": SharedLink([Link(p=0.7, d=1), Link(p=0.6, d=2), Link(p=0.5, d=5)], weights=[1, 3, 1]),
    "fleet": SharedLink(*zip(*(source for source in _FLEET for _ in range(2)), strict=True)),
}
PROBLEM_SCENARIOS = {
    "buffered": problems.Buffered(),
    "fading": problems.Fading(),
    "harvesting": problems.Harvesting(),
    "update-or-wait": problems.UpdateOrWait(),
    "harq": problems.Harq(),
    "incorrect-information": problems.IncorrectInformation(),
    "scheduling": problems.Scheduling(),
}
NAMED_LINKS: dict[str, AnyProblem] = {**SCENARIOS, **SHARED_SCENARIOS, **PROBLEM_SCENARIOS}


def scenario_name(link: AnyProblem) -> str:
    """The problem's name if it has one, and otherwise its settings."""
    for name, known in NAMED_LINKS.items():
        if known == link:
            return name
    return printable(dynamics_of(link).name())
