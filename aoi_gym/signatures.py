"""Only for type checkers: what the functions that take any kind of problem return for each."""
# mypy: disable-error-code="no-overload-impl"

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

from aoi_gym.envs.types import UsersEnv
from aoi_gym.interfaces.results import Estimate
from aoi_gym.link import Link
from aoi_gym.problem import Problem
from aoi_gym.scoring.simulation import Seed
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.oracle import SharedEstimate, SharedScore
from aoi_gym.shared.policies.base import SharedPolicy
from aoi_gym.shared.solver import SharedSolution
from aoi_gym.single.oracle import Score
from aoi_gym.single.policies.base import Policy
from aoi_gym.single.solvers.solution import Solution
from aoi_gym.written.oracle import ProblemEstimate, ProblemScore
from aoi_gym.written.policies import ProblemPolicy
from aoi_gym.written.solver import ProblemSolution


class _Reading(TypedDict, total=False):
    env: UsersEnv | None
    deterministic: bool


class _Simulating(_Reading, total=False):
    slots: int
    runs: int
    seed: Seed
    confidence: float
    with_regret: bool


if TYPE_CHECKING:

    @overload
    def solve(
        link: Link,
        method: str = ...,
        max_age: int | None = ...,
        *,
        max_send_rate: float | None = ...,
    ) -> Solution: ...
    @overload
    def solve(link: SharedLink, method: str = ...) -> SharedSolution: ...
    @overload
    def solve(
        link: Problem,
        *,
        caps: Mapping[str, Any] | int | None = ...,
        max_active_rate: float | None = ...,
    ) -> ProblemSolution: ...
    @overload
    def score(link: Link, policy: object, **options: Unpack[_Reading]) -> Score: ...
    @overload
    def score(link: SharedLink, policy: object, **options: Unpack[_Reading]) -> SharedScore: ...
    @overload
    def score(link: Problem, policy: object, **options: Unpack[_Reading]) -> ProblemScore: ...
    @overload
    def simulate(link: Link, policy: object, **options: Unpack[_Simulating]) -> Estimate: ...
    @overload
    def simulate(
        link: SharedLink, policy: object, **options: Unpack[_Simulating]
    ) -> SharedEstimate: ...
    @overload
    def simulate(
        link: Problem, policy: object, **options: Unpack[_Simulating]
    ) -> ProblemEstimate: ...
    @overload
    def tabulate(link: Link, policy: object, **options: Unpack[_Reading]) -> Policy: ...
    @overload
    def tabulate(link: SharedLink, policy: object, **options: Unpack[_Reading]) -> SharedPolicy: ...
    @overload
    def tabulate(link: Problem, policy: object, **options: Unpack[_Reading]) -> ProblemPolicy: ...
    @overload
    def load_policy(path: str | os.PathLike[str], link: Link) -> Policy: ...
    @overload
    def load_policy(path: str | os.PathLike[str], link: SharedLink) -> SharedPolicy: ...
    @overload
    def load_policy(path: str | os.PathLike[str], link: None = ...) -> Policy | Any: ...
    @overload
    def load_policy(path: str | os.PathLike[str], link: Problem) -> ProblemPolicy: ...
    @overload
    def myopic(link: Link) -> Policy: ...
    @overload
    def myopic(link: SharedLink) -> SharedPolicy: ...
    @overload
    def myopic(link: Problem) -> ProblemPolicy: ...
    @overload
    def random(link: Link, probability: float = ...) -> Policy: ...
    @overload
    def random(link: SharedLink, probability: float = ...) -> SharedPolicy: ...
    @overload
    def random(link: Problem, probability: float = ...) -> ProblemPolicy: ...
