"""Run records: the JSON that a run leaves behind. docs/leaderboard.md lists the keys."""

import math
from dataclasses import asdict
from typing import Any, TypeAlias

from aoi_gym import Mistake, Score, TooLargeError

FORMAT = 1
Record: TypeAlias = dict[str, Any]


def finite(record: Record) -> Record:
    """The record with null for each number that strict JSON cannot hold."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in record.items()
    }


def aoi_of(record: Record) -> float:
    return math.inf if record["aoi"] is None else float(record["aoi"])


def listed_mistakes(score: Score, count: int) -> list[Mistake] | None:
    """None where the link has too many states to list them."""
    try:
        return score.mistakes(count)
    except TooLargeError:
        return None


def mistake_records(mistakes: list[Mistake] | None) -> list[Record] | None:
    if mistakes is None:
        return None
    return [{**asdict(m), "best_action": m.best_action.name.lower()} for m in mistakes]
