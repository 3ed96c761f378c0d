"""Reads a collection log: besom_collection_json's records, amid any other output."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pygc import files
from pygc.errors import InputError

KEY = "besom_log"
VERSION = 1
SPACES = ("gen0", "gen1", "gen2", "large", "pinned")
SLICE = "slice"
LARGEST_NUMBER = 2**64 - 1
# A later Besom may add kinds, reasons and phases. Each takes a row or a colour, hence a limit.
MAX_NAMES = 32


@dataclass(frozen=True, slots=True)
class Pause:
    """The part of a record that reports use."""

    index: int
    kind: str
    reason: str
    start_ns: int
    pause_ns: int
    phase_ns: dict[str, int]
    bytes_before: list[int]
    bytes_after: list[int]
    freed_bytes: int
    committed_bytes: int
    free_pages: int | None  # only from the kernel


@dataclass(frozen=True)
class Log:
    pauses: list[Pause]
    cut_line: int | None  # the last line, if the file ends inside its record

    @property
    def collections(self) -> list[Pause]:
        return [pause for pause in self.pauses if pause.kind != SLICE]

    @property
    def heaps(self) -> int:
        """Each heap numbers its collections from 1, so a repeated number means another heap."""
        collections = self.collections
        starts_midway = not collections or collections[0].index > 1
        return starts_midway + sum(pause.index == 1 for pause in collections)


def parse(text: str, path: Path) -> Log:
    """The records in `text`; there may be none."""
    pauses, cut_line = [], None
    names: dict[str, set[str]] = {"kinds": set(), "reasons": set(), "phases": set()}
    try:
        for line, record in files.find_json(text, KEY, path):
            try:
                pause = _pause(record)
            except ValueError as error:
                raise InputError(path, str(error), line) from None
            pauses.append(pause)
            for (what, seen), new in zip(names.items(),
                                         ([pause.kind], [pause.reason], pause.phase_ns)):
                seen.update(new)
                if len(seen) > MAX_NAMES:
                    raise InputError(path, f"more {what} than the limit of {MAX_NAMES}", line)
    except files.CutShort as error:
        if not pauses:
            raise
        cut_line = error.line
    return Log(pauses, cut_line)


def _pause(record: dict[str, Any]) -> Pause:
    def field(name: str, kind: type, noun: str) -> Any:
        if name not in record:
            raise ValueError(f'the record has no "{name}"')
        if type(record[name]) is not kind:
            raise ValueError(f'"{name}" must be {noun}, not {record[name]!r:.40}')
        return record[name]

    def number(name: str) -> int:
        value = field(name, int, "a whole number")
        _check_numbers(name, [value])
        return value

    def by_space(name: str) -> list[int]:
        values = field(name, list, "a list")
        if len(values) != len(SPACES):
            raise ValueError(f'"{name}" must have {len(SPACES)} numbers, not {len(values)}')
        _check_numbers(name, values)
        return values

    if number(KEY) != VERSION:
        raise ValueError(f"a log of version {record[KEY]}, but this pygc reads version {VERSION}")
    phases = field("phase_ns", dict, "an object")
    _check_numbers("phase_ns", phases.values())
    return Pause(
        number("index"), field("kind", str, "text"), field("reason", str, "text"),
        number("start_ns"), number("pause_ns"), phases, by_space("bytes_before"),
        by_space("bytes_after"), number("freed_bytes"), number("committed_bytes"),
        number("free_pages") if "free_pages" in record else None)


def _check_numbers(name: str, values: Any) -> None:
    for value in values:
        if type(value) is not int or not 0 <= value <= LARGEST_NUMBER:
            raise ValueError(f'"{name}" holds {value!r:.40}, not a whole number from 0 to 2^64 - 1')
