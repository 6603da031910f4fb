"""Reading the actions that agents send, on a problem that has `choices` of them."""

import reprlib
from typing import Any

import numpy as np

from aoi_gym.support.arrays import Array


def checked_action(action: Any, choices: int) -> int:
    """One action, which came as a number or an array of one."""
    if type(action) in (int, np.int64) and 0 <= action < choices:
        return int(action)
    value = np.asarray(action)
    if value.size == 1 and value.dtype.kind in _kinds(choices):
        number = value.item()
        if 0 <= number < choices and not number % 1:
            return int(number)
    raise ValueError(f"an action must be {_expected(choices)}, not {reprlib.repr(action)}")


def checked_actions(actions: object, count: int, choices: int, each: str = "link") -> Array:
    """`count` actions as an array, of whatever type they came in."""
    values = np.asarray(actions)
    if values.shape != (count,):
        if values.shape != (count, 1) and not (values.shape == () and count == 1):
            raise ValueError(f"expected {count} actions, one for each {each}, not {values.shape}")
        values = values.reshape(count)
    kind = values.dtype.kind
    if kind not in _kinds(choices):
        raise ValueError(f"every action must be {_expected(choices)}, not of type {values.dtype}")
    if kind == "b" or (kind in "iu" and 0 <= int(np.bitwise_or.reduce(values)) < choices):
        return values
    if kind in "iu" and values.min(initial=0) >= 0 and values.max(initial=0) < choices:
        return values
    invalid = ~((values >= 0) & (values < choices) & (values == np.round(values)))
    if invalid.any():
        index = int(invalid.argmax())
        raise ValueError(
            f"every action must be {_expected(choices)}, but action {index} is {values[index]}"
        )
    return values


def _kinds(choices: int) -> str:
    """Among more than two, True would not say which is meant."""
    return "biuf" if choices == 2 else "iuf"


def _expected(choices: int) -> str:
    if choices == 2:
        return "0 (skip) or 1 (switch)"
    return f"0 (skip) or the number of a source, from 1 to {choices - 1}"
