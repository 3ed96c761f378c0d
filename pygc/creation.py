"""Checks the arguments of an allocation before any memory is taken, whoever supplies it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pygc.binding import address_of, constants, object_at
from pygc.faults import MisuseError
from pygc.host import Host
from pygc.layout import STRING, U8, Array, Class, ObjectType, integer
from pygc.objects import TEXT_CODEC, Object, flatten, target_of

Contents = Mapping[str, Any] | Sequence[Any] | int | None


class Request:
    """A type, a length and the first stores of an object that is about to be made."""

    def __init__(self, host: Host, kind: ObjectType, contents: Contents) -> None:
        host.check()
        self.host = host
        self.type = kind
        self.length = 0
        self.stores: list[tuple[int, Any]] = []
        if isinstance(kind, Array):
            self._read_elements(kind, contents)
        elif not isinstance(kind, Class):
            raise TypeError(f"{kind!r} is no Class or Array")
        elif isinstance(contents, Mapping):
            self.stores = list(flatten(kind, 0, 0, contents))
        elif contents is not None:
            raise TypeError(f"{kind.name} takes a mapping of fields, not {contents!r}")
        # The objects that must outlive any collection that the allocation starts.
        self.needs = [target for _, value in self.stores if (target := target_of(value))]
        host.check()  # again, as reading the contents ran the caller's code
        for each in self.needs:
            host.unwrap(each)
        for offset, value in self.stores:
            if kind.is_tagged(offset) and not isinstance(value, bytes):
                host.encode(value)
        if kind.collectible:
            self.needs.append(self._loader())
        host.types[kind.address] = kind

    def _read_elements(self, kind: Array, contents: Contents) -> None:
        if isinstance(contents, str) and kind is STRING:
            self._take_bytes(kind, contents.encode(*TEXT_CODEC))
        elif isinstance(contents, bytes) and kind.element is U8:
            self._take_bytes(kind, contents)
        elif isinstance(contents, Sequence):
            self.length = len(contents)
            self.stores = list(flatten(kind, self.length, 0, contents))
        elif contents is None or isinstance(contents, Mapping):
            raise TypeError(f"{kind.name} needs a length or a sequence of elements")
        else:
            self.length = integer("a length", contents)
        if not 0 <= self.length <= constants.BESOM_MAX_LENGTH:
            raise ValueError(f"a length is from 0 to {constants.BESOM_MAX_LENGTH}, "
                             f"not {self.length}")

    def _take_bytes(self, kind: Array, raw: bytes) -> None:
        self.length = len(raw) // kind.element.size
        self.stores = [(kind.first, raw)]

    def _loader(self) -> Object:
        handle = self.host.loaders.get(self.type.address)
        if handle is None:
            raise MisuseError(f"{self.type.name} is collectible: call Heap.load for it first")
        loader = self.host.wrap(address_of(handle.target))
        if loader is None:
            raise MisuseError(f"{self.type.name} was unloaded: its loader object is dead")
        return loader

    @property
    def size(self) -> int:
        return self.type.size(self.length)

    def format(self, address: int) -> None:
        """Makes zeroed memory outside the heap an object."""
        header = object_at(address)
        header.type = self.type.method_table
        if self.length:
            header.length = self.length

    def finish(self, address: int) -> Object:
        made = self.host.wrap_object(address)
        if self.stores:
            made.store(self.stores)
        return made
