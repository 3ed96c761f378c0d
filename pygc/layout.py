"""Classes, structs and arrays, laid out as .NET does, with real MethodTables and GCDesc."""

from __future__ import annotations

import operator
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from pygc.binding import address_of, constants, ffi
from pygc.faults import LayoutError
from pygc.shapes import Scan, Shape

WORD = 8
HEADER_BYTES: int = constants.BESOM_HEADER_BYTES
MIN_OBJECT_BYTES: int = constants.BESOM_MIN_OBJECT_BYTES
FIELDS_OFFSET = 8  # after the type word
LENGTH_OFFSET = 8
ELEMENTS_OFFSET = 16  # after the type word, the length and its padding
CHARACTERS_OFFSET = 12  # a string has no padding
MAX_COMPONENT_BYTES = 0xFFFF
MAX_VALUE_BYTES = 0x7FFFFF8  # the runtime's largest field offset
HALF_WORD_BITS = 32

Run = tuple[int, int]  # the offset and the count of adjacent references


def align(offset: int, alignment: int = WORD) -> int:
    return -(-offset // alignment) * alignment


def integer(what: str, value: Any) -> int:
    """The value as a plain int. cffi would cut a fraction off, and so misplace an address."""
    try:
        return operator.index(value)
    except TypeError:
        raise TypeError(f"{what} must be an integer, not {value!r}") from None


class _Fixed:
    """A layout is set once, as objects that have it may be in a heap."""

    _FREE = ("name", "finalizer")

    def __setattr__(self, name: str, value: object) -> None:
        if hasattr(self, name) and name not in self._FREE:
            raise AttributeError(f"the {name} of a type cannot be changed")
        super().__setattr__(name, value)


class ValueType(_Fixed):
    """What a field or an array element can be."""

    def __init__(self, name: str, size: int, alignment: int, references: Sequence[int],
                 tagged: Sequence[int] = ()) -> None:
        self.name = name
        self.size = integer("a size", size)
        self.alignment = integer("an alignment", alignment)
        self.references = tuple(sorted(set(map(operator.index, references))))  # their offsets
        self.tagged = frozenset(tagged).intersection(self.references)  # those that are VALUEs
        if self.size < 0 or self.alignment < 1:
            raise LayoutError(f"{name} cannot have size {size} and alignment {alignment}")
        if self.references and (self.size % WORD or self.alignment % WORD or not all(
                0 <= offset < self.size and offset % WORD == 0 for offset in self.references)):
            raise LayoutError(f"{name} holds a reference that is not an aligned word inside it")

    def __repr__(self) -> str:
        return self.name


class Primitive(ValueType):
    """A number. `code` is its letter in the struct module."""

    def __init__(self, name: str, code: str) -> None:
        self.codec = struct.Struct("<" + code)
        super().__init__(name, self.codec.size, self.codec.size, ())


REF = ValueType("ref", WORD, WORD, (0,))
VALUE = ValueType("value", WORD, WORD, (0,), (0,))  # a Tagged or an int
I8, U8 = Primitive("i8", "b"), Primitive("u8", "B")
I16, U16 = Primitive("i16", "h"), Primitive("u16", "H")
I32, U32 = Primitive("i32", "i"), Primitive("u32", "I")
I64, U64 = Primitive("i64", "q"), Primitive("u64", "Q")
F32, F64 = Primitive("f32", "f"), Primitive("f64", "d")
PRIMITIVES = (I8, U8, I16, U16, I32, U32, I64, U64, F32, F64)


@dataclass(frozen=True)
class At:
    """Declares a field at an explicit offset from the first field, as FieldOffset does."""

    offset: int
    type: ValueType


@dataclass(frozen=True)
class Field:
    """A field in its place. In a class the offset counts from the type word."""

    name: str
    type: ValueType
    offset: int

    @property
    def end(self) -> int:
        return self.offset + self.type.size


Declarations = Mapping[str, ValueType | At]


def _value_type(candidate: object, where: str) -> ValueType:
    if isinstance(candidate, ValueType):
        return candidate
    hint = ": objects are held through REF" if isinstance(candidate, ObjectType) else ""
    raise LayoutError(f"{where} is {candidate!r}, which is no value type{hint}")


def _check_size(name: str, size: int) -> None:
    if size > MAX_VALUE_BYTES:
        raise LayoutError(f"{name} takes {size} bytes; the most is {MAX_VALUE_BYTES}")


def _place(owner: str, declarations: Declarations, start: int) -> dict[str, Field]:
    """Puts fields in the order given, each at its natural alignment."""
    if not isinstance(declarations, Mapping):
        raise LayoutError(f"the fields of {owner} are {declarations!r}, not a mapping of names")
    fields: dict[str, Field] = {}
    end = start
    for name, declared in declarations.items():
        where = f"{owner}.{name}"
        kind = _value_type(declared.type if isinstance(declared, At) else declared, where)
        offset = start + declared.offset if isinstance(declared, At) else align(end, kind.alignment)
        if not isinstance(offset, int) or offset < start:
            raise LayoutError(f"{where} has a negative or fractional offset")
        if kind.references and offset % WORD:
            raise LayoutError(f"{where} holds a reference that is not aligned to {WORD} bytes")
        field = Field(name, kind, offset)
        for other in fields.values() if offset < end else ():
            if offset < other.end and other.offset < field.end and (
                    kind.references or other.type.references):
                raise LayoutError(f"{where} overlaps {other.name}, and one holds a reference")
        fields[name] = field
        end = max(end, field.end)
    _check_size(owner, end)
    return fields


def _references(fields: Mapping[str, Field]) -> list[int]:
    return sorted(field.offset + inner
                  for field in fields.values() for inner in field.type.references)


def _tagged(fields: Mapping[str, Field]) -> list[int]:
    return [field.offset + inner for field in fields.values() for inner in field.type.tagged]


def _shape(scan: Scan, fields: Mapping[str, Field], element: ValueType | None = None,
           first: int = 0) -> Shape | None:
    """None where a GCDesc says all."""
    if not isinstance(scan, Scan):
        raise LayoutError(f"scan cannot be {scan!r}: use a member of Scan")
    tagged = set(_tagged(fields))
    fixed = {offset: offset in tagged for offset in _references(fields)}
    if element is None:
        return Shape(scan, fixed, {}, 0, 0) if tagged or scan is not Scan.DECLARED else None
    inner = {offset: offset in element.tagged for offset in element.references}
    needed = fixed or element.tagged or scan is not Scan.DECLARED
    return Shape(scan, fixed, inner, first, element.size) if needed else None


def _runs(references: Sequence[int]) -> list[Run]:
    runs: list[Run] = []
    for offset in references:
        if runs and offset == runs[-1][0] + runs[-1][1] * WORD:
            runs[-1] = (runs[-1][0], runs[-1][1] + 1)
        else:
            runs.append((offset, 1))
    return runs


class Struct(ValueType):
    """A value type with named fields."""

    def __init__(self, name: str, fields: Declarations) -> None:
        self.fields: Mapping[str, Field] = MappingProxyType(_place(name, fields, 0))
        alignment = max((field.type.alignment for field in self.fields.values()), default=1)
        end = max((field.end for field in self.fields.values()), default=1)
        super().__init__(name, align(end, alignment), alignment, _references(self.fields),
                         _tagged(self.fields))


class Inline(ValueType):
    """A fixed number of values in a row, as an InlineArray struct."""

    def __init__(self, element: ValueType, count: int) -> None:
        self.element = _value_type(element, "the element of an inline array")
        self.count = count
        name = f"{element.name}[{count}]"
        if not isinstance(count, int) or count < 1:
            raise LayoutError(f"{name} needs a whole count of one or more")
        _check_size(name, element.size * count)
        references, tagged = (
            [index * element.size + inner for inner in offsets for index in range(count)]
            for offsets in (element.references, element.tagged))
        super().__init__(name, element.size * count, element.alignment, references, tagged)


class ObjectType(_Fixed):
    """A type with a MethodTable. `gcdesc` holds the signed words in front of it, nearest first.

    A type with a `shape` has no GCDesc.
    """

    finalizer: Callable[[Any], object] | None = None

    def __init__(self, name: str, flags: int, base_size: int, gcdesc: Sequence[int],
                 collectible: bool, shape: Shape | None = None, scan: Scan = Scan.DECLARED) -> None:
        self.name = name
        self.shape, self.scan = shape, scan
        if shape:
            flags, gcdesc = flags | constants.BESOM_TYPE_SHAPED, ()
        front = [shape.address] if shape else gcdesc
        self.flags = (flags | (constants.BESOM_TYPE_HAS_REFERENCES if gcdesc else 0)
                      | (constants.BESOM_TYPE_COLLECTIBLE if collectible else 0))
        self.base_size = base_size
        self.gcdesc = tuple(gcdesc)
        self.collectible = collectible
        self._memory = ffi.new("int64_t[]", [*reversed(front),
                                             self.flags | base_size << HALF_WORD_BITS])
        self.method_table = ffi.cast("besom_type *", self._memory + len(front))
        self.address = address_of(self.method_table)

    def _series(self, references: Sequence[int]) -> list[Run]:
        """How the GCDesc groups the references."""
        return _runs(references)

    def size(self, length: int = 0) -> int:
        """The bytes that an instance takes, with its header."""
        return self.base_size

    def slots(self, length: int = 0) -> Iterator[int]:
        """The offsets of an instance's references, from its declaration and not its GCDesc."""
        raise NotImplementedError

    def is_tagged(self, offset: int) -> bool:
        """Whether the slot at the offset is a VALUE."""
        return False

    def __repr__(self) -> str:
        return self.name


class Class(ObjectType):
    """A class. `finalizer` gets the object from Heap.run_finalizers; a base's is inherited."""

    def __init__(self, name: str, fields: Declarations | None = None, *, base: Class | None = None,
                 finalizer: Callable[[Any], object] | None = None, critical: bool = False,
                 collectible: bool = False, scan: Scan = Scan.DECLARED) -> None:
        if not isinstance(base, Class | None):
            raise LayoutError(f"the base of {name} is {base!r}, which is no class")
        inherited: Mapping[str, Field] = base.fields if base else {}
        start = align(max((field.end for field in inherited.values()), default=FIELDS_OFFSET))
        own = _place(name, fields or {}, start)
        if repeated := own.keys() & inherited.keys():
            raise LayoutError(f"{name} and its base both have a field {min(repeated)!r}")
        self.fields: Mapping[str, Field] = MappingProxyType({**inherited, **own})
        self.finalizer = finalizer or (base.finalizer if base else None)
        self.critical: bool = critical or bool(base and base.critical)
        if self.finalizer is not None and not callable(self.finalizer):
            raise LayoutError(f"the finalizer of {name} is not callable")
        if self.critical and not self.finalizer:
            raise LayoutError(f"{name} is critical but has no finalizer")
        end = max((field.end for field in self.fields.values()), default=start)
        size = max(align(HEADER_BYTES + end), MIN_OBJECT_BYTES)
        self._references = _references(self.fields)
        runs = self._series(self._references)
        self._tagged = frozenset(_tagged(self.fields))
        series = [word for offset, count in runs for word in (offset, count * WORD - size)]
        flags = ((constants.BESOM_TYPE_HAS_FINALIZER if self.finalizer else 0)
                 | (constants.BESOM_TYPE_CRITICAL_FINALIZER if self.critical else 0))
        super().__init__(name, flags, size, [len(runs), *series] if runs else [],
                         collectible or bool(base and base.collectible),
                         _shape(scan, self.fields), scan)

    def slots(self, length: int = 0) -> Iterator[int]:
        return iter(self._references)

    def is_tagged(self, offset: int) -> bool:
        return offset in self._tagged


class Array(ObjectType):
    """A one-dimensional array type. Each instance has its own length.

    `fields` lie between the length and the elements, as in a closure with its captured values.
    """

    first = ELEMENTS_OFFSET
    _terminator_bytes = 0

    def __init__(self, element: ValueType, *, collectible: bool = False,
                 fields: Declarations | None = None,
                 finalizer: Callable[[Any], object] | None = None,
                 scan: Scan = Scan.DECLARED) -> None:
        self.element = _value_type(element, "the element of an array")
        if element.size > MAX_COMPONENT_BYTES:
            raise LayoutError(f"{element.name} takes {element.size} bytes; an array's element "
                              f"takes at most {MAX_COMPONENT_BYTES}")
        name = f"{element.name}[]"
        self.fields: Mapping[str, Field] = MappingProxyType(_place(name, fields or {}, self.first))
        if self.fields:  # the class has the usual offset, and `first` cannot be assigned
            vars(self)["first"] = max(align(each.end) for each in self.fields.values())
        self._references, self._tagged = _references(self.fields), frozenset(_tagged(self.fields))
        self.finalizer, self.critical = finalizer, False
        if finalizer is not None and not callable(finalizer):
            raise LayoutError(f"the finalizer of {name} is not callable")
        base_size = HEADER_BYTES + self.first + self._terminator_bytes
        flags = (constants.BESOM_TYPE_HAS_COMPONENTS | element.size
                 | (constants.BESOM_TYPE_HAS_FINALIZER if finalizer else 0))
        super().__init__(name, flags, base_size, self._encode(base_size), collectible,
                         _shape(scan, self.fields, element, self.first), scan)

    def _encode(self, base_size: int) -> list[int]:
        runs = self._series(self.element.references)
        if not runs:
            return []
        if len(self.element.references) * WORD == self.element.size:
            return [1, self.first, -base_size]
        # The last skip reaches the first reference of the next element.
        starts = [offset for offset, _ in runs[1:]] + [self.element.size + runs[0][0]]
        items = [count | (following - offset - count * WORD) << HALF_WORD_BITS
                 for (offset, count), following in zip(runs, starts)]
        return [-len(items), self.first + runs[0][0], *items]

    def size(self, length: int = 0) -> int:
        return align(self.base_size + length * self.element.size)

    def slots(self, length: int = 0) -> Iterator[int]:
        yield from self._references
        for index in range(length if self.element.references else 0):
            for inner in self.element.references:
                yield self.first + index * self.element.size + inner

    def is_tagged(self, offset: int) -> bool:
        if offset < self.first or not self.element.tagged:
            return offset in self._tagged
        return (offset - self.first) % self.element.size in self.element.tagged


class _String(Array):
    """System.String: UTF-16 code units right after the length, and a closing zero."""

    first = CHARACTERS_OFFSET
    _terminator_bytes = U16.size

    def __init__(self) -> None:
        super().__init__(U16)
        self.name = "string"


STRING: Array = _String()
