"""The results of a benchmark, and their versioned JSON file."""

import dataclasses
import json
import typing
from dataclasses import dataclass, field
from pathlib import Path
from types import UnionType
from typing import Any

from pygc import files
from pygc.errors import PygcError

FIRST_KEY = "besom_bench"  # its value is the version
VERSION = 1
LARGEST_NUMBER = 2**63


class ResultsError(PygcError):
    """A file that does not hold benchmark results."""


@dataclass
class Stalls:
    """What the program felt, in seconds. `curve` holds (percentile, seconds) up to 100."""

    p50_s: float
    p99_s: float
    p999_s: float
    max_s: float
    curve: list[tuple[float, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Case:
    """One job that the peers race on. All its runs must agree on the checksum."""

    suite: str
    workload: str
    scale: float = 1.0
    limit_factor: float = 0.0  # the heap limit as a multiple of the live size; 0 is no limit

    @property
    def label(self) -> str:
        scale = f" x{self.scale:g}" if self.scale != 1 else ""
        limit = f" in {self.limit_factor:g} x live" if self.limit_factor else ""
        return self.workload + scale + limit


@dataclass
class Run:
    """One process. With `error` set it failed, and its figures count for nothing."""

    case: Case
    peer: str
    round: int
    error: str | None = None
    collector: str = ""  # as the process itself reported it
    checksum: str = ""
    wall_s: float = 0.0
    cpu_s: float = 0.0
    peak_rss_bytes: int = 0
    pause_s: float | None = None
    collections: int | None = None
    limit_bytes: int = 0
    stalls: Stalls | None = None
    memory: list[tuple[float, int]] = field(default_factory=list)  # (seconds, resident bytes)
    metrics: dict[str, float] = field(default_factory=dict)  # the workload's own figures
    reused: bool = False  # taken from earlier results, so not interleaved with the rest


@dataclass
class Results:
    """All runs of one command, in the order in which they ran."""

    started: str  # ISO 8601, UTC
    command: str = ""
    machine: dict[str, str] = field(default_factory=dict)
    peers: dict[str, str] = field(default_factory=dict)  # name: its settings, in words
    rounds: int = 1
    complete: bool = False  # false while it runs, and after Ctrl-C
    notes: list[str] = field(default_factory=list)  # what was left out or disturbed, and why
    runs: list[Run] = field(default_factory=list)


def to_json(results: Results) -> str:
    """One line for the heading and one for each run."""
    heading = {FIRST_KEY: VERSION, **vars(results)}
    del heading["runs"]
    runs = ",\n".join(json.dumps(run, default=vars) for run in results.runs)
    return f'{json.dumps(heading)[:-1]}, "runs": [\n{runs}\n]}}\n'


def from_json(document: dict[str, Any], source: str) -> Results:
    """Checks every field of parsed JSON. Fields that this version does not know are ignored."""
    if document.get(FIRST_KEY) != VERSION:
        raise ResultsError(
            f"{source}: results of version {document.get(FIRST_KEY)!r:.20}, "
            f"but this pygc reads version {VERSION}"
        )
    results: Results = decode(Results, document, f"{source}: results")
    return results


def decode(kind: Any, value: Any, where: str) -> Any:
    """Builds a value of the annotated type `kind` from JSON, or says where it does not fit."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is UnionType:
        return None if value is None else decode(parts[0], value, where)
    if dataclasses.is_dataclass(kind):
        return _decode_record(kind, _expect(value, dict, "an object", where), where)
    if origin is dict:
        items = _expect(value, dict, "an object", where).items()
        return {key: decode(parts[1], item, f"{where}.{key}") for key, item in items}
    if origin in (list, tuple):
        _expect(value, list, "a list", where)
        kinds = parts if origin is tuple else parts * len(value)
        if len(kinds) != len(value):
            raise ResultsError(f"{where} must have {len(kinds)} items, not {len(value)}")
        return origin(decode(k, value[i], f"{where}[{i}]") for i, k in enumerate(kinds))
    if kind in (int, float):
        fits = isinstance(value, (int, float)) and not isinstance(value, bool)
        if not (fits and 0 <= value < LARGEST_NUMBER and (kind is float or value % 1 == 0)):
            noun = "a whole number" if kind is int else "a number"
            raise ResultsError(f"{where} must be {noun} from 0 up, not {value!r:.40}")
        return kind(value)
    return _expect(value, kind, "text" if kind is str else "true or false", where)


def _expect(value: Any, kind: type, noun: str, where: str) -> Any:
    if not isinstance(value, kind):
        raise ResultsError(f"{where} must be {noun}, not {value!r:.40}")
    return value


def _decode_record(kind: Any, value: dict[str, Any], where: str) -> Any:
    arguments = {}
    for each in dataclasses.fields(kind):
        if each.name in value:
            arguments[each.name] = decode(each.type, value[each.name], f"{where}.{each.name}")
        elif each.default is dataclasses.MISSING and each.default_factory is dataclasses.MISSING:
            raise ResultsError(f'{where} has no "{each.name}"')
    return kind(**arguments)


def load(path: Path) -> Results:
    return from_json(files.only_json(files.read_text(path), FIRST_KEY, path), str(path))


def save(results: Results, path: Path) -> None:
    files.write_atomically(path, to_json(results))
