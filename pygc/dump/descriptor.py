"""Finds the collector's description of itself in a dump, and reads its structs by name."""

import os
import re
import struct
from collections.abc import Iterator

import numpy as np

from pygc.dump.core_file import TAKE_A_HEAP_DUMP, WORD, CoreFile, MissingMemory
from pygc.errors import InputError

LAYOUT_VERSION = 1
MAGIC = b"Besom descriptor"
# As in csrc/coreclr/dumps.c and csrc/core/base/layout.h. No version changes these two.
_HEADER = struct.Struct("<16s5Q")  # magic, its own address, version, entries, count and sum
_ENTRY = struct.Struct("<48s2Q")  # name, value, bytes
_MOST_ENTRIES = 4096
_MOST_LIBRARY_DATA_BYTES = 1 << 20
_USE_ITS_OWN_PYGC = "use the pygc of the Besom that the program ran on"


class NotBesom(InputError):
    """The dump is of a .NET program in which no Besom is to be seen."""


class InPause(InputError):
    """The dump was taken while objects may have been moving."""


class Descriptor:
    """A field is named "Struct.member", and a struct's own name gives its size."""

    def __init__(self, core: CoreFile) -> None:
        self.core = core
        self.address = _find(core)
        *_, version, table, count, total = _HEADER.unpack(core.read(self.address, _HEADER.size))
        if version != LAYOUT_VERSION:
            raise InputError(core.path, f"is from another version of Besom, with layout {version} "
                             f"where this pygc reads {LAYOUT_VERSION}: {_USE_ITS_OWN_PYGC}")
        if not count:
            raise InputError(core.path, "was taken before the collector had started")
        if count > _MOST_ENTRIES:
            raise self.damaged("the collector's descriptor")
        self._entries = {
            name.rstrip(b"\0").decode(errors="replace"): (value, size)
            for name, value, size in _ENTRY.iter_unpack(core.read(table, count * _ENTRY.size))}
        if sum(map(sum, self._entries.values())) != total:
            raise self.damaged("the collector's descriptor")
        self.heap = self["heap"]
        if self.read(0, "in_pause"):
            raise InPause(core.path, "was taken in the middle of a collection's pause, when "
                                     "objects may be half moved: take another dump")

    def damaged(self, what: str) -> InputError:
        return InputError(self.core.path, f"is damaged: {what} makes no sense")

    def _entry(self, name: str) -> tuple[int, int]:
        if name not in self._entries:
            raise InputError(self.core.path, "is from another version of Besom, which does not "
                                             f"describe {name}: {_USE_ITS_OWN_PYGC}")
        return self._entries[name]

    def __getitem__(self, name: str) -> int:
        """A constant, an address, a struct's size or a field's offset."""
        return self._entry(name)[0]

    def size(self, field: str) -> int:
        return self._entry(field)[1]

    def read(self, base: int, field: str) -> int:
        return self.core.number(base + self[field], self.size(field))

    def of_heap(self, member: str) -> int:
        return self.read(self.heap, f"Heap.{member}")

    def words(self, base: int, field: str) -> np.ndarray:
        """A field that is an array of pointers or sizes."""
        return np.frombuffer(self.core.read(base + self[field], self.size(field)), np.int64)

    def table(self, address: int, count: int, name: str, members: list[str]) -> np.ndarray:
        """Some members of an array of structs."""
        fields = [f"{name}.{member}" for member in members]
        record = np.dtype({"names": members, "offsets": [self[field] for field in fields],
                           "formats": [f"<u{self.size(field)}" for field in fields],
                           "itemsize": self[name]})
        return np.frombuffer(self.core.read(address, count * self[name]), record)

    def linked(self, node: int, link: str) -> Iterator[int]:
        seen = set()
        while node:
            if node in seen:
                raise self.damaged(f"the list through {link}")
            seen.add(node)
            yield node
            node = self.read(node, link)

    def vector(self, address: int) -> np.ndarray:
        """The words in a Vector."""
        used = self.read(address, "Vector.used") // WORD * WORD
        return np.frombuffer(self.core.read(self.read(address, "Vector.data"), used), np.int64)


def _find(core: CoreFile) -> int:
    """Searches the data of every library, as the collector's may have any name."""
    for mapping in core.mappings:
        for start, end in core.writable_parts(mapping):
            if end - start > _MOST_LIBRARY_DATA_BYTES:
                continue
            for match in re.finditer(MAGIC, core.read(start, end - start)):
                address = start + match.start()
                if address + _HEADER.size <= end and core.number(address + len(MAGIC)) == address:
                    return address
    raise _why_absent(core)


def _why_absent(core: CoreFile) -> InputError:
    names = {mapping: os.path.basename(mapping.name) for mapping in core.mappings}
    library = [mapping for mapping, name in names.items() if name.startswith("libbesom_clr")]
    if library:
        data = max(library)
        if sum(end - start for start, end in core.writable_parts(data)) < data.end - data.start:
            return MissingMemory(core.path, f"does not hold the heap: {TAKE_A_HEAP_DUMP}")
        return InputError(core.path, "is from a version of Besom that does not describe its heap, "
                                     "such as 0.1.0: run the program on this one")
    if any(name == "libcoreclr.so" or name.startswith("memfd:doublemapper")
           for name in names.values()):
        return NotBesom(core.path, "is from a program on the stock collector, not on Besom: "
                                   "dotnet-dump and `pygc heap` read it as it is")
    return InputError(core.path, "is not from a .NET program on Besom")
