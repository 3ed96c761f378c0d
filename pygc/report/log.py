"""Reads a collection log: besom_collection_json's records, amid any other output."""

import functools
import struct
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from typing import Protocol

from pygc import jsontext, schemas
from pygc.errors import InputError

KEY = "besom_log"
VERSION = 1
SCHEMA = schemas.Schema("collection-log")
SPACES = ("gen0", "gen1", "gen2", "large", "pinned")
PHASES = ("stop", "roots", "mark", "weak", "plan", "move", "sweep", "verify")
SLICE = "slice"
LARGEST_NUMBER = 2**64 - 1
# A later Besom may add kinds, reasons and phases. Each takes a row or a colour, hence a limit.
MAX_NAMES = 32
_BEFORE, _AFTER = slice(0, len(SPACES)), slice(len(SPACES), 2 * len(SPACES))
_FREED, _COMMITTED, _FIRST_PHASE = range(_AFTER.stop, _AFTER.stop + 3)


@functools.lru_cache
def in_order(phases: tuple[str, ...]) -> tuple[str, ...]:
    """As they run, whatever the order of a record's keys; unknown ones last. Pauses share it."""
    return (*(phase for phase in PHASES if phase in phases), *sorted(set(phases) - set(PHASES)))


class Timed(Protocol):
    """What a recorded pause and a simulated one have in common."""

    @property
    def kind(self) -> str: ...

    @property
    def pause_ns(self) -> int: ...

    @property
    def committed_bytes(self) -> int: ...


@dataclass(init=False, slots=True)
class Pause:
    """The part of a record that reports use. A log may hold a million, so most of it is packed."""

    index: int
    kind: str
    reason: str
    start_ns: int
    pause_ns: int
    free_pages: int | None  # only from the kernel
    unix_ms: int | None  # these three only from a process, and not from Besom 0.1.0
    pid: int | None
    memory_load: int | None
    _phases: tuple[str, ...]
    _figures: bytes

    def __init__(self, index: int, kind: str, reason: str, start_ns: int, pause_ns: int,
                 phase_ns: dict[str, int], bytes_before: list[int], bytes_after: list[int],
                 freed_bytes: int, committed_bytes: int, free_pages: int | None,
                 unix_ms: int | None = None, pid: int | None = None,
                 memory_load: int | None = None) -> None:
        """JSON may spell a whole number as 1.0 or 1e3, hence each `int`."""
        self.index, self.start_ns, self.pause_ns = int(index), int(start_ns), int(pause_ns)
        self.kind, self.reason = sys.intern(kind), sys.intern(reason)
        self.free_pages, self.unix_ms, self.pid, self.memory_load = (
            None if each is None else int(each) for each in (free_pages, unix_ms, pid, memory_load))
        self._phases = in_order(tuple(phase_ns))
        figures = (*bytes_before, *bytes_after, freed_bytes, committed_bytes,
                   *map(phase_ns.__getitem__, self._phases))
        self._figures = struct.pack(f"{len(figures)}Q", *map(int, figures))

    def _unpacked(self) -> memoryview:
        return memoryview(self._figures).cast("Q")

    @property
    def bytes_before(self) -> list[int]:
        return self._unpacked()[_BEFORE].tolist()

    @property
    def bytes_after(self) -> list[int]:
        return self._unpacked()[_AFTER].tolist()

    @property
    def freed_bytes(self) -> int:
        return self._unpacked()[_FREED]

    @property
    def committed_bytes(self) -> int:
        return self._unpacked()[_COMMITTED]

    @property
    def phase_ns(self) -> dict[str, int]:
        return dict(zip(self._phases, self._unpacked()[_FIRST_PHASE:].tolist()))


@dataclass(frozen=True)
class Preface:
    """A process and its settings, from `pauses[first]` until that process's next preface."""

    first: int
    pid: int | None
    process: dict[str, Any]
    settings: dict[str, Any]


@dataclass(frozen=True)
class Log:
    pauses: list[Pause]
    cut_line: int | None  # the last line, if the file ends inside its record
    prefaces: list[Preface] = field(default_factory=list)

    @property
    def collections(self) -> list[Pause]:
        return [pause for pause in self.pauses if pause.kind != SLICE]

    @property
    def heaps(self) -> int:
        """Each heap numbers its collections from 1, so a repeated number means another heap."""
        collections = self.collections
        first_indexes = {pause.pid: pause.index for pause in reversed(collections)}
        start_midway = sum(index > 1 for index in first_indexes.values())
        return max(1, start_midway + sum(pause.index == 1 for pause in collections))


def parse(text: str, path: Path) -> Log:
    """The records in `text`; there may be none."""
    return collect(jsontext.objects([text], [KEY], path), path)


def collect(records: Iterable[jsontext.Found], path: Path) -> Log:
    pauses: list[Pause] = []
    prefaces, cut_line = [], None
    names: dict[str, set[str]] = {"kinds": set(), "reasons": set(), "phases": set()}
    try:
        for found in records:
            pause = _pause(found, path)
            if "settings" in found.value:
                prefaces.append(Preface(len(pauses), pause.pid, found.value.get("process", {}),
                                        found.value["settings"]))
            pauses.append(pause)
            for (what, seen), new in zip(names.items(),
                                         ([pause.kind], [pause.reason], found.value["phase_ns"])):
                seen.update(new)
                if len(seen) > MAX_NAMES:
                    raise InputError(path, f"more {what} than the limit of {MAX_NAMES}", found.line)
    except jsontext.CutShort as error:
        if not pauses:
            raise
        cut_line = error.line
    return Log(pauses, cut_line, prefaces)


def _pause(found: jsontext.Found, path: Path) -> Pause:
    record = found.value
    try:
        schemas.check_version(record, KEY, VERSION)
        SCHEMA.check(record)
    except schemas.Misfit as misfit:
        name = f'"{misfit.field[1:]}"' if misfit.steps else "the record"
        raise InputError(path, f"{name} {misfit.cause}", found.line_of(misfit.steps)) from None
    return Pause(
        record["index"], record["kind"], record["reason"], record["start_ns"], record["pause_ns"],
        record["phase_ns"], record["bytes_before"], record["bytes_after"], record["freed_bytes"],
        record["committed_bytes"], record.get("free_pages"), record.get("unix_ms"),
        record.get("pid"), record.get("memory_load"))
