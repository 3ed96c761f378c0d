"""Writes the stock collector's structures, which the runtime's debugging library reads."""

import struct
from typing import NamedTuple

import numpy as np

from pygc.dump import tables
from pygc.dump.core_copy import Copy
from pygc.dump.core_file import WORD
from pygc.dump.descriptor import Descriptor
from pygc.dump.walk import Space
from pygc.errors import InputError


class Runtime(NamedTuple):
    minor_version: int  # before .NET 10, its lowest bit announces regions
    handle_types: int


# By the runtime's interface: .NET 8, 9, 10 and 11.
_RUNTIMES = {1: Runtime(1, 12), 2: Runtime(1, 12), 4: Runtime(0, 13), 5: Runtime(0, 13)}

# GcDacVars: a version, two sizes, and pointers to the variables with these numbers.
_VARIABLES = struct.Struct("<BB6xQQ")
_MAJOR_VERSION = 2
(_VARIANT, _GENERATIONS, _OLDEST, _BACKGROUND_STATE, _YOUNG_REGION, _YOUNG_END, _FINALIZATION,
 _HEAP_COUNT, _HEAPS, _UNWALKABLE, _HANDLE_MAP, _HEAP_OFFSETS, _GENERATION_OFFSETS) = (
    0, 3, 4, 6, 7, 12, 15, 19, 20, 21, 26, 27, 28)
_USES_REGIONS, _NO_BACKGROUND_COLLECTION = 1, 2

_CONTEXT_BYTES = 56
_GENERATION = struct.Struct(f"<{_CONTEXT_BYTES}xQ")  # an allocation context, and the first region
_REGION = np.dtype([(name, np.int64) for name in (
    "end", "committed", "reserved", "used", "first", "flags", "next", "background_end", "heap")])
_FROZEN_FLAG = 1
# The fields of a server heap that a debugger needs, by number. All others are marked as absent.
_HEAP = struct.Struct("<3Q")  # the first three, which the generations follow
_HEAP_FIELDS, _ABSENT = 64, -1
_HEAP_YOUNG_END, _HEAP_YOUNG_REGION, _HEAP_FINALIZATION, _HEAP_GENERATIONS = 0, 1, 2, 18

_HANDLE_BUCKETS, _HANDLE_TABLE_BYTES, _MOST_PROCESSORS = 10, 1024, 1024
_SEGMENT_BYTES, _SEGMENT_HEADER_BYTES, _BLOCKS, _BLOCK_HANDLES = 1 << 16, 4096, 120, 64
# In a handle segment's header: three arrays by block, then arrays by type, of 6 bytes in all.
_NEXT_BLOCKS, _BLOCK_TYPES, _EXTRA_BLOCKS, _LAST_BLOCKS, _BYTES_PER_TYPE = 480, 1560, 1680, 1920, 6
_SEGMENT_TAIL = struct.Struct("<QQ2xBB")  # next segment, table, blocks in use and readable
_NO_BLOCK = 255


def runtime_of(names: Descriptor) -> Runtime:
    interface = names["runtime_interface"]
    if interface not in _RUNTIMES:
        raise InputError(names.core.path, f"is from a .NET that this pygc does not know (its "
                                          f"collector interface is {interface}): update Besom")
    return _RUNTIMES[interface]


def _pointer_address(names: Descriptor, number: int) -> int:
    return names["debugger_variables"] + _VARIABLES.size + number * WORD


def is_converted(names: Descriptor) -> bool:
    return not names.core.number(names.core.number(_pointer_address(names, _UNWALKABLE)), 4)


class Regions:
    """Each space's list of regions: runs of objects that touch. They need be in no order."""

    def __init__(self, copy: Copy) -> None:
        self._copy = copy
        self.heap = copy.add(bytes(_HEAP.size + len(Space) * _GENERATION.size))  # see publish
        self.heads = dict.fromkeys(Space, 0)
        # A list must not be empty. The debugger also takes one gen0 region's end from a variable.
        nowhere = {space: copy.add_words(0, 0) + WORD for space in Space}
        for space, address in nowhere.items():
            self.add(space, np.array([address]), np.array([address]))
        self.young, self.young_end = self.heads[Space.GEN0], nowhere[Space.GEN0]

    def add(self, space: Space, firsts: np.ndarray, ends: np.ndarray, frozen: bool = False) -> None:
        if not len(firsts):
            return
        records = np.zeros(len(firsts), _REGION)
        for name in ("end", "committed", "reserved", "used"):
            records[name] = ends
        records["first"], records["flags"] = firsts, _FROZEN_FLAG if frozen else 0
        records["heap"] = self.heap
        records["next"] = self._copy.next_address() + _REGION.itemsize * np.arange(1, len(ends) + 1)
        records["next"][-1] = self.heads[space]
        self.heads[space] = self._copy.add(records.tobytes())


def _handle_segment(runtime: Runtime, kind: int, columns: list[np.ndarray], following: int,
                    table: int) -> bytes:
    """Blocks of targets, then as many of extra words if there is a second column."""
    blocks = -(-len(columns[0]) // _BLOCK_HANDLES)
    tail = _LAST_BLOCKS + _BYTES_PER_TYPE * runtime.handle_types
    segment = np.zeros(_SEGMENT_BYTES, np.uint8)
    segment[_NEXT_BLOCKS:][:_BLOCKS] = _NO_BLOCK
    segment[_BLOCK_TYPES:][:2 * _BLOCKS] = _NO_BLOCK  # and the blocks of extra words
    segment[_LAST_BLOCKS:][:2 * runtime.handle_types] = _NO_BLOCK  # and the hints
    segment[_NEXT_BLOCKS:][:blocks] = np.arange(1, blocks + 1) % blocks
    segment[_BLOCK_TYPES:][:blocks] = kind
    segment[_LAST_BLOCKS + kind] = blocks - 1
    if len(columns) > 1:
        segment[_EXTRA_BLOCKS:][:blocks] = np.arange(blocks, 2 * blocks)
    _SEGMENT_TAIL.pack_into(segment.data, tail, following, table, _BLOCKS, _BLOCKS)
    slots = segment[_SEGMENT_HEADER_BYTES:].view(np.int64)
    for index, column in enumerate(columns):
        slots[index * blocks * _BLOCK_HANDLES:][:len(column)] = column
    return segment.tobytes()


def _add_handle_map(copy: Copy, names: Descriptor, runtime: Runtime) -> int:
    parts = []
    for kind, targets, extras in tables.handles(names):
        has_extras = kind in (tables.DEPENDENT_HANDLE, tables.WEAK_INTERIOR_HANDLE)
        columns = [targets, extras] if has_extras else [targets]
        step = _BLOCKS // len(columns) * _BLOCK_HANDLES
        parts += [(kind, [column[first:first + step] for column in columns])
                  for first in range(0, len(targets), step)]
    table = copy.next_address(_SEGMENT_BYTES) + len(parts) * _SEGMENT_BYTES
    segment = 0
    for kind, columns in parts:
        segment = copy.add(_handle_segment(runtime, kind, columns, segment, table), _SEGMENT_BYTES)
    flags_and_first = struct.pack(f"{runtime.handle_types}IQ", *[0] * runtime.handle_types, segment)
    copy.add(flags_and_first.ljust(_HANDLE_TABLE_BYTES, b"\0"), _SEGMENT_BYTES)
    bucket = copy.add_words(copy.add_words(table, *[0] * _MOST_PROCESSORS), 0)
    return copy.add_words(copy.add_words(bucket, *[0] * (_HANDLE_BUCKETS - 1)), 0, _HANDLE_BUCKETS)


def _add_finalization(copy: Copy, names: Descriptor) -> int:
    parts = tables.finalizable(names)
    start = copy.add(np.concatenate(parts).tobytes())
    ends = start + WORD * np.cumsum([0, 0, *map(len, parts)])
    return copy.add_words(*ends.tolist(), 0)


def publish(copy: Copy, names: Descriptor, regions: Regions) -> None:
    """Adds all else that a debugger reads, and points the runtime's variables at it."""
    runtime = runtime_of(names)
    # One record serves as the variables of a workstation heap and as the only server heap.
    heap, generations = regions.heap, regions.heap + _HEAP.size
    copy.put(heap, _HEAP.pack(regions.young_end, regions.young, _add_finalization(copy, names)))
    copy.put(generations, b"".join(_GENERATION.pack(regions.heads[space]) for space in Space))
    offsets = np.full(_HEAP_FIELDS, _ABSENT, np.int32)
    offsets[[_HEAP_YOUNG_END, _HEAP_YOUNG_REGION, _HEAP_FINALIZATION, _HEAP_GENERATIONS]] = (
        0, WORD, 2 * WORD, _HEAP.size)
    pointers = {
        _VARIANT: copy.add_words(_USES_REGIONS),
        _GENERATIONS: generations,
        _OLDEST: copy.add_words(Space.GEN2),
        _BACKGROUND_STATE: copy.add_words(_NO_BACKGROUND_COLLECTION),
        _YOUNG_END: heap,
        _YOUNG_REGION: heap + WORD,
        _FINALIZATION: heap + 2 * WORD,
        _HEAP_COUNT: copy.add_words(1),
        _HEAPS: copy.add_words(copy.add_words(heap)),
        _UNWALKABLE: copy.add_words(0),
        _HANDLE_MAP: _add_handle_map(copy, names, runtime),
        _HEAP_OFFSETS: copy.add(offsets.tobytes()),
        _GENERATION_OFFSETS: copy.add(struct.pack("<3i", 0, _CONTEXT_BYTES, _ABSENT)),
    }
    copy.change(names["debugger_variables"], _VARIABLES.pack(
        _MAJOR_VERSION, runtime.minor_version, _GENERATION.size, len(Space)))
    for number, address in pointers.items():
        copy.change(_pointer_address(names, number), address.to_bytes(WORD, "little"))
