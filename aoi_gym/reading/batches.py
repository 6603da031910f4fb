"""Batches of observations, which wrappers may have made into dicts or tuples of arrays."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from aoi_gym.support.arrays import Array, Floats

# An array, or a dict or tuple of batches: only a run shows what a user's wrappers make.
Batch: TypeAlias = Any


def leaves(batch: Batch) -> list[Array]:
    if isinstance(batch, dict):
        return leaves(tuple(batch[key] for key in sorted(batch)))
    if isinstance(batch, tuple):
        return [leaf for part in batch for leaf in leaves(part)]
    return [np.asarray(batch)]


def combined(parts: Sequence[Batch], join: Callable[[Sequence[Array]], Array]) -> Batch:
    """Apply `join` to the corresponding arrays of `parts`, keeping their structure."""
    if isinstance(parts[0], dict):
        return {key: combined([part[key] for part in parts], join) for key in parts[0]}
    if isinstance(parts[0], tuple):
        return tuple(combined(arrays, join) for arrays in zip(*parts, strict=True))
    return join(parts)


def stacked(observations: Sequence[Batch]) -> Batch:
    return combined(observations, np.array)


def take(batch: Batch, index: int | slice | list[int] | Array) -> Batch:
    """A copy of one row, or of several."""
    if isinstance(batch, np.ndarray):  # as nearly always, and several times sooner
        return batch[index].copy()
    return combined([batch], lambda arrays: np.asarray(arrays[0])[index].copy())


def length(batch: Batch) -> int:
    return len(batch if isinstance(batch, np.ndarray) else leaves(batch)[0])


def flat(batch: Batch) -> Floats:
    """(observations, numbers)."""
    return np.hstack([leaf.reshape(len(leaf), -1) for leaf in leaves(batch)]).astype(np.float64)


def alike(first: Batch, second: Batch) -> bool:
    """Equal but for float32's rounding."""
    same_shape = [leaf.shape for leaf in leaves(first)] == [leaf.shape for leaf in leaves(second)]
    return same_shape and np.allclose(flat(first), flat(second), 1e-6, 1e-7, equal_nan=True)
