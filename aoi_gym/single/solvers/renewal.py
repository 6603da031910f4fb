"""The optimum of the paper's link with no age cap, in time linear in 1/p + d."""

import math

from aoi_gym.link import Link
from aoi_gym.single.chains.epochs import canonical_thresholds, evaluate_thresholds
from aoi_gym.single.policies.thresholds import ThresholdPolicy, check_epoch_link
from aoi_gym.single.solvers.solution import Solution, solution_of
from aoi_gym.support.checks import NotConvergedError

MAX_ROUNDS = 100


def solve_renewal(link: Link) -> Solution:
    """Dinkelbach's method on E[X^2] / (2 E[X]), where X is the length of an epoch."""
    check_epoch_link(link, "the renewal method")
    p, d = link.p, link.max_size
    thresholds: tuple[int, ...] = ()
    aoi = evaluate_thresholds(link, thresholds).aoi
    for rounds in range(1, MAX_ROUNDS + 1):
        improved = _best_response(p, d, aoi - d + 0.5)
        improved_aoi = aoi if improved == thresholds else evaluate_thresholds(link, improved).aoi
        if improved_aoi >= aoi:
            policy = ThresholdPolicy(link, improved)
            return solution_of(policy, improved_aoi, improved_aoi, aoi, aoi, "renewal", rounds)
        thresholds, aoi = improved, improved_aoi
    raise NotConvergedError(f"the renewal method did not settle in {MAX_ROUNDS} rounds on {link}")


def _best_response(p: float, d: int, ratio: float) -> tuple[int, ...]:
    """The thresholds that minimise E[(X - ratio)^2], by backward induction.

    `value[i]` is that minimum given a launch in slot i, and `waiting[i]` its mean over the first
    arrival from slot i on. A window of slots is the difference of two waits, so it costs O(1).
    """
    quiet = 1 - p
    shift = d - 1 - ratio  # X - ratio is slot + shift if the update of that slot is delivered
    count = math.ceil(-shift - 0.5) - 1  # later launches only lose by waiting one more slot
    if count < 1 or d == 1:
        return ()
    end = count + min(count, d) + 3
    value = [(slot + shift) ** 2 for slot in range(end + 1)]
    waiting = [0.0] * (end + 1)
    waiting[end] = (end + shift + quiet / p) ** 2 + quiet / p / p
    for slot in range(end - 1, count, -1):
        waiting[slot] = p * value[slot] + quiet * waiting[slot + 1]
    last_switches = [0] * count
    last = count
    for slot in range(count, 0, -1):
        finish = value[slot]
        tie = finish * (1 - 1e-12)
        window_end = slot + d - 1
        if last >= window_end:
            last = window_end
        else:
            while last < window_end and value[last + 1] < tie:
                last += 1
        best = waiting[slot + 1] + quiet ** (last - slot) * (finish - waiting[last + 1])
        value[slot] = best
        waiting[slot] = p * best + quiet * waiting[slot + 1]
        last_switches[slot - 1] = last
    return canonical_thresholds(last_switches)
