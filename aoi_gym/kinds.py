"""The kinds of problem: from settings or a file to the classes behind the two interfaces.

An oracle is imported on first use, so that a worker which only steps environments never waits.
"""

import traceback
import warnings
from collections.abc import Mapping
from typing import Any

from aoi_gym.interfaces.dynamics import AnyProblem, Dynamics
from aoi_gym.interfaces.oracle import Oracle
from aoi_gym.interfaces.policy import BasePolicy
from aoi_gym.link import Link, link_settings, overridden
from aoi_gym.problem import Problem
from aoi_gym.shared.dynamics import SharedDynamics
from aoi_gym.shared.link import SharedLink
from aoi_gym.single.dynamics import LinkDynamics


def dynamics_of(problem: AnyProblem) -> Dynamics:
    if isinstance(problem, Link):
        return LinkDynamics(problem)
    if isinstance(problem, SharedLink):
        return SharedDynamics(problem)
    if isinstance(problem, Problem) or (isinstance(problem, type) and issubclass(problem, Problem)):
        from aoi_gym.written.dynamics import ProblemDynamics
        from aoi_gym.written.rule import checked_problem

        return ProblemDynamics(checked_problem(problem))
    raise ValueError(
        f"link must be an aoi_gym.Link, a SharedLink or a Problem, not {type(problem).__name__}; "
        "an environment's is env.unwrapped.link"
    )


def oracle_of(problem: AnyProblem) -> Oracle:
    dynamics = dynamics_of(problem)
    if isinstance(problem, Link):
        from aoi_gym.single.oracle import LinkOracle

        return LinkOracle(dynamics)
    if isinstance(problem, Problem):
        from aoi_gym.written.oracle import ProblemOracle

        return ProblemOracle(dynamics)
    from aoi_gym.shared.oracle import SharedOracle

    return SharedOracle(dynamics)


def problem_from(settings: Mapping[str, Any]) -> AnyProblem:
    """The inverse of `Dynamics.settings`. A `Problem` is never imported, and gets a stand-in."""
    if _are_written(settings):
        from aoi_gym.written.naming import absent_problem

        return absent_problem(settings)
    return SharedLink(**settings) if _are_shared(settings) else Link(**settings)


def parse_policy(data: Any, problem: AnyProblem | None = None) -> BasePolicy:
    """From the JSON of a policy file, which may hold anything. It may name that `problem`."""
    if isinstance(data, dict) and _are_written(data.get("link")):
        from aoi_gym.written.files import parse_problem_policy

        return parse_problem_policy(data, problem)
    if isinstance(data, dict) and _are_shared(data.get("link")):
        from aoi_gym.shared.policies.files import parse_shared_policy

        return parse_shared_policy(data)
    from aoi_gym.single.policies.files import parse_link_policy

    return parse_link_policy(data)


def is_from_users_code(error: BaseException) -> bool:
    """Whether a user's rule raised it, or another member of their `Problem`, such as `start`."""
    from aoi_gym.written.calls import is_from_a_rule

    return is_from_a_rule(error) or any(
        isinstance(frame.f_locals.get("self"), Problem)
        and not frame.f_globals.get("__name__", "").startswith("aoi_gym.")
        for frame, _ in traceback.walk_tb(error.__traceback__)
    )


def _are_written(settings: object) -> bool:
    return isinstance(settings, Mapping) and "problem" in settings


def _are_shared(settings: object) -> bool:
    return isinstance(settings, Mapping) and bool(settings.keys() & {"sources", "weights"})


class _Setting:
    """One setting of a `link`, as an attribute that takes effect when it is set."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is None:
            return self
        return vars(env)[self._name] if self._name in vars(env) else getattr(env.link, self._name)

    def __set__(self, env: Any, value: object) -> None:
        if isinstance(env.link, Link):
            env.link = Link(**overridden(link_settings(env.link), {self._name: value}))
            return
        warnings.warn(f"setting {self._name} only changes a link of one source", stacklevel=2)
        vars(env)[self._name] = value


class ChangeableSettings:
    """Those that can be set in mid-run, for an environment or a wrapper that has a `link`."""

    p, d, success, burstiness = _Setting(), _Setting(), _Setting(), _Setting()
    gaps, power, deadline, send_cost = _Setting(), _Setting(), _Setting(), _Setting()
