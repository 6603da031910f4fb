"""A user's row against the best published one, in each table that has both."""

from collections.abc import Sequence
from typing import NamedTuple

from aoi_bench.comparing import Lead, Scores, lead_of
from aoi_bench.overall import FEW_SEEDS, Overall, OverallRow, measure_of, scores_in
from aoi_bench.standings import Row, Standing


class Versus(NamedTuple):
    agent: str
    rival: str
    is_published: bool  # the rival's row; it may have been run again in the folder
    measure: str  # "gap_closed", "regret_share", or where there is no gap "cost"
    lead: Lead  # above 0 where the agent is the better


def versus_overall(overall: Overall) -> list[Versus]:
    return _against_the_best(overall.rows, overall.users, overall.measure.key, overall.scores)


def versus_in(standing: Standing) -> list[Versus]:
    scores = {agent: scores_in(standing, agent) for agent in standing.runs}
    return _against_the_best(standing.rows, standing.users, measure_of(standing).key, scores)


def _against_the_best(
    best_first: Sequence[Row | OverallRow], users: set[str], measure: str, scores: dict[str, Scores]
) -> list[Versus]:
    # Published baselines also stand in the tables of budgets that were not published.
    rows = [row for row in best_first if row.unranked_because in (None, FEW_SEEDS)]
    if not any(row.published and not scores[row.agent].is_fixed for row in rows):
        return []
    best = next(row for row in rows if row.agent not in (*users, "optimal"))
    leads = {
        r.agent: lead_of(scores[r.agent], scores[best.agent]) for r in rows if r.agent in users
    }
    return [
        Versus(agent, best.agent, bool(best.published), measure, lead)
        for agent, lead in leads.items()
    ]
