"""Objects as Python sees them: checked access to fields and elements, wherever they have moved."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NoReturn

from pygc.binding import address_of, bytes_at, constants, ffi, object_at, slot_at
from pygc.faults import DeadObjectError, MisuseError
from pygc.layout import (HEADER_BYTES, REF, STRING, U32, VALUE, WORD, Array, Class, Inline,
                         ObjectType, Primitive, Struct, ValueType, integer)
from pygc.records import Space, space_or_none
from pygc.signals import uninterrupted
from pygc.values import Tagged

if TYPE_CHECKING:
    from pygc.host import Host

Shape = ObjectType | ValueType
TEXT_CODEC = ("utf-16-le", "surrogatepass")
SUPPRESSED: int = constants.BESOM_HEADER_FINALIZER_SUPPRESSED
MAX_HASH = (1 << 26) - 1  # the bits of the header word that .NET gives to a hash code


def locate(shape: Shape, length: int, key: str | int) -> tuple[int, ValueType]:
    """The offset and type of a field or element."""
    if isinstance(shape, Class | Struct) or (
            isinstance(shape, Array) and shape.fields and isinstance(key, str)):
        field = shape.fields.get(key) if isinstance(key, str) else None
        if field is None:
            raise KeyError(f"{shape.name} has no field {key!r}, only {list(shape.fields)}")
        return field.offset, field.type
    if not isinstance(shape, Array | Inline):
        raise TypeError(f"{shape.name} has no fields or elements")
    if isinstance(key, str):
        raise TypeError(f"{shape.name} is indexed by number, not by {key!r}")
    index = integer("an index", key)
    if not -length <= index < length:
        raise IndexError(f"index {index} is out of range for a {shape.name} of length {length}")
    first = shape.first if isinstance(shape, Array) else 0
    return first + index % length * shape.element.size, shape.element


def field_name(kind: ObjectType, offset: int) -> str | None:
    """The name of the field that holds the offset, in the object or in one of its elements."""
    shape: Shape = kind
    if isinstance(kind, Array) and offset >= kind.first:
        shape, offset = kind.element, (offset - kind.first) % kind.element.size
    fields = shape.fields.values() if isinstance(shape, Class | Struct | Array) else ()
    return next((field.name for field in fields if field.offset <= offset < field.end), None)


def flatten(shape: Shape, length: int, offset: int, value: Any) -> Iterator[tuple[int, Any]]:
    """The stores that an assignment stands for: an offset with bytes, or with a slot's value."""
    if shape is REF:
        if not isinstance(value, Object | None):
            raise TypeError(f"a reference is an Object or None, not {type(value).__name__}")
        yield offset, value
    elif shape is VALUE:
        yield offset, value if isinstance(value, Tagged | Object) else integer("a value", value)
    elif isinstance(shape, Primitive):
        try:
            yield offset, shape.codec.pack(value)
        except (struct.error, OverflowError) as error:
            raise ValueError(f"{value!r} does not fit in {shape.name}") from error
    elif type(value) is Value and value.type is shape:
        yield from value._as_stores(offset)
    elif isinstance(shape, Struct) and not isinstance(value, Mapping) and (
            isinstance(value, Value) or not isinstance(value, Iterable)):
        given = f"a {value.type.name}" if isinstance(value, Value) else repr(value)
        raise TypeError(f"{shape.name} takes a mapping of fields or another {shape.name}, "
                        f"not {given}")
    else:
        for key, item in list(value.items() if isinstance(value, Mapping) else enumerate(value)):
            inner, kind = locate(shape, length, key)
            yield from flatten(kind, _count(kind), offset + inner, item)


def target_of(value: Any) -> Object | None:
    """The object that a store from `flatten` refers to."""
    target = value.target if isinstance(value, Tagged) else value
    return target if isinstance(target, Object) else None


def _count(shape: Shape) -> int:
    return shape.count if isinstance(shape, Inline) else 0


class Value:
    """A struct or inline array inside an object, indexed by field name or by number."""

    __slots__ = ("_type", "_length", "_owner", "_offset")

    def __init__(self, owner: Object | None, shape: Any, offset: int, length: int) -> None:
        self._type = shape
        self._length = length
        self._owner = owner  # None in an Object, which must not keep itself in a cycle
        self._offset = offset

    @property
    def type(self) -> Any:
        return self._type

    @property
    def length(self) -> int:
        """Of an array; otherwise 0."""
        return self._length

    def __reduce__(self) -> NoReturn:
        raise MisuseError("an object cannot be copied or pickled: the copy would not follow it")

    def _object(self) -> Object:
        assert self._owner is not None
        return self._owner

    def _as_stores(self, offset: int) -> list[tuple[int, Any]]:
        """The stores that make an exact copy at the offset. References go through the barrier."""
        owner, size = self._object(), self.type.size
        start = owner.address + self._offset
        raw = bytes(bytes_at(start, size))
        stores: list[tuple[int, Any]] = []
        done = 0
        for slot in self.type.references:
            held = owner.host.read_slot(start + slot, slot in self.type.tagged)
            stores += [(offset + done, raw[done:slot]), (offset + slot, held)]
            done = slot + WORD
        return [*stores, (offset + done, raw[done:])]

    def __getitem__(self, key: str | int) -> Any:
        owner = self._object()
        offset, kind = locate(self.type, self.length, key)
        offset += self._offset
        address = owner.address + offset
        if kind is REF or kind is VALUE:
            return owner.host.read_slot(address, kind is VALUE)
        if isinstance(kind, Primitive):
            return kind.codec.unpack(bytes_at(address, kind.size))[0]
        return Value(owner, kind, offset, _count(kind))

    def __setitem__(self, key: str | int, value: Any) -> None:
        offset, kind = locate(self.type, self.length, key)
        self._object().store(list(flatten(kind, _count(kind), self._offset + offset, value)))

    def __len__(self) -> int:
        if isinstance(self.type, Class | Struct):
            raise TypeError(f"{self.type.name} is no array")
        return self.length

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __bool__(self) -> bool:
        return True


class Object(Value):
    """A managed object. Holding this does not keep it alive: only roots and handles do.

    An object has one wrapper at a time, so compare with `is`.
    """

    __slots__ = ("host", "_address", "_cause", "__weakref__")

    def __init__(self, host: Host, kind: ObjectType, address: int) -> None:
        super().__init__(None, kind, 0, object_at(address).length if isinstance(kind, Array) else 0)
        self.host = host
        self._address = address
        self._cause = ""

    def _object(self) -> Object:
        return self

    def relocate(self, address: int, cause: str) -> None:
        """For the host: the object is now at the address, or with 0 died of the cause."""
        self._address, self._cause = address, cause

    @uninterrupted
    def store(self, stores: list[tuple[int, Any]]) -> None:
        """For the host: makes all the stores that `flatten` gave, or none."""
        host, base = self.host, self.address
        words: list[bytes | int] = [
            value if isinstance(value, bytes)
            else host.encode(value) if self.type.is_tagged(offset) else host.unwrap(value)
            for offset, value in stores]
        if host.frozen and self.frozen and not all(
                target.frozen for _, value in stores if (target := target_of(value))):
            raise MisuseError("a frozen object can only refer to frozen objects")
        for (offset, _), word in zip(stores, words):
            if isinstance(word, bytes):
                bytes_at(base + offset, len(word))[:] = word
            elif self.type.is_tagged(offset):
                host.lib.besom_store_value(host.pointer, ffi.cast("void *", base + offset), word)
            else:
                host.lib.besom_store(host.pointer, slot_at(base + offset), object_at(word))

    @property
    def alive(self) -> bool:
        """False once a collection has freed it, or its heap is closed."""
        return bool(self._address) and self.host.pointer is not None

    @property
    def address(self) -> int:
        """Where it is now."""
        self.host.check()
        if not self._address:
            raise DeadObjectError(f"this {self.type.name} is dead: {self._cause}")
        return self._address

    @property
    def size(self) -> int:
        """Its bytes, with the header."""
        return int(self.host.lib.besom_object_size(object_at(self.address)))

    @property
    def space(self) -> Space | None:
        """None for a frozen or foreign object."""
        return space_or_none(self._ask(self.host.lib.besom_space_of))

    @property
    def young(self) -> bool:
        """Whether a young collection can free or move it."""
        return bool(self._ask(self.host.lib.besom_is_young))

    @property
    def frozen(self) -> bool:
        return bool(self._ask(self.host.lib.besom_is_frozen))

    @property
    def hash_code(self) -> int:
        """26 bits of the header word, which belong to the program and move with the object."""
        return int(self._header()[0] & MAX_HASH)

    @hash_code.setter
    def hash_code(self, value: int) -> None:
        value = integer("a hash code", value)
        if not 0 <= value <= MAX_HASH:
            raise ValueError(f"a hash code is from 0 to {MAX_HASH}, not {value}")
        self._header()[0] = self._header()[0] & ~MAX_HASH | value

    @property
    def referenced(self) -> bool:
        """While set, the object's ref-counted handles are strong."""
        return self in self.host.referenced

    @referenced.setter
    def referenced(self, value: bool) -> None:
        self.host.unwrap(self)
        (self.host.referenced.add if value else self.host.referenced.discard)(self)

    @property
    def text(self) -> str:
        """The characters of a STRING."""
        if self.type is not STRING:
            raise TypeError(f"{self.type.name} is no string")
        units = bytes_at(self.address + STRING.first, self.length * STRING.element.size)
        return bytes(units).decode(*TEXT_CODEC)

    def image(self) -> bytes:
        """A copy of its memory, from the header word on."""
        return bytes(bytes_at(self.address - HEADER_BYTES, self.size))

    @uninterrupted
    def slots(self) -> list[int]:
        """The offsets of its references, as the collector decodes them from a GCDesc."""
        base = self.address
        found: list[int] = []
        visit = ffi.callback("void(besom_object **, void *)",
                             lambda slot, _: found.append(address_of(slot) - base))
        self.host.lib.besom_object_slots(object_at(base), visit, ffi.NULL)
        return found

    @property
    def suppressed(self) -> bool:
        """Whether the header says that its finalizer is not to run."""
        return bool(self._header()[0] & SUPPRESSED)

    def suppress_finalizer(self) -> None:
        """GC.SuppressFinalize."""
        self.host.lib.besom_finalizer_suppress(self._finalizable())

    def register_finalizer(self) -> None:
        """GC.ReRegisterForFinalize: lifts a suppression, or else registers it once more."""
        pointer, host = self._finalizable(), self.host
        host.check_status(host.calling(host.lib.besom_finalizer_register, pointer),
                          "the finalizer cannot be registered")

    def _finalizable(self) -> Any:
        if not self.type.flags & constants.BESOM_TYPE_HAS_FINALIZER:
            raise MisuseError(f"{self.type.name} has no finalizer")
        return object_at(self.address)

    def _ask(self, query: Any) -> Any:
        return query(self.host.pointer, object_at(self.address))

    def _header(self) -> Any:
        return ffi.cast("uint32_t *", self.address - U32.size)

    def __repr__(self) -> str:
        return f"<{self.type.name} at {self._address:#x}>" if self.alive else (
            f"<dead {self.type.name}>")
