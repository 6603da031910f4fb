"""Reading the actions that agents send."""

import reprlib
from typing import Any

import numpy as np

from aoi_gym.support.arrays import Array

_EXPECTED = "0 (skip) or 1 (switch)"


def read_action(action: Any) -> bool:
    """Whether one action, as a number or an array of one, is a switch."""
    if type(action) in (int, np.int64) and 0 <= action <= 1:
        return bool(action)
    value = np.asarray(action)
    if value.size == 1 and value.dtype.kind in "biuf" and value.item() in (0, 1):
        return bool(value.item())
    raise ValueError(f"an action must be {_EXPECTED}, not {reprlib.repr(action)}")


def checked_actions(actions: object, count: int, each: str = "link") -> Array:
    """`count` actions as an array of zeros and ones, of whatever type they came in."""
    values = np.asarray(actions)
    if values.shape != (count,):
        if values.shape != (count, 1) and not (values.shape == () and count == 1):
            raise ValueError(f"expected {count} actions, one for each {each}, not {values.shape}")
        values = values.reshape(count)
    kind = values.dtype.kind
    if kind == "b" or (kind in "iu" and 0 <= int(np.bitwise_or.reduce(values)) <= 1):
        return values
    if kind not in "iuf":
        raise ValueError(f"every action must be {_EXPECTED}, not of type {values.dtype}")
    invalid = (values != 0) & (values != 1)
    if invalid.any():
        index = int(invalid.argmax())
        raise ValueError(f"every action must be {_EXPECTED}, but action {index} is {values[index]}")
    return values
