"""Changing other people's objects for a while, and leaving them as they were."""

import copy
import io
import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium
import numpy as np

from aoi_gym.support.interruptions import raise_if_interruption


class Sink:
    """Stands in for what cannot be copied, such as a log file, and swallows what it is sent."""

    def __getattr__(self, name: str) -> "Sink":
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __call__(self, *args: object, **kwargs: object) -> "Sink":
        return self

    def __enter__(self) -> "Sink":
        return self

    def __exit__(self, *error: object) -> None:
        pass


def patch(undo: ExitStack, owner: object, name: str, value: object) -> None:
    own = vars(owner)
    if name in own:
        undo.callback(own.__setitem__, name, own[name])
    else:
        undo.callback(own.pop, name, None)
    own[name] = value


def swap_in_copies(undo: ExitStack, layers: Sequence[Any], kept: Sequence[object]) -> None:
    """Give each layer a deep copy of its attributes, in which `kept` stand for themselves.

    Copying the layers themselves would not do: a function that closes over one of them, as a mask
    often does, would go on reading the original.
    """
    memo: dict[int, Any] = {id(layer): layer for layer in kept}
    for layer in layers:
        # A wrapper that only maps observations may need its uncopyable parts, and has no log.
        shares = type(layer).step is gymnasium.ObservationWrapper.step
        own = vars(layer)
        copied = {name: _copy(value, memo, shares) for name, value in own.items()}
        undo.callback(setattr, layer, "__dict__", own)
        layer.__dict__ = copied


def _copy(value: Any, memo: dict[int, Any], shares: bool) -> Any:
    try:
        return copy.deepcopy(value, memo)
    except Exception as error:
        raise_if_interruption(error)
        if type(value) is dict:
            return {key: _copy(item, memo, shares) for key, item in value.items()}
        return value if shares and not isinstance(value, io.IOBase) else Sink()


@contextmanager
def seeded_globals(seed: int | None) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and put them back afterwards."""
    with ExitStack() as undo:
        if seed is not None:
            undo.callback(random.setstate, random.getstate())
            undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
            random.seed(seed)
            np.random.seed(seed % 2**32)  # noqa: NPY002
            if (torch := sys.modules.get("torch")) is not None:
                undo.callback(torch.set_rng_state, torch.get_rng_state())
                torch.default_generator.manual_seed(seed % 2**63)
        yield
