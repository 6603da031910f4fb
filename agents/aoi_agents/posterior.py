"""Drawing a link from the posterior, given a run's evidence.

Every chance has a uniform prior, and gaps and sizes a Dirichlet one on the values that were seen.
A link is as likely as not to have bursts, and as likely as not to have loss. A deadline is
uniform over the ages that it may still be, up to twice the oldest that was in time.
"""

from typing import Any

import numpy as np
from scipy.special import betaln, expit

from aoi_agents.evidence import Evidence
from aoi_gym import Link
from aoi_gym.support.arrays import Bools


def drawn_link(evidence: Evidence, rng: np.random.Generator) -> Link:
    if evidence.gaps is None:
        arrivals = _drawn_arrivals(evidence.arrived, rng)
    else:
        arrivals = {"gaps": _drawn_shares(evidence.gaps, rng)}
    sizes, success = _drawn_shares(evidence.sizes, rng), _drawn_success(evidence, rng)
    return Link(d=sizes, success=success, **arrivals, **_drawn_costs(evidence, rng))


def _drawn_costs(evidence: Evidence, rng: np.random.Generator) -> dict[str, Any]:
    least = evidence.costs.get("deadline")
    if least is None or evidence.youngest_late == least + 1:
        return evidence.costs
    end = min(evidence.youngest_late, 2 * least + 2)
    return {**evidence.costs, "deadline": int(rng.integers(least, int(end)))}


def _drawn_shares(counts: dict[int, int], rng: np.random.Generator) -> dict[int, float]:
    return dict(zip(counts, rng.dirichlet(list(counts.values())).tolist(), strict=True))


def _drawn_success(evidence: Evidence, rng: np.random.Generator) -> float:
    units, losses = evidence.units, evidence.losses
    if units is None or losses is None:
        return 1.0
    # A lossy link gets so many units through in a row with the chance 1 / (units + 1).
    if not losses and rng.random() < (units + 1) / (units + 2):
        return 1.0
    return rng.beta(1 + units, 1 + losses)


def _drawn_arrivals(arrived: Bools, rng: np.random.Generator) -> dict[str, Any]:
    before, after = arrived[:-1], arrived[1:]
    after_one, after_none, after_any = map(_beta_of, (after[before], after[~before], after))
    log_odds_of_bursts = betaln(*after_one) + betaln(*after_none) - betaln(*after_any)
    if rng.random() < expit(log_odds_of_bursts):
        stays, starts = rng.beta(*after_one), rng.beta(*after_none)
        if stays > starts:
            return {"p": starts / (starts + 1 - stays), "burstiness": stays - starts}
    return {"p": rng.beta(*after_any)}


def _beta_of(arrived: Bools) -> tuple[int, int]:
    """The two parameters of the posterior of their chance."""
    count = int(arrived.sum())
    return 1 + count, 1 + len(arrived) - count
