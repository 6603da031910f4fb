"""Reading the actions that agents send. The `highest` is the number of sources."""

import reprlib
from typing import Any

import numpy as np

from aoi_gym.support.arrays import Array


def read_action(action: Any) -> bool:
    """Whether one action on a link of one source is a switch."""
    if type(action) in (int, np.int64) and 0 <= action <= 1:
        return bool(action)
    return bool(checked_action(action, highest=1))


def checked_action(action: Any, highest: int) -> int:
    """One action, which came as a number or an array of one."""
    value = np.asarray(action)
    if value.size == 1 and value.dtype.kind in _kinds(highest):
        number = value.item()
        if 0 <= number <= highest and not number % 1:
            return int(number)
    raise ValueError(f"an action must be {_expected(highest)}, not {reprlib.repr(action)}")


def checked_actions(actions: object, count: int, each: str = "link", highest: int = 1) -> Array:
    """`count` actions as an array, of whatever type they came in."""
    values = np.asarray(actions)
    if values.shape != (count,):
        if values.shape != (count, 1) and not (values.shape == () and count == 1):
            raise ValueError(f"expected {count} actions, one for each {each}, not {values.shape}")
        values = values.reshape(count)
    kind = values.dtype.kind
    if kind not in _kinds(highest):
        raise ValueError(f"every action must be {_expected(highest)}, not of type {values.dtype}")
    if kind == "b" or (kind in "iu" and 0 <= int(np.bitwise_or.reduce(values)) <= highest):
        return values
    invalid = ~((values >= 0) & (values <= highest) & (values == np.round(values)))
    if invalid.any():
        index = int(invalid.argmax())
        raise ValueError(
            f"every action must be {_expected(highest)}, but action {index} is {values[index]}"
        )
    return values


def _kinds(highest: int) -> str:
    """Among several sources, True would not say whose arrival is meant."""
    return "biuf" if highest == 1 else "iuf"


def _expected(highest: int) -> str:
    if highest == 1:
        return "0 (skip) or 1 (switch)"
    return f"0 (skip) or the number of a source, from 1 to {highest}"
