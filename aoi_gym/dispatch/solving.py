"""`solve`."""

from typing import TYPE_CHECKING, overload

from aoi_gym.link import Link
from aoi_gym.shared.link import AnyLink, SharedLink
from aoi_gym.solvers import solve as solve_single
from aoi_gym.solvers.solution import Solution

if TYPE_CHECKING:
    from aoi_gym.shared.solver import SharedSolution


@overload
def solve(
    link: Link, method: str = ..., max_age: int | None = ..., *, max_send_rate: float | None = ...
) -> Solution: ...
@overload
def solve(link: SharedLink, method: str = ...) -> "SharedSolution": ...
def solve(
    link: AnyLink,
    method: str = "auto",
    max_age: int | None = None,
    *,
    max_send_rate: float | None = None,
) -> "Solution | SharedSolution":
    """Find the policy with the least long-run average cost, which by default is the AoI.

    Args:
        link: A `Link`, or a `SharedLink` of a few sources, which takes no other argument.
        method: "auto" (the fastest exact one), "vi" or "policy-iteration"; on the paper's link
            also "renewal" or "structured-vi".
        max_age: Solve the paper's truncation at this age instead of the real link.
        max_send_rate: The largest share of slots to spend sending, in (0, 1].

    Raises:
        TooLargeError: The link is past a size limit.
        NotConvergedError: The method could not prove its answer.
    """
    if not isinstance(link, SharedLink):
        return solve_single(link, method, max_age, max_send_rate=max_send_rate)
    if method not in ("auto", "vi") or max_age is not None or max_send_rate is not None:
        raise ValueError(
            "a shared link is solved by value iteration; it takes no other method, max_age or "
            "max_send_rate"
        )
    from aoi_gym.shared.solver import solve as solve_shared

    return solve_shared(link)
