"""Managed objects in memory that Python owns, as a kernel keeps some in its own heaps."""

from __future__ import annotations

import bisect
from typing import Any

from pygc.binding import address_of, ffi, object_at
from pygc.layout import HEADER_BYTES


class ForeignHeap:
    """One block for each object, behind the host's find_foreign and walk_foreign."""

    def __init__(self) -> None:
        self._blocks: dict[int, Any] = {}
        self._addresses: list[int] = []  # sorted

    def allocate(self, size: int) -> int:
        block = ffi.new("char[]", size)
        address = address_of(block) + HEADER_BYTES
        self._blocks[address] = block
        bisect.insort(self._addresses, address)
        return address

    def find(self, pointer: Any) -> Any:
        address = address_of(pointer)
        index = bisect.bisect_right(self._addresses, address)
        if index:
            start = self._addresses[index - 1]
            if address < start - HEADER_BYTES + len(self._blocks[start]):
                return object_at(start)
        return ffi.NULL

    def walk(self, keep: Any, argument: Any) -> None:
        self._addresses = [each for each in self._addresses if keep(object_at(each), argument)]
        self._blocks = {each: self._blocks[each] for each in self._addresses}
