"""What holds objects from outside the heap: roots, handles and frozen segments."""

from __future__ import annotations

import abc
from typing import Any, NoReturn, Self

from pygc.binding import address_of, constants, ffi, object_at
from pygc.creation import Contents, Request
from pygc.faults import ClosedError, MisuseError, OutOfMemoryError
from pygc.host import CONSERVATIVE, Host
from pygc.layout import HEADER_BYTES, ObjectType
from pygc.model import HandleType
from pygc.objects import Object
from pygc.records import unsigned
from pygc.signals import uninterrupted
from pygc.values import Tagged


def new_handle(host: Host, kind: HandleType, target: Any, extra: Any) -> Any:
    """A besom_handle. The caller notes it, and then calls `raise_failure`."""
    handle = host.calling(host.lib.besom_handle_new, kind, target, extra)
    if not handle:
        host.raise_failure()
        raise OutOfMemoryError("the handle table cannot grow")
    return handle


class Resource(abc.ABC):
    """Lasts until it is closed, or its heap is, even if Python drops it."""

    def __init__(self, host: Host) -> None:
        host.check()
        self._host = host
        self._open = True

    @abc.abstractmethod
    def _release(self) -> None:
        """Gives it back to the collector."""

    @uninterrupted
    def close(self) -> None:
        """A second call does nothing."""
        if not self.closed:
            self._host.check()
            self._release()
            self._open = False
            self._host.raise_failure()

    @property
    def closed(self) -> bool:
        return not self._open or self._host.pointer is None

    def _check(self) -> None:
        self._host.check()
        if not self._open:
            raise ClosedError(f"this {type(self).__name__} is closed")

    def _inside(self, target: Object | None, offset: int) -> int:
        """The address `offset` bytes into the target, or 0 for None."""
        address = self._host.unwrap(target)
        if target is not None and not 0 <= offset < target.size - HEADER_BYTES:
            raise IndexError(f"offset {offset} is outside {target!r}")
        return address and address + offset

    def __reduce__(self) -> NoReturn:
        raise MisuseError(f"a {type(self).__name__} cannot be copied or pickled")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None or not self._host.corrupt:  # let the first error through
            self.close()


class Root(Resource):
    """A word that the host reports at each collection, like a local variable."""

    def __init__(self, host: Host, target: Object | None, offset: int | None, pinned: bool,
                 conservative: bool) -> None:
        super().__init__(host)
        self._offset = offset or 0
        self._cell = ffi.new("uintptr_t *", self._inside(target, self._offset))
        host.roots[self._cell] = CONSERVATIVE if conservative else (
            (0 if offset is None else constants.BESOM_ROOT_INTERIOR)
            | (constants.BESOM_ROOT_PINNED if pinned else 0))

    @property
    def target(self) -> Object | None:
        self._check()
        return self._host.wrap(self._cell[0] and self._cell[0] - self._offset)

    @target.setter
    def target(self, target: Object | None) -> None:
        self._check()
        self._cell[0] = self._inside(target, self._offset)

    def _release(self) -> None:
        del self._host.roots[self._cell]


class ValueRoot(Resource):
    """A tagged word that the host reports at each collection."""

    def __init__(self, host: Host, value: Tagged | Object | int) -> None:
        super().__init__(host)
        self._cell = ffi.new("uintptr_t *", host.encode(value))
        host.roots[self._cell] = constants.BESOM_ROOT_TAGGED

    @property
    def value(self) -> Any:
        """A Tagged or an int."""
        self._check()
        return self._host.read_slot(address_of(self._cell), True)

    @value.setter
    def value(self, value: Tagged | Object | int) -> None:
        self._check()
        self._cell[0] = self._host.encode(value)

    def _release(self) -> None:
        del self._host.roots[self._cell]


class Guess(Resource):
    """Any word, reported conservatively: whatever it points into is kept and pinned."""

    def __init__(self, host: Host, word: int) -> None:
        super().__init__(host)
        self._cell = ffi.new("uintptr_t *", unsigned("a word", word))
        host.roots[self._cell] = CONSERVATIVE

    @property
    def word(self) -> int:
        return int(self._cell[0])

    def _release(self) -> None:
        del self._host.roots[self._cell]


class Handle(Resource):
    """An entry of the collector's handle table. Closing it frees it."""

    @uninterrupted
    def __init__(self, host: Host, kind: HandleType, target: Object | None,
                 secondary: Object | None, offset: int) -> None:
        super().__init__(host)
        self._type = HandleType(kind)
        self._offset = offset
        if offset:
            self._require(HandleType.WEAK_INTERIOR, "an offset")
        if secondary is not None:
            self._require(HandleType.DEPENDENT, "a secondary")
        self._cell: Any = None
        extra = object_at(host.unwrap(secondary))
        if self._type is HandleType.WEAK_INTERIOR:
            extra = self._cell = ffi.new("uintptr_t *", self._inside(target, offset))
        self._pointer = new_handle(host, self._type, object_at(host.unwrap(target)), extra)
        host.handles[self.address] = self
        host.raise_failure()

    @property
    def address(self) -> int:
        """Of its entry, which never moves."""
        self._check()
        return address_of(self._pointer)

    @property
    def type(self) -> HandleType:
        self._check()
        return HandleType(self._host.lib.besom_handle_type_of(self._pointer))

    @property
    def target(self) -> Object | None:
        self._check()
        return self._host.wrap(address_of(self._pointer.target))

    @target.setter
    @uninterrupted
    def target(self, target: Object | None) -> None:
        self._host.lib.besom_handle_set(self._host.pointer, self._pointer, self._aim(target))

    @uninterrupted
    def exchange(self, target: Object | None, expected: Object | None) -> Object | None:
        """Stores the target if the handle holds `expected`. Returns what it held."""
        host, wanted = self._host, object_at(self._host.unwrap(expected))
        new = self._aim(target) if self.target is expected else object_at(host.unwrap(target))
        return host.wrap(address_of(
            host.lib.besom_handle_exchange(host.pointer, self._pointer, new, wanted)))

    @property
    def secondary(self) -> Object | None:
        """What a dependent handle keeps alive. Without a target there is none."""
        self._require(HandleType.DEPENDENT, "a secondary")
        return None if self.target is None else self._host.wrap(self._extra())

    @secondary.setter
    def secondary(self, secondary: Object | None) -> None:
        self._require(HandleType.DEPENDENT, "a secondary")
        if self.target is None and secondary is not None:
            raise MisuseError("a dependent handle without a target cannot have a secondary")
        self._set_extra(self._host.unwrap(secondary))

    @property
    def interior(self) -> int | None:
        """The address that a weak-interior handle keeps pointing into its target."""
        self._require(HandleType.WEAK_INTERIOR, "an interior pointer")
        return None if self.target is None else int(self._cell[0])

    @property
    def extra(self) -> int:
        """The extra word. It can be set where the collector gives it no meaning."""
        self._check()
        return self._extra()

    @extra.setter
    def extra(self, word: int) -> None:
        self._check()
        if self._type in (HandleType.DEPENDENT, HandleType.WEAK_INTERIOR):
            raise MisuseError(f"the extra word of a {self._type.name} handle is the collector's")
        self._set_extra(unsigned("the extra word", word))

    def _aim(self, target: Object | None) -> Any:
        """Readies the extra word for a new target."""
        self._check()
        inside = self._inside(target, self._offset)
        if self._cell is not None:
            self._cell[0] = inside
        elif self._type is HandleType.DEPENDENT and (target is None or self.target is None):
            self._set_extra(0)  # nothing keeps a secondary that has no target
        return object_at(self._host.unwrap(target))

    def _extra(self) -> int:
        return address_of(self._host.lib.besom_handle_extra(self._pointer))

    def _set_extra(self, word: int) -> None:
        self._host.lib.besom_handle_set_extra(self._host.pointer, self._pointer, object_at(word))

    def _require(self, kind: HandleType, what: str) -> None:
        if self._type is not kind:
            raise MisuseError(f"only a {kind.name} handle has {what}; this is {self._type.name}")

    def _release(self) -> None:
        self._host.calling(self._host.lib.besom_handle_free, self._pointer)
        del self._host.handles[address_of(self._pointer)]


class FrozenSegment(Resource):
    """Memory outside the heap whose objects never die or move. Closing it unregisters it."""

    @uninterrupted
    def __init__(self, host: Host, capacity: int) -> None:
        super().__init__(host)
        memory = ffi.new("char[]", unsigned("capacity", capacity))
        self._start = self._next = address_of(memory)
        self._end = self._start + capacity
        self._register()
        host.frozen.append(memory)
        host.raise_failure()

    def _register(self) -> None:
        self._pointer = self._host.calling(self._host.lib.besom_frozen_register,
                                           object_at(self._start), object_at(self._next))
        if not self._pointer:
            self._open = False
            self._host.raise_failure()
            raise OutOfMemoryError("the frozen segment cannot be registered")

    def new(self, kind: ObjectType, contents: Contents = None) -> Object:
        """As Heap.new. The object can only refer to frozen objects."""
        self._check()
        return self._place(Request(self._host, kind, contents))

    @uninterrupted
    def _place(self, request: Request) -> Object:
        self._check()  # again, as reading the contents ran the caller's code
        host, kind = self._host, request.type
        if kind.finalizer or kind.collectible:
            raise MisuseError(f"{kind.name} is finalizable or collectible, so cannot be frozen")
        if request.size > self._end - self._next:
            raise OutOfMemoryError(f"{request.size} bytes do not fit in the frozen segment")
        address = self._next + HEADER_BYTES
        request.format(address)
        self._next += request.size
        host.lib.besom_frozen_update(host.pointer, self._pointer, object_at(self._next))
        return request.finish(address)

    def _release(self) -> None:
        host = self._host
        host.verify()  # so that a fault below can only be a reference to this segment
        host.calling(host.lib.besom_frozen_unregister, self._pointer)
        try:
            if host.collecting(host.lib.besom_verify):
                raise MisuseError("the frozen segment is still referred to, perhaps by garbage: "
                                  "drop the references and collect first")
        except BaseException:
            self._register()
            raise
        host.withdraw(range(self._start, self._end))
