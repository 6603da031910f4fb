"""Running an inner loop as plain Python, or compiled by Numba once it has much work to do.

A loop is written once, and gives the same floats either way. For that it keeps to a few rules:

- It gets every array from its caller, alone or in a named tuple, and allocates none.
- It only uses `len`, `.shape` and single entries of an array. As plain Python it is given
  memoryviews, whose entries are Python numbers and several times quicker than NumPy's.
- It calls nothing but built-in functions and those marked `@helper` or `@inlined`.
- It returns numbers, alone or in plain tuples. Numba crashes if Ctrl-C comes while it builds a
  named tuple for Python.

With NUMBA_DISABLE_JIT=1 nothing is compiled, for a debugger or for measuring coverage.
"""

import inspect
import logging
import math
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from aoi_gym.support.progress import report

# In steps of a loop, each about a microsecond as plain Python. Compiling takes about as long.
PLAIN_STEPS = 3_000_000
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Function = Callable[..., Any]
_helpers: dict[_Function, str] = {}  # with when Numba is to inline each


class Workload:
    """Loops that work together. They are compiled once their steps add up to `PLAIN_STEPS`."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._steps = 0.0
        self._has_said_compiling = False

    @property
    def is_compiled(self) -> bool:
        return self._steps >= PLAIN_STEPS and os.environ.get("NUMBA_DISABLE_JIT", "0") in ("0", "")

    def count(self, steps: float) -> None:
        """Add steps that a loop has taken, or is about to."""
        self._steps += steps

    def expect(self, steps: float) -> None:
        """Compile from now on if a job of so many steps would come to that anyway."""
        if self._steps + steps >= PLAIN_STEPS:
            self._steps = math.inf

    def loop(self, function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        """Mark a loop that Python calls. Its caller must `count` its steps."""
        compiled = _Compiled(function, self._say_compiling)

        @wraps(function)
        def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            if self.is_compiled:
                result: _Result = compiled(*args, **kwargs)
                return result
            keywords = {name: _plain(value) for name, value in kwargs.items()}
            return function(*map(_plain, args), **keywords)

        return run

    def _say_compiling(self) -> None:
        report(f"compiling {self._name}")
        if not self._has_said_compiling:
            self._has_said_compiling = True
            logging.getLogger("aoi_gym").warning(
                "aoi-gym is compiling %s for a large job. That takes a few seconds, once.",
                self._name,
            )


def helper(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Mark a function that loops call. It stays a plain function for everyone else."""
    _helpers[function] = "never"
    return function


def inlined(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Mark a helper in an innermost loop, where a call would cost more than its work."""
    _helpers[function] = "always"
    return function


def unsigned(index: int) -> int:
    """Tell compiled code that an index is not negative, which spares it a check at each use."""
    return index


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray):
        # Only an input can be unaligned, as one unpickled by Dask is, so a copy loses no result.
        return value.data if value.flags.aligned else value.copy().data
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_plain, value))
    return value


class _Compiled:
    """A loop's machine code, from Numba's cache on disk where that can be used."""

    def __init__(self, function: _Function, on_compiling: Callable[[], None]) -> None:
        self._function, self._on_compiling = function, on_compiling
        self._dispatcher: Any = None

    def __call__(self, *args: object, **kwargs: object) -> Any:
        # A compiled loop raises nothing, so an error comes from the cache, before the loop ran.
        with suppress(Exception):
            self._dispatcher = self._dispatcher or self._new_dispatcher(cache=True)
            return self._dispatcher(*args, **kwargs)
        with suppress(Exception):
            self._dispatcher = self._new_dispatcher(cache=True)
            self._dispatcher.recompile()  # which empties a damaged cache
            return self._dispatcher(*args, **kwargs)
        self._dispatcher = self._new_dispatcher(cache=False)  # there is nowhere to write
        return self._dispatcher(*args, **kwargs)

    def _new_dispatcher(self, cache: bool) -> Any:
        import numba

        function, helpers = self._function, list(_helpers_of(self._function))
        _register_unsigned()
        for one in helpers:
            _register_helper(one)
        if cache:  # Numba only notices edits to the loop's own file, and not to its helpers'
            checksum = zlib.crc32("".join(map(inspect.getsource, helpers)).encode())
            function.__qualname__ = f"{function.__name__}_{checksum:x}"
        dispatcher = numba.njit(cache=cache, error_model="numpy", nogil=True)(function)
        _listen_for_compiling()[function] = self._on_compiling
        return dispatcher


def _helpers_of(function: _Function) -> Iterator[_Function]:
    for name in function.__code__.co_names:
        called = function.__globals__.get(name)
        if inspect.isfunction(called) and called in _helpers:
            yield called
            yield from _helpers_of(called)


@cache
def _register_helper(function: _Function) -> None:
    from numba.extending import register_jitable

    register_jitable(error_model="numpy", inline=_helpers[function])(function)


@cache
def _register_unsigned() -> None:
    from numba.extending import overload

    overload(unsigned, inline="always")(lambda index: lambda index: np.uint64(index))


@cache
def _listen_for_compiling() -> dict[_Function, Callable[[], None]]:
    """What to call when Numba compiles a function, and does not just load it from the cache."""
    from numba.core import event

    callbacks: dict[_Function, Callable[[], None]] = {}

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if callback := callbacks.get(started.data["dispatcher"].py_func):
                callback()

        def on_end(self, ended: object) -> None:
            pass

    event.register("numba:compile", Listener())
    return callbacks
