"""The optimum of a link with one source, by whichever method suits it."""

from functools import lru_cache

from aoi_gym.link import Link, checked_link
from aoi_gym.single.policies.thresholds import PAPERS_LINK
from aoi_gym.single.solvers.budget import solve_within_budget
from aoi_gym.single.solvers.renewal import solve_renewal
from aoi_gym.single.solvers.solution import Solution
from aoi_gym.single.solvers.sweep import solve_by_sweeps
from aoi_gym.support.checks import as_typed, one_of, probability, whole_number

METHODS = ("auto", "renewal", "structured-vi", "vi", "policy-iteration")


def solve(
    link: Link,
    method: str = "auto",
    max_age: int | None = None,
    *,
    max_send_rate: float | None = None,
) -> Solution:
    checked_link(link)
    one_of("method", method, METHODS)
    if max_send_rate is not None:
        budget = probability("max_send_rate", as_typed(max_send_rate), zero=False)
        if max_age is not None or method not in ("auto", "policy-iteration"):
            raise ValueError(
                "max_send_rate needs the method 'auto' or 'policy-iteration', and no max_age"
            )
        return solve_within_budget(solve(link, method), budget)
    if method == "auto":
        method = "renewal" if link.is_paper_link and max_age is None else "policy-iteration"
    elif method in ("renewal", "structured-vi") and not link.is_paper_link:
        raise ValueError(
            f"the method {method!r} needs {PAPERS_LINK}, not {link}; use 'policy-iteration' or 'vi'"
        )
    if method == "renewal":
        if max_age is not None:
            raise ValueError("the method 'renewal' has no age cap; drop max_age or use 'vi'")
        return solve_renewal(link)
    if method == "policy-iteration" and max_age is None and not link.is_paper_link:
        return solve_by_sweeps(link)
    from aoi_gym.single.solvers.truncation import solve_capped, solve_uncapped

    if max_age is None:
        return solve_uncapped(link, method)
    return solve_capped(link, method, whole_number("max_age", max_age, link.max_size))


@lru_cache(maxsize=16)
def optimum_of(link: Link) -> Solution:
    return solve(link)
