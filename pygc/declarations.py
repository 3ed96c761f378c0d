"""Reads type declarations in a small part of C#'s syntax, for when there is no SDK."""

from __future__ import annotations

import re
from collections import deque

from pygc.faults import LayoutError
from pygc.layout import (F32, F64, I8, I16, I32, I64, MAX_COMPONENT_BYTES, REF, STRING, U8, U16,
                         U32, U64, Class, ObjectType, ValueType)
from pygc.placement import PlacedArray, PlacedClass, PlacedStruct

TOKEN = re.compile(r"\[\s*\]|\w+|\S")
COMMENT = re.compile(r"//[^\n]*")
MODIFIERS = {"public", "private", "protected", "internal", "readonly", "sealed", "volatile"}
MOST_DECLARATIONS = 64
BUILT_IN: dict[str, ValueType | ObjectType] = {
    "object": Class("object"), "string": STRING, "bool": U8, "byte": U8, "sbyte": I8, "char": U16,
    "short": I16, "ushort": U16, "int": I32, "uint": U32, "long": I64, "ulong": U64, "nint": I64,
    "nuint": U64, "float": F32, "double": F64}


def parse(text: str) -> ObjectType:
    """The last type declared or named. A struct is boxed. Fields lie where .NET puts them."""
    return _Parser(text).parse()


def _held(kind: ValueType | ObjectType) -> ValueType:
    return kind if isinstance(kind, ValueType) else REF


class _Parser:
    def __init__(self, text: str) -> None:
        words = TOKEN.findall(COMMENT.sub("", text))
        self._tokens = deque("[]" if word[1:] and word[0] == "[" else word
                             for word in words if word not in MODIFIERS)
        self._types = dict(BUILT_IN)
        self._classes = {name for keyword, name in zip(words, words[1:]) if keyword == "class"}
        if sum(word in ("class", "struct") for word in words) > MOST_DECLARATIONS:
            raise LayoutError(f"there are more than {MOST_DECLARATIONS} declarations")

    def parse(self) -> ObjectType:
        while True:
            if self._accept("class"):
                last = self._declaration(is_class=True)
            elif self._accept("struct"):
                last = self._declaration(is_class=False)
            else:
                last = self._type()
            self._accept(";")
            if not self._tokens:
                break
        if isinstance(last, ObjectType):
            return last
        return PlacedClass(f"boxed {last.name}", {"value": last}, None)

    def _declaration(self, is_class: bool) -> ValueType | ObjectType:
        name = self._name("a type's name")
        if name in self._types:
            raise LayoutError(f"{name} is declared twice")
        base: Class | None = None
        if is_class and self._accept(":"):
            named = self._type()
            if not isinstance(named, Class):
                raise LayoutError(f"the base of {name} is {named.name}, which is no class")
            base = named
        self._expect("{")
        fields = self._fields(name)
        made: PlacedClass | PlacedStruct = (
            PlacedClass(name, fields, base) if is_class else PlacedStruct(name, fields))
        if (made.base_size if isinstance(made, Class) else made.size) > MAX_COMPONENT_BYTES:
            raise LayoutError(f"{name} is too large to show: over {MAX_COMPONENT_BYTES} bytes")
        self._types[name] = made
        return made

    def _fields(self, owner: str) -> dict[str, ValueType]:
        fields: dict[str, ValueType] = {}
        while not self._accept("}"):
            kind = self._field_type()
            while True:
                name = self._name("a field's name")
                if name in fields:
                    raise LayoutError(f"{owner} has two fields {name!r}")
                fields[name] = kind
                if not self._accept(","):
                    break
            if not self._tokens or self._tokens[0] != "}":
                self._expect(";")
        return fields

    def _field_type(self) -> ValueType:
        """A reference needs no layout, so its class may be declared later."""
        name = self._name("a field's type or '}'")
        kind = REF if self._accept("[]") or name in self._classes else _held(self._find(name))
        while self._accept("[]"):
            pass
        if kind is REF:
            self._accept("?")
        return kind

    def _type(self) -> ValueType | ObjectType:
        kind = self._find(self._name("a declaration or a type"))
        while self._accept("[]"):
            kind = PlacedArray(_held(kind))
        return kind

    def _find(self, name: str) -> ValueType | ObjectType:
        if name not in self._types:
            raise LayoutError(f"the type {name} is unknown: declare it before this use")
        return self._types[name]

    def _name(self, what: str) -> str:
        if not self._tokens or not self._tokens[0].isidentifier():
            raise self._unexpected(what)
        return self._tokens.popleft()

    def _accept(self, token: str) -> bool:
        return bool(self._tokens) and self._tokens[0] == token and bool(self._tokens.popleft())

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise self._unexpected(repr(token))

    def _unexpected(self, what: str) -> LayoutError:
        found = repr(self._tokens[0]) if self._tokens else "the end"
        return LayoutError(f"expected {what}, but found {found}")
