"""How far a long job has come, for whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

ProgressCallback = Callable[[str, int, int], None]  # the stage, and how much of how much is done
_listener: ContextVar[ProgressCallback | None] = ContextVar("listener", default=None)


def report(stage: str, done: int = 0, total: int = 0) -> None:
    if (listener := _listener.get()) is not None:
        listener(stage, done, total)


@contextmanager
def listening(listener: ProgressCallback) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
