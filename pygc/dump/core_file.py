"""An ELF core file, read as the memory of the process that left it."""

import bisect
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple

from elftools.common.exceptions import ELFError
from elftools.construct import ConstructError
from elftools.elf.constants import P_FLAGS
from elftools.elf.elffile import ELFFile

from pygc.errors import InputError

WORD = 8
TAKE_A_HEAP_DUMP = "take it with `pygc dump --pid`, or `dotnet-dump collect --type Heap`"
_ELF_MARK = b"\x7fELF"
_OTHER_MARKS = {
    b"MDMP": "is a Windows dump, and only Linux dumps can be read",
    b"!FastSerialization": "is a .gcdump file, not a memory dump",
    b"Nettrace": "is a trace, not a memory dump",
    **dict.fromkeys((b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"PK\3\4", b"\4\x22\x4d\x18"),
                    "is compressed: unpack it first"),
}
_MARK_BYTES = 32
_LENGTH_PREFIX_BYTES = 4  # before a .gcdump's mark


class MissingMemory(InputError):
    """The dump leaves out an address that is needed."""


class Load(NamedTuple):
    """A range of memory. What follows its first `stored` bytes is zero."""

    start: int
    end: int
    offset: int
    stored: int
    writable: bool


class Mapping(NamedTuple):
    """A range of memory that showed a file."""

    start: int
    end: int
    name: str


class CoreFile:
    """Opens the file for reading only, and refuses one that is not a whole 64-bit core."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            if not stat.S_ISREG(path.stat().st_mode):
                raise InputError(path, "is not a regular file: save the dump to one first")
            self.file = open(path, "rb")
        except OSError as error:
            raise InputError(path, f"cannot be read: {error.strerror}") from error
        try:
            self.size = os.fstat(self.file.fileno()).st_size
            self._check_mark()
            self._parse()
        except BaseException:
            self.file.close()
            raise

    def __enter__(self) -> "CoreFile":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None,
                 trace: TracebackType | None) -> None:
        self.file.close()

    def _check_mark(self) -> None:
        head = self.read_file(0, min(self.size, _MARK_BYTES))
        for mark, cause in _OTHER_MARKS.items():
            if head.startswith(mark) or head.startswith(mark, _LENGTH_PREFIX_BYTES):
                raise InputError(self.path, cause)
        if not head or not _ELF_MARK.startswith(head[:len(_ELF_MARK)]):
            raise InputError(self.path, "is not a Linux core dump" if head else "is empty")

    def _parse(self) -> None:
        try:
            self.elf = ELFFile(self.file)
            if self.elf["e_type"] != "ET_CORE":
                raise InputError(self.path, "is a program or a library, not a core dump")
            if self.elf.elfclass != 64 or not self.elf.little_endian:
                raise InputError(self.path, "is not from a 64-bit little-endian process")
            parts = list(self.elf.iter_segments())
            self.headers = [part.header for part in parts]
            self._check_length()
            self.mappings = [mapping for part in parts if part["p_type"] == "PT_NOTE"
                             for note in part.iter_notes() for mapping in _mappings(note)]
        except (ELFError, ConstructError, OSError, OverflowError, ValueError) as error:
            raise InputError(self.path, "is cut short or damaged: its headers cannot be read "
                                        f"in its {self.size:,} bytes") from error
        self.loads = sorted(
            Load(each.p_vaddr, each.p_vaddr + each.p_memsz, each.p_offset, each.p_filesz,
                 bool(each.p_flags & P_FLAGS.PF_W))
            for each in self.headers if each.p_type == "PT_LOAD" and each.p_memsz)
        self._starts = [load.start for load in self.loads]

    def _check_length(self) -> None:
        whole = max((each.p_offset + each.p_filesz for each in self.headers if each.p_filesz),
                    default=0)
        if whole > self.size:
            raise InputError(self.path, f"is cut short: it has {self.size:,} of {whole:,} bytes. "
                                        "Check the free space and `ulimit -c` where it was taken")

    def read_file(self, offset: int, count: int) -> bytes:
        try:
            data = os.pread(self.file.fileno(), count, offset)
        except OSError as error:
            raise InputError(self.path, f"cannot be read: {error.strerror}") from error
        if len(data) < count:
            raise InputError(self.path, "was cut short while it was read")
        return data

    def pieces(self, address: int, count: int) -> Iterator[tuple[int | None, int]]:
        """The offset and length of each part of a range. Zeros that are not stored have None."""
        end = address + count
        while address < end:
            index = bisect.bisect_right(self._starts, address) - 1
            if index < 0 or address >= self.loads[index].end:
                raise MissingMemory(self.path, f"does not hold the heap (address {address:#x} is "
                                               f"left out): {TAKE_A_HEAP_DUMP}")
            load = self.loads[index]
            stored = address < load.start + load.stored
            length = min(end, load.start + load.stored if stored else load.end) - address
            yield load.offset + address - load.start if stored else None, length
            address += length

    def read(self, address: int, count: int) -> bytes:
        return b"".join(bytes(length) if offset is None else self.read_file(offset, length)
                        for offset, length in list(self.pieces(address, count)))

    def number(self, address: int, count: int = WORD) -> int:
        return int.from_bytes(self.read(address, count), "little")

    def writable_parts(self, mapping: Mapping) -> Iterator[tuple[int, int]]:
        """The start and end of each stored, writable part of a mapping."""
        first = max(bisect.bisect_right(self._starts, mapping.start) - 1, 0)
        for load in self.loads[first:bisect.bisect_left(self._starts, mapping.end)]:
            start, end = max(load.start, mapping.start), min(load.start + load.stored, mapping.end)
            if load.writable and start < end:
                yield start, end


def _mappings(note: Any) -> Iterator[Mapping]:
    if note.n_type == "NT_FILE":
        for entry, name in zip(note.n_desc.Elf_Nt_File_Entry, note.n_desc.filename):
            yield Mapping(entry.vm_start, entry.vm_end, os.fsdecode(name))
