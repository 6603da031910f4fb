"""The policy files of a written problem. docs/reference/policy-files.md describes the format."""

from typing import Any

import numpy as np

from aoi_gym.interfaces.policy import FORMAT, certain
from aoi_gym.problem import Problem
from aoi_gym.support.checks import one_of, whole_number
from aoi_gym.support.storage import check_format, check_keys, unpacked
from aoi_gym.written.index import StateIndex
from aoi_gym.written.naming import absent_problem
from aoi_gym.written.policies import Myopic, ProblemPolicy, Random, TablePolicy
from aoi_gym.written.rule import rule_of
from aoi_gym.written.space import MAX_STATES

_TABLE = "caps", "count", "states"


def parse_problem_policy(data: Any, given: object) -> ProblemPolicy:
    """It is for the `given` problem if the file describes that, and else for an absent one."""
    check_format(data, FORMAT)
    return _parse(absent_problem(data["link"]), data).attached_to(given)


def _parse(problem: Problem, data: dict[str, Any]) -> ProblemPolicy:
    if "rule" in data:
        rule = one_of("rule", data["rule"], ("myopic", "random"))
        check_keys(
            data, "the file", ("format", "link", "rule", *["probability"] * (rule == "random"))
        )
        return (
            Myopic(problem) if rule == "myopic" else Random(problem, data.get("probability", 0.5))
        )
    kind = "chances" if "chances" in data else "actions"
    check_keys(data, "the file", ("format", "link", *_TABLE, kind), required=(*_TABLE, kind))
    return _parse_table(problem, data, kind)


def _parse_table(problem: Problem, data: dict[str, Any], kind: str) -> TablePolicy:
    fields, actions = rule_of(problem).fields, len(rule_of(problem).actions)
    check_keys(data["caps"], "caps", fields.unbounded, required=fields.unbounded)
    caps = fields.given_caps(data["caps"], "caps")
    count = whole_number("count", data["count"], 1, MAX_STATES)
    states = unpacked(data, "states", (len(fields), count), "<i4").T
    index = StateIndex(states)
    if len(index) < count or states.min() < 0 or (states > caps).any():
        raise ValueError('"states" is damaged: some are repeated, negative or beyond the caps')
    if kind == "actions":
        taken = unpacked(data, kind, (count,), "<i4")
        is_valid = taken.min() >= 0 and taken.max() < actions
        answers = certain(taken * is_valid, actions)
    else:
        answers = unpacked(data, kind, (count, actions), "<f8")
        is_valid = (answers >= 0).all() and np.allclose(answers.sum(axis=1), 1, rtol=0, atol=1e-9)
    if not is_valid:
        raise ValueError(f'"{kind}" is damaged: it holds values that are no {kind} of this problem')
    chances = np.empty((count, actions))
    chances[index.find(states)] = answers
    return TablePolicy(problem, caps, index, chances)
