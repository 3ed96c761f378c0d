"""Stands between the collector and a user's callbacks.

A pause cannot be left halfway. So when a callback raises, or returns what it must not, the
collector gets a safe answer in its place, and the failure is raised once the call is over.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any

from pygc.binding import address_of, ffi
from pygc.faults import CallbackError, SettingsError

Callback = Callable[..., Any]
Callbacks = Mapping[str, Callback | None]

CALLBACK_TYPES = {name: field.type for name, field in ffi.typeof("besom_host").fields
                  if field.type.kind == "function"}
# The heap cannot do without its own, and doing one twice is harmless: the user's is added to it.
ADDED_TO_OWN = ("stop_world", "scan_roots", "scan_weak_roots", "event", "wake")
NEVER_REMOVED = ("stop_world", "scan_roots", "event")
# The heap's own runs in place of one that fails.
REPLACED_BY_OWN = ("decommit", "join_thread", "wait", "loader_object")
# Only the user knows where such objects are, so no answer is safe.
UNGUARDED = ("find_foreign", "walk_foreign")
FULL_LOAD_PERCENT = 100
CLOCK_END_NS = 1 << 64


class Guard:
    """The user's callbacks of one heap, and the first failure that is not yet raised."""

    def __init__(self) -> None:
        self._failure: tuple[str, BaseException] | None = None
        self._latest_ns = 0

    def merge(self, own: Mapping[str, Callback], given: Callbacks) -> dict[str, Callback | None]:
        """What stands for each name in `given`."""
        for name, function in given.items():
            if name not in CALLBACK_TYPES:
                raise SettingsError(f"besom_host has no callback {name!r}")
            if function and not callable(function):
                raise SettingsError(f"{_title(name)} must be a function, not {function!r}")
        merged = {name: self._guard(name, function, own.get(name)) if function else None
                  for name, function in given.items() if function or name not in NEVER_REMOVED}
        if "reserve" not in given:  # the pages are the system's, whatever a callback claims
            for name in ("commit", "decommit"):
                if function := merged.get(name):
                    merged[name] = _unless_refused(function, own[name])
        return merged

    def raise_failure(self) -> None:
        if self._failure is None:
            return
        (name, error), self._failure = self._failure, None
        if not isinstance(error, Exception):
            raise error  # such as SystemExit
        raise CallbackError(f"{_title(name)} failed: {error!r}") from error

    def _guard(self, name: str, function: Callback, own: Callback | None) -> Callback:
        if name in UNGUARDED:
            return function

        def guarded(*arguments: Any) -> Any:
            if own and name in ADDED_TO_OWN:
                own(*arguments)
            try:
                return self._ask(name, function, arguments)
            except BaseException as error:
                self._failure = self._failure or (name, error)
            if name == "memory_limit":  # it stays as it is
                return arguments[0]
            return own(*arguments) if own and name in REPLACED_BY_OWN else self._safe_answer(name)

        return guarded

    def _ask(self, name: str, function: Callback, arguments: tuple[Any, ...]) -> Any:
        if name == "now_ns":
            return self._read_clock(function)
        answer, c_type = function(*arguments), CALLBACK_TYPES[name].result
        if c_type.kind == "void":
            return None
        if c_type.kind != "pointer":
            answer = _whole(answer)
        elif not isinstance(answer, ffi.CData):
            raise TypeError(f"it returned {answer!r}, which is no cffi pointer")
        if name == "memory_load":
            answer = min(answer, FULL_LOAD_PERCENT)
        if name == "reserve" and address_of(answer) % arguments[1]:
            raise ValueError(f"it returned {answer!r}, which is not aligned to {arguments[1]}")
        return ffi.new(ffi.getctype(c_type, "*"), answer)[0]  # raises unless it fits

    def _read_clock(self, clock: Callback) -> int:
        earlier = self._latest_ns  # read first, as workers read the clock side by side
        now = _whole(clock())
        if not earlier <= now < CLOCK_END_NS:
            raise ValueError(f"it returned {now} after {earlier}, but nanoseconds never fall "
                             "and fit in 64 bits")
        self._latest_ns = max(self._latest_ns, now)
        return now

    def _safe_answer(self, name: str) -> Any:
        """Time stands still, a request is refused, and an object is kept."""
        if name == "now_ns":
            return self._latest_ns
        kind = CALLBACK_TYPES[name].result.kind
        if kind == "void":
            return None
        return ffi.NULL if kind == "pointer" else name == "is_referenced"


def _unless_refused(first: Callback, second: Callback) -> Callback:
    return lambda *arguments: False if first(*arguments) is False else second(*arguments)


def _whole(answer: Any) -> int:
    try:
        return operator.index(answer)
    except TypeError:
        raise TypeError(f"it returned {answer!r}, which is no integer") from None


def _title(name: str) -> str:
    return "the clock" if name == "now_ns" else f"the callback {name}"
