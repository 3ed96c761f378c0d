"""Puts signal handlers off until a change to a heap is whole.

Python runs a handler between any two steps of the main thread, even inside a callback of the
collector, and Ctrl-C's raises there. A signal mask would not stop that, as another thread may take
the signal. So each handler is swapped for a stand-in that only notes the signal.
"""

from __future__ import annotations

import functools
import itertools
import signal
import threading
from collections.abc import Callable
from importlib import import_module
from types import FrameType
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

SIGNALS = tuple(map(int, signal.valid_signals()))
# The C half of `signal`. The other half converts to enums, which takes longer than an allocation.
_raw: Any = import_module("_signal")

# Only the main thread touches these.
_holding = False
_handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
_arrived: dict[int, FrameType | None] = {}


def uninterrupted(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Makes the handlers of signals that arrive during a call run at its end."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        global _holding
        if _holding or threading.get_ident() != threading.main_thread().ident:
            return function(*arguments, **keywords)
        try:
            _holding = True
            _swap_handlers()
            return function(*arguments, **keywords)
        finally:
            _holding = False
            _restore_handlers()

    return call


def _stand_in(number: int, frame: FrameType | None) -> None:
    _arrived[number] = frame
    if not _holding:  # the call has ended, but this handler is not back yet
        _restore_handlers()


def _swap_handlers() -> None:
    for number in itertools.compress(SIGNALS, map(callable, map(_raw.getsignal, SIGNALS))):
        if (handler := _raw.getsignal(number)) is not _stand_in:
            _handlers[number] = handler
            _raw.signal(number, _stand_in)


def _restore_handlers() -> None:
    try:
        for number, handler in _handlers.items():
            if _raw.getsignal(number) is _stand_in:
                _raw.signal(number, handler)
    finally:
        _deliver()


def _deliver() -> None:
    """Runs each handler that is due, even if one before it raises."""
    if _arrived:
        number, frame = _arrived.popitem()
        try:
            _handlers[number](number, frame)
        finally:
            _deliver()
