"""Run records: the JSON that a run leaves. docs/reference/leaderboard-files.md has the keys."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from enum import Enum
from typing import Any, TypeAlias

import numpy as np

from aoi_gym import Mistake, TooLargeError
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.interfaces.results import BaseScore, gap_closed
from aoi_gym.kinds import dynamics_of
from aoi_gym.support.checks import NotConvergedError

FORMAT = 1
OVERDRAFT = 0.05  # the share by which a run may exceed its slots and still be ranked
_LINK_FIELDS = "age", "elapsed", "remaining", "arrival_size"
Record: TypeAlias = dict[str, Any]


def finite(record: Record) -> Record:
    """The record with null for each number that strict JSON cannot hold."""
    return {key: _finite(value) for key, value in record.items()}


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return finite(value)
    if isinstance(value, tuple | list):  # such as the ages of a shared link
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def stored(figures: Record) -> Record:
    """The fields of a score as strict JSON.

    A link's null cost is infinite. A problem's figures can also be -inf or unknown, so its
    `infinite` names those that are not unknown.
    """
    if has_aoi(figures):
        return finite(figures)
    infinite = {
        path: str(value)
        for path, value in flattened(figures)
        if isinstance(value, float) and math.isinf(value) and not path.startswith("regret_curve")
    }
    no_aoi = dict.fromkeys(("aoi", "optimal_aoi", "myopic_aoi"))
    return finite(figures) | no_aoi | {"infinite": infinite}


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value inside, by a path such as "means.age[1]"."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        elif isinstance(value, tuple | list):
            yield from flattened({f"{key}[{k}]": own for k, own in enumerate(value)}, prefix)
        else:
            yield prefix + key, value


def infinity_at(record: Record, path: str) -> float | None:
    """What a null stands for, if the record names it as infinite."""
    text = record.get("infinite", {}).get(path)
    return None if text is None else float(text)


def has_aoi(record: Record) -> bool:
    """A problem's score has the `means` of its fields instead."""
    return "means" not in record


def is_compared(record: Record) -> bool:
    """Whether there is an optimum to measure it against, or else an index policy."""
    return bool(record.get("index")) or math.isfinite(cost_of(record, "optimal_"))


def aoi_of(record: Record) -> float:
    return _number(record["aoi"])


def cost_of(record: Record, whose: str = "") -> float:
    """`whose` is "", "optimal_" or "myopic_". A record of 0.1 has the AoI as its only cost."""
    key = f"{whose}cost"
    return infinity_at(record, key) or _number(record[key if key in record else f"{whose}aoi"])


def regret_of(record: Record) -> float | None:
    """Infinite after a choice that cannot be undone."""
    return infinity_at(record, "regret") or record.get("regret")


def has_sources(record: Record) -> bool:
    """Whether its score has the `ages` of several."""
    return "ages" in record


def has_old_yardsticks(record: Record) -> bool:
    """That release had a weaker index policy, and could score myopic wrongly."""
    return has_sources(record) and record["versions"].get("aoi-gym") == "0.3.0"


def yardsticks(record: Record) -> tuple[float, float]:
    """The costs at which gap closed is 1 and 0: the optimum's, or else the index policy's.

    They are the same, so that there is no gap, where myopic's cost is infinite or unknown.
    """
    index, myopic = record.get("index"), cost_of(record, "myopic_")
    best = index["cost"] if index else cost_of(record, "optimal_")
    return best, myopic if math.isfinite(myopic) else best


def range_of(record: Record, measure: str) -> tuple[float, float]:
    """Of "aoi" or "cost": the interval of an estimate, or the exact value twice."""
    if estimate := record.get("estimate"):
        low, high = estimate[f"{measure}_interval"]
        return low, high
    value = aoi_of(record) if measure == "aoi" else cost_of(record)
    return value, value


def regret_share(record: Record) -> float | None:
    """The regret over what myopic would lose in as many slots; for a fixed policy, in the long run.

    None where myopic is optimal, where there is no optimum, and where the regret was not recorded.
    """
    optimal, myopic = yardsticks(record)
    closed = gap_closed(cost_of(record), optimal, myopic)
    if closed is None or record.get("index"):
        return None
    if record["seed"] is None:
        return 1 - closed
    regret = regret_of(record)
    return None if regret is None else float(regret / record["slots"] / (myopic - optimal))


def budget_of(record: Record) -> int | None:
    """In slots; None for a fixed policy, or a budget in steps."""
    budget: int | None = record["settings"].get("slots")
    return budget


def overdrew(record: Record) -> bool:
    return bool(record["slots"] > (1 + OVERDRAFT) * (budget_of(record) or math.inf))


def experience_doubt(record: Record) -> str | None:
    """Why the experience of a run with a budget in slots may be more than was counted."""
    if budget_of(record) is None:
        return None
    doubt: str | None = record.get("experience_doubt")
    return doubt or (None if record["slots"] else "it stepped no environment that could be counted")


def unranked_because(runs: list[Record]) -> str | None:
    """A rank means equal experience."""
    if hides_settings(runs[0]) and is_users(runs[0]) and runs[0]["seed"] is None:
        return "not learned under the rules"
    if any(map(overdrew, runs)):
        return "over budget"
    return "experience not counted" if any(map(experience_doubt, runs)) else None


def published_version(runs: list[Record]) -> str | None:
    """That of aoi-gym which made them, if they came with the package and not from the folder."""
    versions = sorted({run["versions"]["aoi-gym"] for run in runs if run.get("is_published")})
    in_part = "" if all(run.get("is_published") for run in runs) else ", in part"
    return " and ".join(versions) + in_part if versions else None


def is_users(record: Record) -> bool:
    """Whether it is of a learner or a policy file that a user brought."""
    return "sha256" in record["settings"]


def hides_settings(record: Record) -> bool:
    """Whether it was made under the challenge's rules."""
    return bool(record.get("hides_settings"))


def cost_name(link: AnyProblem) -> str:
    return dynamics_of(link).cost_name


def _number(value: float | None) -> float:
    return math.inf if value is None else float(value)


def listed_mistakes(score: BaseScore, count: int) -> list[Mistake] | None:
    """None where the problem has too many states to list them."""
    try:
        return score.mistakes(count)
    except (TooLargeError, NotConvergedError):
        return None


def mistake_records(mistakes: list[Mistake] | None, link: AnyProblem) -> list[Record] | None:
    """A `best_action` is its name if it has one, and otherwise its number."""
    if mistakes is None:
        return None
    records = [finite(asdict(mistake)) for mistake in mistakes]
    for record in records:
        if record["state"] is not None or isinstance(record["best_action"], Enum):
            record["best_action"] = dynamics_of(link).action_names()[record["best_action"]]
        if record["state"] is None:
            del record["state"]
    return records


def mistake_state(mistake: Record, run: Record) -> dict[str, str]:
    """Each field as text. A + marks one that stands for higher values too."""
    if "state" in mistake:
        state, caps = mistake["state"], run["caps"]
    else:
        state = {key.replace("_", " "): mistake[key] for key in _LINK_FIELDS}
        caps = {"age": mistake["age"]} if mistake["and_older"] else {}
    return {
        name: ",".join(map(str, np.atleast_1d(value)))
        + "+" * bool(name in caps and np.any(np.greater_equal(value, caps[name])))
        for name, value in state.items()
    }


def basis_text(figures: Record) -> str:
    """What a problem's solution or score rests on."""
    text = f"{figures['states']:,} states"
    if caps := ", ".join(f"{name}={cap}" for name, cap in flattened(figures["caps"])):
        return (
            f"{text}, with the caps {caps} and {figures['time_at_caps']:.2g} of the slots at a cap"
        )
    return f"{text}, with no caps"


def mistake_text(mistake: Record, run: Record) -> str:
    """The state, and what should be done in it, where the page has no map."""
    if "state" in mistake:
        state = ", ".join(f"{name}={text}" for name, text in mistake_state(mistake, run).items())
        return f"With {state}: the best action is {mistake['best_action']}"
    ages = ", ".join(map(str, mistake["age"])) + (" or over" if mistake["and_older"] else "")
    by_source = zip(mistake["elapsed"], mistake["remaining"], mistake["arrival_size"], strict=True)
    flight, arrivals = "idle", []
    for number, (elapsed, remaining, size) in enumerate(by_source, start=1):
        if remaining:
            flight = f"sending source {number} (elapsed {elapsed}, remaining {remaining})"
        if size:
            arrivals.append(f"source {number} (size {size})")
    best = f"switch to source {mistake['best_action']}" if mistake["best_action"] else "skip"
    return f"Ages {ages}, {flight}, arrival from {' and '.join(arrivals)}: should {best}"
