"""The paragraphs that say how a report's figures were made, and what its learners were told."""

from collections.abc import Sequence

from aoi_bench.overall import FLOORED_GAP, REGRET, Overall
from aoi_bench.records import hides_settings
from aoi_bench.standings import Standing
from aoi_bench.statistics import FEWEST_SEEDS

_METHOD = (
    "Every score is exact, unless it is marked ~ as an estimate. AoI or cost, excess, gap closed "
    "and regret are interquartile means over seeds; gap closed is 1 at the optimum and 0 at "
    "myopic. The interval and the worst seed are in gap closed, or in excess where "
    "myopic is optimal. Regret is what was lost while learning, as a share of what myopic would "
    "lose in as many slots. Steps, slots and seconds are means per run."
)
_OF_SOURCES = "On a shared link the cost is the weighted sum over the sources."
_WITHOUT_OPTIMUM = (
    "Where there is no optimum, gap closed is 1 at the index policy and there is no regret."
)
_WITHOUT_MYOPIC = (
    "Where myopic's cost is infinite or unknown there is no gap closed, the interval and the worst "
    "seed are in excess, and regret is the cost lost in a slot."
)
_WITHOUT_YARDSTICK = (
    "Where a problem cannot be solved, its rows are ranked by cost, and the interval and the worst "
    "seed are in cost too."
)
_PUBLISHED = (
    "Rows marked as published came with aoi-gym, and were made by the version beside them, on "
    "another machine. They have the same scenario and rules as this folder's, and the same slots "
    "where a table names those; elsewhere each learner has its own budget."
)
FEW_SEEDS = (
    f"Fewer than {FEWEST_SEEDS} seeds give no interval over seeds, and tell few agents apart. An "
    "interval in brackets only allows for the error of a simulation."
)
_CHALLENGE = (
    "Under the challenge's rules a learner gets the plain environment and its spaces, and none of "
    "the problem's settings. It has one set of hyperparameters for all scenarios."
)
_TOLD = {
    ("dqn", "ppo", "q-learning", "r-learning"): (
        "more than observations and rewards. On a link of one source they are only asked in slots "
        "with a choice. The true link's settings give the scale of their inputs and rewards, the "
        "size of their tables and the family of their hyperparameters; on a written problem the "
        "scales come from 32,768 slots of random play, which are not counted."
    ),
    ("plug-in", "thompson"): "the form of the link's model, but not its settings.",
}
_GAP_METHOD = (
    "The overall gap closed is the interquartile mean over all scenarios with a gap and all seeds. "
    "It leaves out the worst quarter of the runs and the best, so a far-off or infinite score "
    "counts as no worse than any other in that quarter; more infinite runs than that make it "
    "minus infinity."
)
_FLOORED_METHOD = (
    "The overall gap closed is the mean over all scenarios with a gap and all seeds, in which a "
    f"run below {FLOORED_GAP.floor:g}, or an infinite one, counts as {FLOORED_GAP.floor:g}. So "
    "every scenario counts, and none by more than its share. The worst scenario has no floor."
)
_RANKS = (
    "Agents that cannot be told apart share a rank, marked =. One erratic agent can so join "
    "others that do differ, as their intervals show. The optimum is the yardstick, and has no rank."
)
_REGRET_METHOD = (
    "Regret sums what each decision in training lost against the optimum. It is shown as a share "
    "of what myopic would lose in as many slots, so lower is better. The overall figure is the "
    "interquartile mean over all scenarios and seeds. A fixed policy has its exact share in the "
    "long run."
)


def paragraphs(standings: Sequence[Standing]) -> list[str]:
    """For the top of a report."""
    applying = {
        _METHOD: True,
        _OF_SOURCES: any(standing.has_sources for standing in standings),
        _WITHOUT_OPTIMUM: any(standing.compared_with == "index" for standing in standings),
        _WITHOUT_MYOPIC: any(standing.lacks_myopic for standing in standings),
        _WITHOUT_YARDSTICK: any(standing.compared_with is None for standing in standings),
        FEW_SEEDS: has_few_seeds(standings),
        _PUBLISHED: any(row.published for standing in standings for row in standing.rows),
    }
    method = " ".join(text for text, applies in applying.items() if applies)
    return list(filter(None, (method, _what_learners_are_told(standings))))


def has_few_seeds(standings: Sequence[Standing]) -> bool:
    rows = (row for standing in standings for row in standing.rows)
    return any(row.worst_seed is not None and row.seeds < FEWEST_SEEDS for row in rows)


def overall_method(overall: Overall) -> str:
    if overall.measure is REGRET:
        return _REGRET_METHOD
    return f"{_FLOORED_METHOD if overall.measure is FLOORED_GAP else _GAP_METHOD} {_RANKS}"


def _what_learners_are_told(standings: Sequence[Standing]) -> str:
    if any(hides_settings(standing.any_run) for standing in standings):
        return _CHALLENGE
    agents = {agent for standing in standings for agent in standing.runs}
    return " ".join(
        f"Our learners {', '.join(present)} are told {told}"
        for names, told in _TOLD.items()
        if (present := [name for name in names if name in agents])
    )
