"""A policy's answers: other libraries' arrays as NumPy's, and any of their forms as chances."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from aoi_gym.envs.actions import checked_actions
from aoi_gym.interfaces.policy import certain, of_two_actions
from aoi_gym.support.arrays import Array, Bools, Floats, Ints

_ENOUGH_ROWS = 32  # in fewer, a value may be exactly 0 or 1 by chance


def as_numpy(answer: Any, choices: int | None = 2) -> Array:
    """Where it has a labelled value for each of the `choices`, they are put in order."""
    if hasattr(answer, "detach"):  # a torch tensor
        tensor = answer.detach().cpu()
        with suppress(TypeError):  # NumPy has no bfloat16
            return np.asarray(tensor.numpy())
        return np.asarray(tensor.float().numpy())
    if hasattr(answer, "iloc"):  # pandas
        numbers = np.asarray(answer.to_numpy(np.float64))
        if choices is None or numbers.shape[-1] != choices:
            return numbers
        labels = answer.axes[-1]
        if choices != 2:
            return numbers[..., _order_of_actions(labels, is_needed=answer.ndim == 2)]
        switch = _place_of_switch(labels)
        if switch is None and answer.ndim == 2:
            raise ValueError(
                f"the columns must be 0 and 1, or skip and switch, not {list(labels)}; rename "
                "them, as with frame.set_axis(['skip', 'switch'], axis=1) if the first is for skip"
            )
        return numbers[..., ::-1] if switch == 0 else numbers
    return np.asarray(answer)


def holds_actions(values: Array) -> bool:
    """Whether these are an action and something else, which would pass for Q-values."""
    first, others = values[:, 0], values[:, 1:]
    is_action = np.isin(first, np.arange(values.shape[1])).all() and first.any()
    if len(values) < _ENOUGH_ROWS or not is_action:
        return False
    if np.isin(others, (0, 1)).all() or np.allclose(values.sum(axis=1), 1):
        return False  # one-hot, or probabilities that have saturated
    return bool(not first.all() or (others[:, 0] <= 0).all())


def answer_name(choices: int) -> str:
    return "one switch probability" if choices == 2 else "one action"


def as_chances(
    answer: Array, count: int, choices: int, raw: Array | None = None, ignored: Bools | None = None
) -> Floats:
    """(count, choices), from actions, the chances of each, or with two those of the second.

    The observations were `raw`, if that is known. Rows that are `ignored` may hold anything.
    """
    if answer.shape == (count, choices):  # which the agent has found to be chances
        return answer.astype(np.float64)
    if answer.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"the policy must return {answer_name(choices)} for each of the {count} observations "
            f"that it is given, not values of shape {answer.shape}"
        )
    answer = (
        answer.reshape(count) if ignored is None else np.where(ignored, 0, answer.reshape(count))
    )
    if choices != 2:
        actions = checked_actions(answer, count, choices, "observation")
        return certain(actions.astype(np.int64), choices)
    invalid = ~((answer >= 0) & (answer <= 1))
    if invalid.any():
        first = int(invalid.argmax())
        place = "" if raw is None else f" for the observation {raw[first].tolist()}"
        raise ValueError(
            f"the policy returned {float(answer[first])}{place}; a switch probability must be in "
            "[0, 1]. If that is a logit, return logit > 0 for the best action, or its sigmoid to "
            "draw"
        )
    return of_two_actions(answer)


def _order_of_actions(labels: Iterable[object], is_needed: bool) -> Ints | slice:
    texts = [str(label).lower().replace("skip", "0") for label in labels]
    numbers = [int(found[0]) if (found := re.findall(r"\d+", text)) else -1 for text in texts]
    if sorted(numbers) == list(range(len(numbers))):
        return np.argsort(numbers)
    if is_needed:
        raise ValueError(
            f"the columns must be the actions, 0 to {len(numbers) - 1}, not {list(labels)}; rename "
            "them, as with frame.set_axis(range(frame.shape[1]), axis=1) if they are in that order"
        )
    return slice(None)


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
