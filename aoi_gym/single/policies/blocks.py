"""Storing a table of any size: as floats, as bits where it never draws, or else on disk."""

import tempfile
import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from aoi_gym.support.arrays import Array, Ints

_PLAIN_BYTES, _MEMORY_BYTES = 2**24, 2**27  # up to which a table is kept unpacked, and in memory


class Blocks:
    """Arrays of switch probabilities, each kept in the cheapest way that is exact."""

    def __init__(self) -> None:
        self._kept: list[Array | _OnDisk] = []
        self._shapes: list[tuple[int, ...]] = []
        self._bytes = 0
        self._file: _File | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {
            **vars(self),
            "_kept": list(map(self._stored, range(len(self._kept)))),
            "_file": None,
        }

    def append(self, block: Array) -> None:
        stored: Array
        if self._bytes + 8 * block.size <= _PLAIN_BYTES:
            stored = np.ascontiguousarray(block, dtype=np.float64).reshape(-1)
        elif block.dtype == bool or ((block == 0) | (block == 1)).all():
            stored = np.packbits(block.astype(bool, copy=False))
        else:
            narrow = block.astype(np.float32)
            stored = (narrow if np.array_equal(narrow, block) else block).ravel()
        self._shapes.append(block.shape)
        if self._bytes + stored.nbytes <= _MEMORY_BYTES:
            self._bytes += stored.nbytes
            self._kept.append(stored)
        else:
            self._file = self._file or _File()
            self._kept.append(self._file.write(stored))

    def whole(self, number: int) -> Array:
        """As float64, or as uint8 where it was kept as bits."""
        stored, shape = self._stored(number), self._shapes[number]
        if stored.dtype == np.uint8:
            stored = np.unpackbits(stored, count=int(np.prod(shape)))
        return (stored.astype(np.float64) if stored.dtype == np.float32 else stored).reshape(shape)

    def entries(self, number: int, flat_index: Ints) -> Array:
        stored = self._stored(number)
        if stored.dtype == np.uint8:
            return np.asarray(stored[flat_index >> 3] >> (7 - (flat_index & 7)) & 1)
        return stored[flat_index]

    def _stored(self, number: int) -> Array:
        kept = self._kept[number]
        return kept if isinstance(kept, np.ndarray) else kept[0].read(*kept[1:])


class _File:
    """A temporary file, which goes when its table does."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(prefix="aoi-gym-"), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, values: Array) -> "_OnDisk":
        offset = self._file.seek(0, 2)
        self._file.write(values.data)
        return self, offset, values.size, values.dtype

    def read(self, offset: int, count: int, dtype: DTypeLike) -> Array:
        values = np.empty(count, dtype)
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(values.data)
        return values


_OnDisk = tuple[_File, int, int, DTypeLike]
