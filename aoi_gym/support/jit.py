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
import os
import threading
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from functools import cache, cached_property, partial, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from aoi_gym.support.progress import report

# In steps of a loop, each about a microsecond as plain Python.
PLAIN_STEPS = 3_000_000  # about as long as compiling takes
PLAIN_STEPS_IF_CACHED = 400_000  # about as long as importing Numba and loading the code take
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Function = Callable[..., Any]
_helpers: dict[_Function, str] = {}  # with when Numba is to inline each
# Compiling goes on after an interrupt. The next loop waits for its end, and so does a fork.
_preparing = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_preparing.acquire,
        after_in_parent=_preparing.release,
        after_in_child=_preparing.release,
    )


class Workload:
    """Loops that work together, as plain Python until compiled code is worth the wait for it."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._steps = self._expected_steps = 0.0
        self._has_said_compiling = False

    def count(self, steps: float) -> None:
        """Add steps that a loop has taken, or is about to."""
        self._steps += steps

    def expect(self, steps: float) -> None:
        """Announce a job, so that one that would come to be compiled is so from its start."""
        self._expected_steps = max(self._expected_steps, self._steps + steps)

    def loop(self, function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        """Mark a loop that Python calls. Its caller must `count` its steps."""
        compiled = _Compiled(function, self._say_compiling)
        signature = inspect.signature(function)

        @wraps(function)
        def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            values = signature.bind(*args, **kwargs).args if kwargs else args
            if self._is_worth(compiled):
                result: _Result = compiled(*values)
                return result
            return function(*map(_plain, values))  # type: ignore[call-arg]

        return run

    def _is_worth(self, compiled: "_Compiled") -> bool:
        steps = max(self._steps, self._expected_steps)
        is_large = steps >= PLAIN_STEPS or (steps >= PLAIN_STEPS_IF_CACHED and compiled.is_cached)
        return is_large and os.environ.get("NUMBA_DISABLE_JIT", "0") in ("0", "")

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


class _OtherTypesError(Exception):
    """Some code was compiled for other types of argument, and so has not run."""


class _Compiled:
    """A loop's machine code, from Numba's cache on disk where that can be used.

    Getting the code may fail and be tried again. Running it may not: the loop changes its arrays.
    """

    def __init__(self, function: _Function, on_compiling: Callable[[], None]) -> None:
        self._function, self._on_compiling = function, on_compiling
        self._by_types: dict[object, _Function] = {}

    def __call__(self, *args: object) -> Any:
        for code in tuple(self._by_types.values()):
            try:
                return code(*args)
            except _OtherTypesError:
                continue
        return _out_of_reach_of_signals(partial(self._code_for, args))(*args)

    @cached_property
    def is_cached(self) -> bool:
        """A guess that spares importing Numba. It does not look in the user's cache folder."""
        index = f"*.{self._function.__name__}_*.nbi"
        if folder := os.environ.get("NUMBA_CACHE_DIR"):
            return any(Path(folder).glob(f"*/{index}"))
        return any(Path(inspect.getfile(self._function)).with_name("__pycache__").glob(index))

    def _code_for(self, args: tuple[object, ...]) -> _Function:
        with _preparing:
            import numba

            types = tuple(map(numba.typeof, args))
            if types not in self._by_types:
                self._by_types[types] = self._load_or_compile(types)
            return self._by_types[types]

    def _load_or_compile(self, types: tuple[object, ...]) -> _Function:
        # A damaged cache can raise anything. A fault in the loop is raised by the last attempt.
        with suppress(Exception):
            return self._dispatcher(types, cache=True)
        with suppress(Exception):
            return self._dispatcher(types, cache=True, afresh=True)
        return self._dispatcher(types, cache=False)  # there is nowhere to write

    def _dispatcher(
        self, types: tuple[object, ...], cache: bool, afresh: bool = False
    ) -> _Function:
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
        if afresh:
            dispatcher.recompile()  # which empties the cache
        code = dispatcher.compile(types)

        def compile_nothing_more(asked: tuple[object, ...]) -> object:
            if asked != types:
                raise _OtherTypesError
            return code

        dispatcher.compile = compile_nothing_more  # which Numba calls when it meets new types
        return cast(_Function, dispatcher)


def _out_of_reach_of_signals(work: Callable[[], _Result]) -> _Result:
    """Wait for `work` in another thread, since only the main one handles signals.

    Ctrl-C, or what a timer raises, then ends the wait and not the work. Inside Numba it would be
    swallowed, or leave modules half imported for the rest of the process.
    """
    if not threading.main_thread().is_alive():  # Python is exiting, and may start no thread
        return work()
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=copy_context().run, args=[run]).start()
    return outcome.result()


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
