"""A type's layout and its GCDesc words, row by row, in plain words."""

from __future__ import annotations

from collections.abc import Iterator

from pygc.binding import constants
from pygc.layout import (HALF_WORD_BITS, HEADER_BYTES, LENGTH_OFFSET, MAX_COMPONENT_BYTES, U32,
                         WORD, Array, Class, ObjectType, Struct, ValueType)
from pygc.probe import RuntimeType

SHOWN_ELEMENTS = 2  # enough to see a struct array's pattern repeat
Row = tuple[str, str, str]


def layout_rows(kind: ObjectType) -> list[Row]:
    """The offset, name and type of each part of an instance."""
    rows = [(-HEADER_BYTES, "(header)", "u64"), (0, "(type)", "MT*")]
    if isinstance(kind, RuntimeType):
        rows += kind.parts
    elif isinstance(kind, Class):
        for field in kind.fields.values():
            rows += _leaves(field.name, field.type, field.offset)
    elif isinstance(kind, Array):
        rows.append((LENGTH_OFFSET, "(length)", U32.name))
        for index in range(SHOWN_ELEMENTS):
            rows += _leaves(f"[{index}]", kind.element, kind.first + index * kind.element.size)
    return [(f"{offset:+}", name, what) for offset, name, what in rows]


def _leaves(name: str, kind: ValueType, offset: int) -> Iterator[tuple[int, str, str]]:
    if isinstance(kind, Struct) and kind.fields:
        for field in kind.fields.values():
            yield from _leaves(f"{name}.{field.name}", field.type, offset + field.offset)
    else:
        yield offset, name, kind.name


def gcdesc_rows(kind: ObjectType) -> list[Row]:
    """The place, value and meaning of each word, going down from the MethodTable."""
    if not kind.gcdesc:
        return []
    words = _series(kind) if kind.gcdesc[0] > 0 else _repeating(kind)
    return [(f"MT-{WORD * place}", value, meaning)
            for place, (value, meaning) in enumerate(words, start=1)]


def _element_bytes(kind: ObjectType) -> int:
    """0 unless it is an array or a string."""
    has_elements = kind.flags & constants.BESOM_TYPE_HAS_COMPONENTS
    return kind.flags & MAX_COMPONENT_BYTES if has_elements else 0


def _references(count: int) -> str:
    return f"{count} reference{'' if count == 1 else 's'}"


def _series(kind: ObjectType) -> Iterator[tuple[str, str]]:
    count, *pairs = kind.gcdesc
    yield str(count), f"{count} series of references"
    for number, (offset, length) in enumerate(zip(pairs[::2], pairs[1::2]), start=1):
        yield str(offset), f"series {number} starts at +{offset}"
        if _element_bytes(kind):
            yield str(length), "+ size = all the elements"
        else:
            size = length + kind.base_size
            yield str(length), f"+ size = {size} bytes: {_references(size // WORD)}"


def _repeating(kind: ObjectType) -> Iterator[tuple[str, str]]:
    count, offset, *items = kind.gcdesc
    yield str(count), f"negative: {-count} step{'' if count == -1 else 's'} for each element"
    yield str(offset), f"the first reference is at +{offset}"
    for item in items:
        skip, references = divmod(item, 1 << HALF_WORD_BITS)
        yield f"({references}, {skip})", f"{_references(references)}, then skip {skip} bytes"


def heading(kind: ObjectType) -> str:
    size = f"{kind.base_size} bytes"
    if _element_bytes(kind):
        size += f" + {_element_bytes(kind)} for each element"
    return f"{kind.name}: {size}, flags {kind.flags:#010x}"
