"""Lists the objects in a dump as the collector's own walk does, many segments at a time."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pygc.dump.core_file import WORD, MissingMemory
from pygc.dump.descriptor import Descriptor

BATCH_BYTES = 16 << 20  # bounds the memory that a walk takes
_BITMAP_RATIO = 8 * WORD  # heap bytes for each byte of start bits
_LEAST_SEGMENT_BYTES = 4096
_LENGTH_MASK = (1 << 32) - 1
_PADDING_WORDS = 4  # lets the last word of a batch be read as the start of an object


class Space(IntEnum):
    """Numbered as the runtime numbers its generations."""

    GEN0 = 0
    GEN1 = 1
    GEN2 = 2
    LARGE = 3
    PINNED = 4


class Batch(NamedTuple):
    """Segments of small objects, laid end to end. Places and lengths are counted in words."""

    segments: np.ndarray  # their numbers
    words: np.ndarray
    places: np.ndarray  # ascending
    lengths: np.ndarray


class LargeObject(NamedTuple):
    address: int
    size: int
    space: Space


class Types:
    """Works out the sizes of objects, and reads each type once."""

    def __init__(self, descriptor: Descriptor) -> None:
        self._descriptor = descriptor
        # Sorted by address, between two entries that are no types.
        self._addresses = np.array([np.iinfo(np.int64).min, np.iinfo(np.int64).max], np.int64)
        self._sizes = np.zeros((2, 2), np.int64)  # the base size, and that of a component

    def _read(self, address: int) -> tuple[int, int]:
        names = self._descriptor
        try:
            flags = names.read(address, "besom_type.flags")
            base = names.read(address, "besom_type.base_size")
        except MissingMemory:
            return 0, 0
        is_array = flags & names["BESOM_TYPE_HAS_COMPONENTS"]
        return base, flags & names["COMPONENT_SIZE_MASK"] if is_array else 0

    def lengths(self, words: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The length in words of the object at each place, or 0 where its type is none."""
        types = words[places] & ~self._descriptor["TYPE_TAG_BITS"]
        rows = np.searchsorted(self._addresses, types)
        new = np.unique(types[self._addresses[rows] != types])
        if len(new):
            before = np.searchsorted(self._addresses, new)
            self._addresses = np.insert(self._addresses, before, new)
            self._sizes = np.insert(self._sizes, before, list(map(self._read, new.tolist())), 0)
            rows = np.searchsorted(self._addresses, types)
        base, component = self._sizes[rows].T
        counts = words[places + self._descriptor["Object.length"] // WORD] & _LENGTH_MASK
        sizes = np.maximum(base + component * counts, self._descriptor["BESOM_MIN_OBJECT_BYTES"])
        return np.where(base > 0, (sizes + WORD - 1) // WORD, 0)


class Walk:
    """The heap's segments, and their objects. `damaged` counts those that had to be left out."""

    def __init__(self, descriptor: Descriptor) -> None:
        self.descriptor, self.core = descriptor, descriptor.core
        self.low = descriptor.of_heap("space.barrier.low")
        self.segment_bytes = descriptor.of_heap("space.segment_bytes")
        if self.segment_bytes.bit_count() != 1 or self.segment_bytes < _LEAST_SEGMENT_BYTES:
            raise descriptor.damaged("the size of a segment")
        self.segment_words = self.segment_bytes // WORD
        self.table = descriptor.table(
            descriptor.of_heap("space.segments"), descriptor.of_heap("space.frontier"), "Segment",
            ["kind", "generation", "chained"])
        kinds = self.table["kind"]
        is_pinned = kinds == descriptor["SEGMENT_PINNED"]
        is_small = is_pinned | (kinds == descriptor["SEGMENT_SMALL"])
        self.small = np.flatnonzero(is_small)
        self.large = np.flatnonzero(~is_small & (kinds != descriptor["SEGMENT_FREE"]))
        self.spaces = np.where(is_pinned, Space.PINNED, self.table["generation"])
        self.damaged = 0
        self._types = Types(descriptor)
        self._starts = descriptor.of_heap("space.starts")

    def start_of(self, segment: int) -> int:
        return self.low + int(segment) * self.segment_bytes

    def addresses(self, batch: Batch) -> np.ndarray:
        within, offsets = np.divmod(batch.places, self.segment_words)
        return self.low + batch.segments[within] * self.segment_bytes + offsets * WORD

    def _start_bits(self, segments: np.ndarray) -> np.ndarray:
        packed = b"".join(
            self.core.read((self._starts + self.start_of(segment) // _BITMAP_RATIO) % (1 << 64),
                           self.segment_bytes // _BITMAP_RATIO) for segment in segments)
        return np.unpackbits(np.frombuffer(packed + b"\0", np.uint8), bitorder="little").view(bool)

    def batches(self) -> Iterator[Batch]:
        step = max(BATCH_BYTES // self.segment_bytes, 1)
        for first in range(0, len(self.small), step):
            yield self._batch(self.small[first:first + step])

    def _batch(self, segments: np.ndarray) -> Batch:
        memory = [self.core.read(self.start_of(each), self.segment_bytes) for each in segments]
        words = np.frombuffer(bytearray().join([*memory, bytes(_PADDING_WORDS * WORD)]), np.int64)
        bits = self._start_bits(segments)
        places = np.flatnonzero(bits)
        # A chain's head has two neighbouring bits. An object that is being made has no type yet.
        places = places[~bits[places - 1] & (words[places] != 0)]
        found = [self._whole(words, places)]
        is_head = bits[found[0][0] + 1]
        following = (found[0][0] + found[0][1])[is_head]
        # All chains advance together, so the steps are as many as the longest has objects.
        while len(following := following[(words[following] != 0) & ~bits[following]]):
            found.append(self._whole(words, following))
            following = found[-1][0] + found[-1][1]
        places, lengths = (np.concatenate(column) for column in zip(*found))
        order = np.argsort(places, kind="stable")
        return Batch(segments, words, *self._apart(places[order], lengths[order]))

    def _whole(self, words: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those that have a type and end in their segment, with their lengths."""
        lengths = self._types.lengths(words, places)
        # An object's last word is the next one's header, which may lie in the next segment.
        sound = (lengths > 0) & (places % self.segment_words + lengths <= self.segment_words + 1)
        self.damaged += np.count_nonzero(~sound)
        return places[sound], lengths[sound]

    def _apart(self, places: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those that do not run into the next."""
        sound = np.ones(len(places), bool)
        sound[:-1] = (places + lengths)[:-1] <= places[1:]
        self.damaged += np.count_nonzero(~sound)
        return places[sound], lengths[sound]

    def large_objects(self) -> Iterator[LargeObject]:
        end = 0
        for index, segment in enumerate(self.large):
            for place in np.flatnonzero(self._start_bits(self.large[index:index + 1])).tolist():
                address = self.start_of(segment) + place * WORD
                if address >= end and (found := self._large_object(address)):
                    end = address + found.size
                    yield found

    def _large_object(self, address: int) -> LargeObject | None:
        names = self.descriptor
        words = np.frombuffer(self.core.read(address, _PADDING_WORDS * WORD), np.int64)
        size = int(self._types.lengths(words, np.zeros(1, np.int64))[0]) * WORD
        if not size:
            self.damaged += bool(words[0])
            return None
        prefix = address - names["LARGE_OFFSET"]
        if names.read(prefix, "Large.pinned_space"):
            return LargeObject(address, size, Space.PINNED)
        if names.read(prefix, "Large.counts_as_small"):
            generation = min(names.read(prefix, "Large.generation"), Space.GEN2)
            return LargeObject(address, size, Space(generation))
        return LargeObject(address, size, Space.LARGE)
