"""Other libraries' arrays as NumPy's, with the two actions in the order skip, switch."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from aoi_gym.support.arrays import Array

_ENOUGH_ROWS = 32  # in fewer, a value may be exactly 0 or 1 by chance


def as_numpy(answer: Any) -> Array:
    if hasattr(answer, "detach"):  # a torch tensor
        tensor = answer.detach().cpu()
        with suppress(TypeError):  # NumPy has no bfloat16
            return np.asarray(tensor.numpy())
        return np.asarray(tensor.float().numpy())
    if hasattr(answer, "iloc"):  # pandas
        numbers = np.asarray(answer.to_numpy(np.float64))
        if numbers.shape[-1] != 2:
            return numbers
        labels = answer.axes[-1]
        switch = _place_of_switch(labels)
        if switch is None and answer.ndim == 2:
            raise ValueError(
                f"the columns must be 0 and 1, or skip and switch, not {list(labels)}; rename "
                "them, as with frame.set_axis(['skip', 'switch'], axis=1) if the first is for skip"
            )
        return numbers[..., ::-1] if switch == 0 else numbers
    return np.asarray(answer)


def holds_actions(pairs: Array) -> bool:
    """Whether these are an action and something else, which would pass for two Q-values."""
    first, second = pairs.T
    if len(pairs) < _ENOUGH_ROWS or not (np.isin(first, (0, 1)).all() and first.any()):
        return False
    if np.isin(second, (0, 1)).all() or np.allclose(first + second, 1):
        return False  # one-hot, or probabilities that have saturated
    return bool(not first.all() or (second <= 0).all())


def _place_of_switch(labels: Iterable[object]) -> int | None:
    """Among two labels: the higher number, the one called switch, or the one not called skip."""
    texts = [str(label).lower().replace("false", "0").replace("true", "1") for label in labels]
    plain = ["" if re.search(r"(?<![a-z])(no|not|dont)", text) else text for text in texts]
    for word, is_switch in (("switch", True), ("skip", False)):
        named = [word in text for text in plain]
        if sum(named) == 1:
            return named.index(is_switch)
    first, second = (re.findall(r"\d+", text)[:1] for text in texts)
    return int(int(second[0]) > int(first[0])) if first and second and first != second else None
