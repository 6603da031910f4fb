"""Telling a user's timer from an error of the code that it happened to interrupt."""

import signal
import traceback
from functools import partial


def raise_if_interruption(error: Exception) -> None:
    """For whoever takes any exception as an answer, as when trying a way to ask a model.

    An interruption is a `TimeoutError`, or whatever a signal's handler raised.
    """
    handlers = {_code_of(signal.getsignal(number)) for number in signal.valid_signals()}
    frames = traceback.walk_tb(error.__traceback__)
    if isinstance(error, TimeoutError) or any(frame.f_code in handlers for frame, _ in frames):
        raise error


def _code_of(handler: object) -> object:
    if isinstance(handler, partial):
        return _code_of(handler.func)
    return getattr(handler, "__code__", None)
