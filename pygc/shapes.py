"""The besom_shape of a type that a GCDesc cannot describe, or that is to be scanned otherwise."""

from __future__ import annotations

import enum
from collections.abc import Iterator, Mapping
from typing import Any

from pygc.binding import address_of, ffi, library, sized

WORD = 8
Slots = Mapping[int, bool]  # by offset: whether the slot is tagged


class Scan(enum.Enum):
    """How the collector learns of a type's references."""

    DECLARED = enum.auto()
    CALLBACK = enum.auto()  # a trace callback reports them
    CONSERVATIVE = enum.auto()  # each word is a guess, and the objects lie in the pinned space


def _runs(slots: Slots) -> list[list[int]]:
    runs: list[list[int]] = []
    for offset, tagged in sorted(slots.items()):
        if runs and offset == runs[-1][0] + runs[-1][1] * WORD and tagged == runs[-1][2]:
            runs[-1][1] += 1
        else:
            runs.append([offset, 1, tagged])
    return runs


class Shape:
    """Owns the C memory of one shape. Elements of `stride` bytes start at `first`."""

    def __init__(self, scan: Scan, fields: Slots, element: Slots, first: int, stride: int) -> None:
        self._fields, self._element, self._first, self._stride = fields, element, first, stride
        self._parts: dict[str, Any] = {}
        if scan is Scan.CALLBACK:
            self._parts["trace"] = ffi.callback("void(void *, besom_tracer *)", self._trace)
        elif scan is Scan.DECLARED:
            for name, count, slots in (("fields", "field_runs", fields),
                                       ("element", "element_runs", element)):
                self._parts[name] = ffi.new("besom_run[]", _runs(slots))
                self._parts[count] = len(self._parts[name])
        self._struct = sized("besom_shape", conservative=scan is Scan.CONSERVATIVE, **self._parts)
        self.address = address_of(self._struct)

    def _slots(self, instance: Any) -> Iterator[tuple[int, bool]]:
        yield from self._fields.items()
        for index in range(ffi.cast("besom_object *", instance).length if self._element else 0):
            for inner, tagged in self._element.items():
                yield self._first + index * self._stride + inner, tagged

    def _trace(self, instance: Any, tracer: Any) -> None:
        lib = library()
        for offset, tagged in self._slots(instance):
            report = lib.besom_trace_value if tagged else lib.besom_trace_reference
            report(tracer, ffi.cast("besom_value *", address_of(instance) + offset))
