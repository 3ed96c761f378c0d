"""A copy of a core file, with changes to its memory and one more range of it."""

import struct
from collections.abc import Callable
from typing import BinaryIO

from elftools.construct import Container
from elftools.elf.constants import P_FLAGS

from pygc.dump.core_file import WORD, CoreFile
from pygc.errors import InputError

_BLOCK_BYTES = 1 << 20
_ALIGNMENT_BYTES = 1 << 16  # the most that anything in the new range needs
_USER_ADDRESS_END = 1 << 47
_MOST_HEADERS = 0xFFFE  # that the file's own header can count


def _round_up(value: int, unit: int) -> int:
    return -(-value // unit) * unit


def _unused_address(core: CoreFile) -> int:
    """The middle of the widest hole in the address space."""
    taken = {edge for load in core.loads for edge in (load.start, load.end)}
    taken |= {edge for mapping in core.mappings for edge in (mapping.start, mapping.end)}
    edges = [0, *sorted(edge for edge in taken if edge < _USER_ADDRESS_END), _USER_ADDRESS_END]
    low, high = max(zip(edges, edges[1:]), key=lambda hole: hole[1] - hole[0])
    return _round_up((low + high) // 2, _ALIGNMENT_BYTES)


class Copy:
    """Call `fill` first and `finish` last."""

    def __init__(self, core: CoreFile, output: BinaryIO) -> None:
        if len(core.headers) >= _MOST_HEADERS:
            raise InputError(core.path, f"has {len(core.headers):,} ranges of memory, and a "
                                        f"converted dump has room for {_MOST_HEADERS:,}")
        self._core, self._output = core, output
        self._base = self._end = _unused_address(core)
        self._offset = _round_up(core.size, _ALIGNMENT_BYTES)

    def _write(self, offset: int, data: bytes | memoryview) -> None:
        self._output.seek(offset)
        self._output.write(data)

    def fill(self, advance: Callable[[int], None]) -> None:
        """Blocks of zeros stay holes, so a sparse core does not grow."""
        zeros = bytes(_BLOCK_BYTES)
        for offset in range(0, self._core.size, _BLOCK_BYTES):
            block = self._core.read_file(offset, min(_BLOCK_BYTES, self._core.size - offset))
            if block != zeros:
                self._write(offset, block)
            advance(len(block))

    def change(self, address: int, data: bytes | memoryview) -> None:
        """Replaces memory of the original."""
        done = 0
        for offset, length in self._core.pieces(address, len(data)):
            if offset is not None:
                self._write(offset, data[done:done + length])
            done += length

    def next_address(self, alignment: int = WORD) -> int:
        """Where `add` will put the next data."""
        return _round_up(self._end, alignment)

    def put(self, address: int, data: bytes) -> None:
        """Replaces data that was added."""
        self._write(self._offset + address - self._base, data)

    def add(self, data: bytes, alignment: int = WORD) -> int:
        address = self.next_address(alignment)
        self.put(address, data)
        self._end = address + len(data)
        return address

    def add_words(self, *words: int) -> int:
        return self.add(struct.pack(f"<{len(words)}Q", *words))

    def finish(self) -> None:
        """The program headers have no room for another, so they move to the end of the file."""
        elf = self._core.elf
        length = self.next_address(_ALIGNMENT_BYTES) - self._base
        added = Container(p_type="PT_LOAD", p_flags=P_FLAGS.PF_R | P_FLAGS.PF_W,
                          p_offset=self._offset, p_vaddr=self._base, p_paddr=0, p_filesz=length,
                          p_memsz=length, p_align=_ALIGNMENT_BYTES)
        headers = sorted([*self._core.headers, added],
                         key=lambda each: (each.p_type == "PT_LOAD", each.p_vaddr))
        self._write(self._offset + length, b"".join(map(elf.structs.Elf_Phdr.build, headers)))
        header = Container(**elf.header)
        header.e_phoff, header.e_phnum = self._offset + length, len(headers)
        self._write(0, elf.structs.Elf_Ehdr.build(header))
