"""The host behind a Python heap: callbacks, and the table that keeps wrappers on their objects.

Wrappers are the host's weak roots, so they follow moves and learn of deaths without taking a
handle. Every call that may collect goes through `collecting`, which brings them up to date.
Every other call that may reach a callback goes through `calling`.
"""

from __future__ import annotations

import functools
import os
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any

from pygc.binding import (address_of, constants, ffi, library, object_at, sized, slot_at,
                          status_text, words_at)
from pygc.callbacks import CALLBACK_TYPES, Callback, Callbacks, Guard
from pygc.faults import (ClosedError, CorruptHeapError, DeadObjectError, MisuseError,
                         OutOfMemoryError, SettingsError)
from pygc.foreign import ForeignHeap
from pygc.layout import WORD, ObjectType
from pygc.objects import Object, field_name
from pygc.records import Collection, Kind, Settings, from_c, unsigned
from pygc.signals import uninterrupted
from pygc.values import Tagged

CONSERVATIVE = -1  # in place of a root's flags
CALLBACK_FRAMES = 24  # of Python's stack: more than the heap's own callbacks need
# A Python heap has one thread, so the rest of the POSIX host does not apply.
PLATFORM_CALLBACKS = ("reserve", "release", "commit", "decommit", "discard", "start_thread",
                      "join_thread", "wait", "wake", "now_ns")


def platform() -> Any:
    """A besom_host with the page, thread and clock callbacks of libbesom."""
    table = sized("besom_host")
    library().besom_posix_host(table)
    return table


class Host:
    """Owns one besom_heap. Objects, roots and handles share it with their Heap."""

    pointer: Any = None

    @uninterrupted
    def __init__(self, settings: Settings, callbacks: Callbacks, foreign: bool) -> None:
        self.lib = library()
        self.settings = settings
        self.types: dict[int, ObjectType] = {}  # by MethodTable, which this keeps in memory
        self.roots: dict[Any, int] = {}  # a one-word cell, and its flags
        self.contexts: dict[int, Any] = {}
        self.handles: dict[int, Any] = {}  # by address: the Handle
        self.loaders: dict[int, Any] = {}  # by MethodTable: a long weak besom_handle
        self.referenced: set[Object] = set()
        self.frozen: list[Any] = []  # memory of frozen segments, which references may outlive
        self.withdrawn: list[range] = []  # the addresses of those that were closed
        self.records: list[Collection] = []
        self.foreign = ForeignHeap() if foreign else None
        self._wrappers: dict[int, weakref.ref[Object]] = {}
        self._tracked: list[Object] = []
        self._cells: Any = None  # during a call that stopped the world: where _tracked are
        self._thread = threading.get_ident()
        self._refusal: tuple[type[Exception], str] | None = None
        self._failure: BaseException | None = None  # of a callback that has no safe answer
        self._guard = Guard()
        self._thunks: list[Any] = []
        self._name: Any = None  # the last that the verifier was given
        heap = ffi.new("besom_heap **")
        self._table = self._make_table(callbacks)
        status = self.lib.besom_heap_create(self._table, settings.to_c(), heap)
        if status == constants.BESOM_OK:
            self.pointer = heap[0]
        self.check_status(status, "the heap cannot be made")

    def close(self) -> None:
        if self.pointer is not None:
            if not self.corrupt:
                self.check()
            self._destroy()
            self._guard.raise_failure()

    @uninterrupted
    def _destroy(self) -> None:
        if self.pointer is not None:
            pointer, self.pointer = self.pointer, None
            self._refusal = (ClosedError, "the heap is closed")
            self.lib.besom_heap_destroy(pointer)

    def __del__(self) -> None:
        if self.pointer is not None:
            self._destroy()

    @property
    def corrupt(self) -> bool:
        return self._refusal is not None and self._refusal[0] is CorruptHeapError

    def retire_contexts(self) -> None:
        """Makes the heap walkable."""
        self.check()
        self._retire_contexts()

    def _retire_contexts(self) -> None:
        for context in self.contexts.values():
            self.lib.besom_context_retire(self.pointer, context)

    def check(self) -> None:
        """Raises unless this thread may use the heap now."""
        if self._refusal:
            raise self._refusal[0](self._refusal[1])
        if threading.get_ident() != self._thread:
            raise MisuseError("a heap can only be used by the thread that made it")

    def check_status(self, status: int, doing: str) -> None:
        """Raises a callback's failure, or else what the status stands for."""
        self.raise_failure()
        if status != constants.BESOM_OK:
            error = OutOfMemoryError if status == constants.BESOM_OUT_OF_MEMORY else SettingsError
            raise error(f"{doing}: {status_text(status)}")

    def wrap(self, address: int) -> Object | None:
        """The one wrapper of the object at the address."""
        return self.wrap_object(address) if address else None

    def wrap_object(self, address: int) -> Object:
        known = self._wrappers.get(address)
        wrapper = known() if known else None
        if wrapper is None:
            if any(address in addresses for addresses in self.withdrawn):
                raise DeadObjectError("the object's frozen segment was closed")
            kind = self.types.get(words_at(address)[0] & -WORD)
            if kind is None:
                raise CorruptHeapError(f"a reference points at {address:#x}, where no object is")
            wrapper = Object(self, kind, address)
            self._wrappers[address] = weakref.ref(wrapper)
        return wrapper

    def unwrap(self, value: Object | None) -> int:
        """The present address of a live object of this heap, or 0 for None."""
        if value is None:
            return 0
        if not isinstance(value, Object):
            raise TypeError(f"a reference is an Object or None, not {type(value).__name__}")
        if value.host is not self:
            raise MisuseError(f"{value!r} belongs to another heap")
        return value.address

    def encode(self, value: Tagged | Object | int | None) -> int:
        """The word for a VALUE. An Object gets the lowest tag that marks a reference."""
        tagging = self.settings.tagging
        if isinstance(value, Object):
            value = Tagged(value, tagging.tags[0])
        if isinstance(value, Tagged):
            return tagging.encode(self.unwrap(value.target), value.tag)
        word = unsigned("a value", value or 0)
        if tagging.decode(word)[0]:
            raise ValueError(f"{word:#x} has the tag of a reference: use Tagged for those")
        return word

    def read_slot(self, address: int, tagged: bool) -> Tagged | Object | int | None:
        word: int = words_at(address)[0]
        if not tagged:
            return self.wrap(word)
        target, tag = self.settings.tagging.decode(word)
        return Tagged(self.wrap_object(target), tag) if target else word

    def withdraw(self, addresses: range) -> None:
        """Makes every object in the range count as dead."""
        self.withdrawn.append(addresses)
        for address in [each for each in self._wrappers if each in addresses]:
            if (wrapper := self._wrappers.pop(address)()) is not None:
                wrapper.relocate(0, "its frozen segment was closed")

    @uninterrupted
    def calling(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Calls a function of besom.h, with the heap as its first argument.

        The caller notes what the call made or freed, and then calls `raise_failure`.
        """
        self.check()
        _need_stack(CALLBACK_FRAMES)
        self._refusal = (MisuseError, "the heap cannot be used from one of its callbacks")
        try:
            return function(self.pointer, *arguments)
        finally:
            self._refusal = None

    def raise_failure(self) -> None:
        """Raises if a callback has failed since the last call of this."""
        if self._failure:
            self._condemn(f"a callback failed: {self._failure!r}", self._failure)
        self._guard.raise_failure()

    @uninterrupted
    def collecting(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """As `calling`, for a function that may collect. It raises a callback's failure."""
        self.check()
        before = len(self.records)
        try:
            result = self.calling(function, *arguments)
        finally:
            if self._cells is not None:
                self._follow_objects(len(self.records) > before)
        self.raise_failure()
        if self.settings.verify and len(self.records) > before:
            self.verify()
        return result

    @uninterrupted
    def verify(self) -> None:
        fault = self.collecting(self.lib.besom_verify)
        if fault:
            self._condemn(ffi.string(fault).decode(), None)

    def _condemn(self, fault: str, cause: BaseException | None) -> None:
        self._refusal = (CorruptHeapError, fault)
        if cause is not None and not isinstance(cause, Exception):
            raise cause  # such as KeyboardInterrupt
        raise CorruptHeapError(fault) from cause

    def _follow_objects(self, collected: bool) -> None:
        tracked, addresses = self._tracked, list(self._cells)
        self._tracked, self._cells = [], None
        last = next((each for each in reversed(self.records) if each.kind is not Kind.SLICE), None)
        cause = f"it had no root and was gone after collection {last.index if last else 0}"
        if collected and not self._table.scan_weak_roots:
            addresses = [0] * len(tracked)
            cause = "without scan_weak_roots, no wrapper can follow its object"
        self._wrappers = {}
        for wrapper, address in zip(tracked, addresses):
            wrapper.relocate(address, cause)
            if address:
                self._wrappers[address] = weakref.ref(wrapper)
            else:
                self.referenced.discard(wrapper)

    def _make_table(self, overrides: Callbacks) -> Any:
        posix = platform()
        table = sized("besom_host", self=posix.self,
                      weak_scan_is_blind="scan_weak_roots" not in overrides,
                      **{name: getattr(posix, name) for name in PLATFORM_CALLBACKS})
        own: dict[str, Callback] = {
            "stop_world": self._stop_world, "resume_world": lambda: None,
            "scan_roots": self._scan_roots, "scan_weak_roots": self._scan_weak_roots,
            "loader_object": self._loader_object, "is_referenced": self._is_referenced,
            "event": self._event, "fatal": _abort, "name_of": self._name_of}
        if self.foreign:
            own |= {"find_foreign": self.foreign.find, "walk_foreign": self.foreign.walk}
        system = {name: functools.partial(getattr(posix, name), posix.self)
                  for name in PLATFORM_CALLBACKS}
        chosen: Callbacks = own | self._guard.merge(system | own, overrides)
        for name, function in chosen.items():
            setattr(table, name, self._thunk(name, function) if function else ffi.NULL)
        return table

    def _thunk(self, name: str, function: Callback) -> Any:
        def failed(_kind: object, error: BaseException, _traceback: object) -> None:
            self._failure = self._failure or error
            if name == "stop_world":  # the collector must still get its contexts
                self._stop_world()

        self._thunks.append(ffi.callback(
            CALLBACK_TYPES[name], lambda _self, *arguments: function(*arguments), onerror=failed))
        return self._thunks[-1]

    def _stop_world(self) -> None:
        self._retire_contexts()
        if self._cells is None:
            alive = {address: wrapper for address, known in self._wrappers.items()
                     if (wrapper := known()) is not None}
            self._tracked = list(alive.values())
            self._cells = ffi.new("uintptr_t[]", list(alive))

    def _scan_roots(self, visitor: Any, _generation: int, part: int, parts: int) -> None:
        for cell, flags in list(self.roots.items())[part::parts]:
            if flags == CONSERVATIVE:
                self.lib.besom_root_range(visitor, cell, cell + 1)
            else:
                self.lib.besom_root(visitor, slot_at(cell), flags)

    def _scan_weak_roots(self, visitor: Any, _generation: int) -> None:
        slots, report = slot_at(self._cells), self.lib.besom_weak_root
        for index in range(len(self._tracked)):
            report(visitor, slots + index)

    def _loader_object(self, instance: Any) -> Any:
        handle = self.loaders.get(address_of(instance.type) & -WORD)
        return handle.target if handle else ffi.NULL

    def _name_of(self, method_table: Any, offset: int) -> Any:
        kind = self.types.get(address_of(method_table))
        name = None if kind is None else field_name(kind, offset) if offset else kind.name
        self._name = ffi.new("char[]", ascii(name).strip("'").encode()) if name else ffi.NULL
        return self._name

    def _is_referenced(self, target: Any) -> bool:
        return any(object_at(self._cells[index]) == target
                   for index, wrapper in enumerate(self._tracked) if wrapper in self.referenced)

    def _event(self, event: int, collection: Any) -> None:
        if event == constants.BESOM_EVENT_RESUMED:
            self.records.append(from_c(Collection, collection))


def _need_stack(frames: int) -> None:
    """Raises RecursionError now if a callback would, in the middle of a pause."""
    if frames:
        _need_stack(frames - 1)


def _abort(message: Any) -> None:
    """Only verify_inside leads here. A pause cannot be left halfway, so the process ends."""
    print(f"Besom: {ffi.string(message).decode()}", file=sys.stderr, flush=True)
    os.abort()
