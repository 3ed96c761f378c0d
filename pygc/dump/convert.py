"""Rewrites a dump of Besom's heap so that it reads as one of the stock collector's."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from pygc.dump import stock, tables
from pygc.dump.core_copy import Copy
from pygc.dump.core_file import WORD
from pygc.dump.descriptor import Descriptor
from pygc.dump.progress import bar
from pygc.dump.walk import Batch, Space, Walk
from pygc.errors import PygcError

# Debuggers take a bigger object for corrupt, unless it is among the large or the pinned ones.
_STOCK_LARGE_BYTES = 85_000
_FREE_OBJECT_WORDS = 3  # at least: a header, a type and a length


class Converted(NamedTuple):
    objects: int  # without the frozen ones
    damaged: int


def convert(names: Descriptor, target: Path) -> Converted:
    """Writes the whole of `target`, or leaves it as it was."""
    stock.runtime_of(names)  # refuses before the long part
    walk = Walk(names)
    work = names.core.size + len(walk.small) * walk.segment_bytes
    with _replacing(target) as output, bar("Converting", work) as advance:
        copy = Copy(names.core, output)
        copy.fill(advance)
        regions = stock.Regions(copy)
        objects = 0
        for batch in walk.batches():
            _add_batch(walk, batch, copy, regions)
            objects += len(batch.places)
            advance(len(batch.segments) * walk.segment_bytes)
        addresses, sizes, spaces = np.array(list(walk.large_objects()), np.int64).reshape(-1, 3).T
        _add_regions(regions, addresses, addresses + sizes, _stock_spaces(spaces, sizes))
        frozen = np.array(tables.frozen_segments(names), np.int64).reshape(-1, 2)
        regions.add(Space.GEN2, frozen[:, 0], frozen[:, 1], frozen=True)
        stock.publish(copy, names, regions)
        copy.finish()
    return Converted(objects + len(addresses), walk.damaged)


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    """The new file is its owner's alone, as a dump holds the program's secrets."""
    place = Path(os.path.realpath(target))
    if place.exists() and not place.is_file():
        raise PygcError(f"cannot write {target}: it is not a regular file")
    try:
        with tempfile.TemporaryDirectory(prefix=".pygc-", dir=place.parent) as scratch:
            partial = Path(scratch, "dump")
            partial.touch(0o600)
            with open(partial, "wb") as output:
                yield output
            partial.replace(place)
    except OSError as error:
        raise PygcError(f"cannot write {target}: {error.strerror}") from error


def _stock_spaces(spaces: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.where(sizes >= _STOCK_LARGE_BYTES, np.maximum(spaces, Space.LARGE), spaces)


def _add_regions(regions: stock.Regions, firsts: np.ndarray, ends: np.ndarray,
                 spaces: np.ndarray) -> None:
    for space in Space:
        regions.add(space, firsts[spaces == space], ends[spaces == space])


def _add_batch(walk: Walk, batch: Batch, copy: Copy, regions: stock.Regions) -> None:
    """A region ends at each gap that cannot be filled with a free object."""
    if not len(batch.places):
        return
    within = batch.places // walk.segment_words
    segments = batch.segments[within]
    spaces = _stock_spaces(walk.spaces[segments], batch.lengths * WORD)
    ends = (batch.places + batch.lengths)[:-1]
    gaps = batch.places[1:] - ends
    neighbours = (within[:-1] == within[1:]) & (spaces[:-1] == spaces[1:])
    # Where a chain ends, a thread may be allocating. A debugger would jump on from there.
    ends_chain = (walk.table["chained"][segments[:-1]] != 0) & (batch.words[ends] == 0)
    filled = (neighbours & ~ends_chain & (gaps >= _FREE_OBJECT_WORDS)
              & (gaps * WORD < _STOCK_LARGE_BYTES))
    _fill(walk, batch, ends[filled], gaps[filled], copy)

    breaks = np.flatnonzero(~(filled | neighbours & (gaps == 0)))
    firsts, lasts = np.append(0, breaks + 1), np.append(breaks, len(spaces) - 1)
    addresses = walk.addresses(batch)
    _add_regions(regions, addresses[firsts], addresses[lasts] + batch.lengths[lasts] * WORD,
                 spaces[firsts])


def _fill(walk: Walk, batch: Batch, places: np.ndarray, lengths: np.ndarray, copy: Copy) -> None:
    batch.words[places - 1] = 0
    batch.words[places] = walk.descriptor["free_type"]
    batch.words[places + 1] = (lengths - _FREE_OBJECT_WORDS) * WORD
    for within in np.unique(places // walk.segment_words):
        memory = batch.words[within * walk.segment_words:][:walk.segment_words]
        copy.change(walk.start_of(batch.segments[within]), memory.view(np.uint8).data)
