"""Splits the memory that the collector holds in a dump by what it is used for."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pygc.dump import tables
from pygc.dump.core_file import WORD
from pygc.dump.descriptor import Descriptor
from pygc.dump.walk import LargeObject, Space, Walk

BLANK = "Blank"  # the one part that is taken not to be resident
_PAGE_BYTES = 4096
_OLDER = (Space.GEN1, Space.GEN2, Space.LARGE)


class Part(NamedTuple):
    name: str
    size: int
    meaning: str


def split(names: Descriptor, live_bytes: Mapping[Space, int]) -> tuple[list[Part], int]:
    """Parts that add up to the committed memory, and the count of damaged objects."""
    walk = Walk(names)
    filled, blank = np.zeros((2, len(walk.table)), np.int64)  # bytes, by segment
    for batch in walk.batches():
        count = len(batch.segments)
        filled[batch.segments] = WORD * np.bincount(
            batch.places // walk.segment_words, batch.lengths, count)
        pages = _blank_pages(batch.words[:count * walk.segment_words], batch.places, batch.lengths)
        blank[batch.segments] = _PAGE_BYTES * pages.reshape(count, -1).sum(axis=1)
    small = {space: walk.small[walk.spaces[walk.small] == space] for space in Space}
    objects = {space: int(filled[segments].sum()) for space, segments in small.items()}
    large = list(walk.large_objects())
    for each in large:
        objects[each.space] += each.size

    def gaps_in(segments: np.ndarray) -> int:
        return int((walk.segment_bytes - filled[segments] - blank[segments]).sum())

    old = np.concatenate([small[Space.GEN1], small[Space.GEN2]])
    held = np.concatenate([small[Space.PINNED], np.intersect1d(old, _with_pins(walk))])
    live = sum(live_bytes[space] for space in (Space.GEN0, *_OLDER))
    dead = sum(objects[space] - live_bytes[space] for space in _OLDER)
    pins = objects[Space.PINNED] + gaps_in(held)
    nursery = objects[Space.GEN0] - live_bytes[Space.GEN0] + gaps_in(small[Space.GEN0])
    in_use = (len(walk.small) + len(walk.large)) * walk.segment_bytes
    unused = int(blank.sum()) + _blank_between(walk, large)
    fresh = names.of_heap("space.fresh_count") * walk.segment_bytes
    return [
        Part("Live objects", live, "reachable from a root"),
        Part("Dead objects", dead, "old and unreachable; a collection of gen2 frees them"),
        Part("Gaps", in_use - unused - live - dead - pins - nursery, "free room between objects"),
        Part("Pins", pins, "the pinned heap, and the gaps in segments that a pinned handle holds"),
        Part("Nursery", nursery, "dead new objects, and room for more"),
        Part("Spare", names.of_heap("space.committed_bytes") - fresh - in_use,
             "empty segments, kept for the nursery and for survivors"),
        Part("Collector's tables", names.of_heap("platform.table_bytes"),
             "bitmaps, cards, handles and work lists"),
        Part(BLANK, unused + fresh, "free pages of zeros: given back, or never touched"),
    ], walk.damaged


def _blank_pages(words: np.ndarray, places: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For each page, whether it holds only zeros and no part of an object."""
    pages = words.reshape(-1, _PAGE_BYTES // WORD)
    # An object's last word is the next one's header.
    firsts, lasts = places // pages.shape[1], (places + lengths - 2) // pages.shape[1]
    edges = np.bincount(firsts, minlength=len(pages) + 1)
    edges -= np.bincount(lasts + 1, minlength=len(pages) + 1)
    return ~pages.any(axis=1) & (np.cumsum(edges)[:-1] == 0)


def _blank_between(walk: Walk, large: list[LargeObject]) -> int:
    """The bytes of blank pages in the segments of large objects."""
    firsts = np.array([each.address for each in large], np.int64)
    ends = np.array([0, *(each.address + each.size for each in large)], np.int64)
    total = 0
    for segment in walk.large:
        pages = walk.start_of(segment) + np.arange(0, walk.segment_bytes, _PAGE_BYTES)
        free = pages[ends[np.searchsorted(firsts, pages + _PAGE_BYTES)] <= pages]
        total += sum(walk.core.read(page, _PAGE_BYTES) == bytes(_PAGE_BYTES)
                     for page in free.tolist())
    return total * _PAGE_BYTES


def _with_pins(walk: Walk) -> np.ndarray:
    """The segments that pinned handles point into."""
    for kind, targets, _ in tables.handles(walk.descriptor):
        if kind == tables.PINNED_HANDLE:
            return (targets - walk.low) // walk.segment_bytes
    return np.zeros(0, np.int64)
