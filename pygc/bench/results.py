"""The results of a benchmark, and their versioned JSON file."""

import dataclasses
import json
import typing
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pygc import files, jsontext, schemas
from pygc.errors import PygcError

FIRST_KEY = "besom_bench"  # its value is the version
VERSION = 1
LARGEST_NUMBER = schemas.ORDINARY_BELOW
SCHEMA = schemas.Schema("bench-results")
# The order in which a machine's facts are shown, since tools that rewrite JSON may sort its keys.
_MACHINE_ORDER = ("processor", "cores", "memory", "system", ".NET SDK", "Besom", "load at start")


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
    live: list[tuple[float, int]] = field(default_factory=list)  # (seconds, bytes), if it is known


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
    return _checked(document, lambda _: source)


def from_found(found: jsontext.Found, path: Path) -> Results:
    """As `from_json`, with the line in each error."""
    return _checked(found.value, lambda steps: f"{path}, line {found.line_of(steps)}")


def _checked(document: dict[str, Any], place_of: Callable[[schemas.Steps], str]) -> Results:
    try:
        schemas.check_version(document, FIRST_KEY, VERSION)
        SCHEMA.check(document)
    except schemas.Misfit as misfit:
        name = misfit.field.removeprefix(".") or "the document"
        raise ResultsError(f"{place_of(misfit.steps)}: {name} {misfit.cause}") from None
    results: Results = _built(Results, document)
    known = [name for name in _MACHINE_ORDER if name in results.machine]
    results.machine = {name: results.machine[name] for name in [*known, *sorted(results.machine)]}
    return results


def decode(kind: Any, value: Any, where: str, schema: schemas.Schema | None = None) -> Any:
    """Builds a value of the annotated type `kind` from JSON, which must fit `schema` if given."""
    try:
        if schema:
            schema.check(value)
    except schemas.Misfit as misfit:
        raise ResultsError(f"{where}{misfit.field} {misfit.cause}") from None
    return _built(kind, value)


def _built(kind: Any, value: Any) -> Any:
    if value is None:
        return None
    if kind in (int, float, str, bool):
        return kind(value)
    if dataclasses.is_dataclass(kind):
        return kind(**{each.name: _built(each.type, value[each.name])
                       for each in dataclasses.fields(kind) if each.name in value})
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is dict:
        return {key: _built(parts[1], item) for key, item in value.items()}
    if origin is list:
        return [_built(parts[0], item) for item in value]
    return tuple(map(_built, parts, value)) if origin is tuple else _built(parts[0], value)


def load(path: Path) -> Results:
    found = jsontext.objects(files.read_blocks(path), [FIRST_KEY], path)
    return from_found(jsontext.only(found, FIRST_KEY, path), path)


def save(results: Results, path: Path) -> None:
    files.write_atomically(path, to_json(results))
