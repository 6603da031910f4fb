"""Reading the actions that agents send, on a problem that has `choices` of them."""

import reprlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from aoi_gym.support.arrays import Array

Names: TypeAlias = Callable[[], list[str]]  # of the actions, which only a refusal needs
_MOST_NAMED = 4


def checked_action(action: Any, choices: int, names: Names = list) -> int:
    """One action, which came as a number or an array of one."""
    if type(action) in (int, np.int64) and 0 <= action < choices:
        return int(action)
    value = np.asarray(action)
    if value.size == 1 and value.dtype.kind in _kinds(choices):
        number = value.item()
        if 0 <= number < choices and not number % 1:
            return int(number)
    raise ValueError(f"an action must be {_expected(choices, names)}, not {reprlib.repr(action)}")


def checked_actions(
    actions: object, count: int, choices: int, each: str = "link", names: Names = list
) -> Array:
    """`count` actions as an array, of whatever type they came in."""
    values = np.asarray(actions)
    if values.shape != (count,):
        if values.shape != (count, 1) and not (values.shape == () and count == 1):
            raise ValueError(f"expected {count} actions, one for each {each}, not {values.shape}")
        values = values.reshape(count)
    kind = values.dtype.kind
    if kind not in _kinds(choices):
        raise ValueError(
            f"every action must be {_expected(choices, names)}, not of type {values.dtype}"
        )
    if kind == "b" or (kind in "iu" and 0 <= int(np.bitwise_or.reduce(values)) < choices):
        return values
    if kind in "iu" and values.min(initial=0) >= 0 and values.max(initial=0) < choices:
        return values
    invalid = ~((values >= 0) & (values < choices) & (values == np.round(values)))
    if invalid.any():
        index, expected = int(invalid.argmax()), _expected(choices, names)
        raise ValueError(f"every action must be {expected}, but action {index} is {values[index]}")
    return values


def _kinds(choices: int) -> str:
    """Among more than two, True would not say which is meant."""
    return "biuf" if choices == 2 else "iuf"


def _expected(choices: int, names: Names) -> str:
    if not 2 <= len(given := names()) <= _MOST_NAMED:
        return "0 or 1" if choices == 2 else f"a whole number from 0 to {choices - 1}"
    *first, last = (f"{number} ({name})" for number, name in enumerate(given))
    return f"{', '.join(first)} or {last}"
