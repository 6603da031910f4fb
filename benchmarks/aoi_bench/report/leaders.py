"""Who leads a table, by how much, and whether that lead is told apart.

Ranks cannot say so, since one erratic agent joins others that differ.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from aoi_bench.comparing import Lead, Scores, lead_of
from aoi_bench.overall import COST, REGRET, Measure, Overall, measure_of, scores_in
from aoi_bench.records import cost_name
from aoi_bench.report.cells import number, regret_percent
from aoi_bench.standings import Standing


class Leader(NamedTuple):
    """In sentences, which are empty where a table has no agent to name."""

    claim: str = ""
    evidence: str = ""

    def __str__(self) -> str:
        return f"{self.claim} {self.evidence}".strip()


class _Place(NamedTuple):
    agent: str
    score: float
    is_estimated: bool


def of_overall(overall: Overall) -> Leader:
    is_exact = overall.measure is REGRET
    places = [
        _Place(row.agent, row.score, bool(row.estimated_runs) and not is_exact)
        for row in overall.rows
        if row.rank and row.score is not None
    ]
    name = "regret" if overall.measure is REGRET else "gap closed"
    return _leader(places, overall.scores.__getitem__, overall.measure, name)


def of_scenario(standing: Standing) -> Leader:
    places = [
        _Place(
            row.agent,
            row.cost if row.gap_closed is None else row.gap_closed,
            bool(row.estimated_seeds),
        )
        for row in standing.rows
        if row.agent != "optimal" and not row.unranked_because
    ]
    name = "gap closed" if standing.has_gap else cost_name(standing.link)
    return _leader(places, lambda agent: scores_in(standing, agent), measure_of(standing), name)


def _leader(
    best_first: list[_Place], scores_of: Callable[[str], Scores], measure: Measure, name: str
) -> Leader:
    if not best_first:
        return Leader()
    first, *others = best_first
    if math.isinf(first.score) and measure.sign * first.score > 0:
        return Leader(f"No agent with a rank has a finite {name}.")
    score = f"{name} {'~' * first.is_estimated}{_figure(first.score, measure)}"
    if not others:
        return Leader(f"{first.agent} has {score}, and no rival with a rank.")

    best, second = scores_of(first.agent), others[0]
    lead = lead_of(best, scores_of(second.agent))
    margin = 0 if first.score == second.score else abs(first.score - second.score)
    if math.isinf(second.score) and margin:
        claim = f"{first.agent} leads with {score}, while that of {second.agent} is infinite."
    elif _figure(margin, measure) == _figure(0, measure):
        claim = f"{first.agent} and {second.agent} lead, level to these digits, with {score}."
    else:
        by = "~" * (first.is_estimated or second.is_estimated) + _margin(margin, measure)
        claim = f"{first.agent} leads {second.agent} by {by}, with {score}."
    evidence = [_doubt(lead, measure)]
    if not lead.is_ahead and lead.has_interval:
        behind = (own.agent for own in others[1:] if _is_surely_ahead(best, scores_of(own.agent)))
        if nearest := next(behind, None):
            evidence.append(f"The best agent that {first.agent} is told apart from is {nearest}.")
    return Leader(f"{claim} {_verdict(lead)}", " ".join(filter(None, evidence)))


def _is_surely_ahead(first: Scores, second: Scores) -> bool:
    lead = lead_of(first, second)
    return lead.is_ahead and lead.has_interval


def _verdict(lead: Lead) -> str:
    if lead.seeds is None and lead.low == lead.high:
        return "Both scores are exact."
    if not lead.is_ahead:
        return "The two are not told apart."
    return f"The two are {'' if lead.has_interval else 'probably '}told apart."


def _doubt(lead: Lead, measure: Measure) -> str:
    if not lead.has_interval:
        return f"That rests on {lead.seeds} seed{'s' * (lead.seeds != 1)}, too few for an interval."
    if lead.seeds is None and lead.low == lead.high:
        return ""
    over = "" if lead.seeds is None else f", over {lead.seeds} paired seeds"
    ends = f"{_figure(lead.low, measure).removesuffix('%')} to {_margin(lead.high, measure)}"
    return f"The lead's 95% interval is {ends}{over}."


def _figure(amount: float, measure: Measure) -> str:
    if measure is REGRET:
        return regret_percent(amount)
    return number(amount, 5 if measure is COST else 4)


def _margin(amount: float, measure: Measure) -> str:
    """A difference of percentages is not itself one."""
    return _figure(amount, measure).replace("%", " points")
