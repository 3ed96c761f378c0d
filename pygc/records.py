"""Settings going into the collector and figures coming out, named as in besom.h."""

from __future__ import annotations

import dataclasses
import enum
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pygc.binding import constants, ffi, library, sized
from pygc.faults import SettingsError
from pygc.values import Tagging

Record = TypeVar("Record")


class Mode(enum.IntEnum):
    MARK_SWEEP = constants.BESOM_MARK_SWEEP
    GENERATIONAL = constants.BESOM_GENERATIONAL


class Space(enum.IntEnum):
    GEN0 = constants.BESOM_GEN0
    GEN1 = constants.BESOM_GEN1
    GEN2 = constants.BESOM_GEN2
    LARGE = constants.BESOM_LARGE
    PINNED = constants.BESOM_PINNED


class Reason(enum.IntEnum):
    ALLOCATION = constants.BESOM_REASON_ALLOCATION
    LARGE_ALLOCATION = constants.BESOM_REASON_LARGE_ALLOCATION
    INDUCED = constants.BESOM_REASON_INDUCED
    MEMORY_LOAD = constants.BESOM_REASON_MEMORY_LOAD
    OUT_OF_SPACE = constants.BESOM_REASON_OUT_OF_SPACE
    STRESS = constants.BESOM_REASON_STRESS
    IDLE = constants.BESOM_REASON_IDLE


class Kind(enum.IntEnum):
    YOUNG = constants.BESOM_KIND_YOUNG
    PROMOTE = constants.BESOM_KIND_PROMOTE
    FULL = constants.BESOM_KIND_FULL
    BACKGROUND = constants.BESOM_KIND_BACKGROUND
    SLICE = constants.BESOM_KIND_SLICE


def space_or_none(number: int) -> Space | None:
    return None if number < 0 else Space(number)


def unsigned(name: str, value: object, c_type: Any = "uint64_t") -> int:
    """The value, if it is an integer that the C type can hold."""
    if not isinstance(value, int) or int(ffi.cast(c_type, value)) != value:
        raise SettingsError(f"{name} cannot be {value!r}")
    return value


@dataclass(frozen=True, kw_only=True)
class Settings:
    """besom_settings. Zero picks the collector's default."""

    mode: Mode = Mode.GENERATIONAL
    background: bool = False  # cycles advance by Heap.step and by slices, never on a thread
    range_bytes: int = 0
    limit_bytes: int = 0
    segment_bytes: int = 0
    large_bytes: int = 0
    nursery_bytes: int = 0
    cache_bytes: int = 0
    pause_goal_ns: int = 0
    stress: int = 0
    workers: int = 0
    conserve: int = 0
    high_load_percent: int = 0
    verify: bool = True  # around each call that collects; a fault raises CorruptHeapError
    verify_inside: bool = False  # within each pause; a fault ends the process
    count_objects: bool = True
    retain_memory: bool = False
    always_parallel: bool = False
    manual: bool = False
    tagging: Tagging = Tagging()
    ordered_finalizers: bool = False
    base_bytes: int = 0

    def to_c(self) -> Any:
        values = dataclasses.asdict(self)
        values["shaped_types"] = True
        if not isinstance(self.tagging, Tagging):
            raise SettingsError(f"tagging cannot be {self.tagging!r}: use a Tagging")
        masks = {name: unsigned(name, value) for name, value in values.pop("tagging").items()}
        values["verify"] = values.pop("verify_inside")
        values["background"] = background_setting(self.background)
        if self.mode not in list(Mode):
            raise SettingsError(f"mode cannot be {self.mode!r}: use a member of Mode")
        types = {name: field.type for name, field in ffi.typeof("besom_settings").fields}
        return sized("besom_settings", tagging=masks, **{name: unsigned(name, value, types[name])
                                                         for name, value in values.items()})


def background_setting(on: bool) -> int:
    return int(constants.BESOM_BACKGROUND_STEPPED if on else constants.BESOM_BACKGROUND_OFF)


@dataclass(frozen=True, kw_only=True)
class Collection:
    """besom_collection: one collection or slice. Tuples of five are indexed by Space."""

    index: int
    kind: Kind
    reason: Reason
    generation: int
    workers: int
    moved: bool
    start_ns: int
    pause_ns: int
    phase_ns: tuple[int, ...]
    bytes_before: tuple[int, ...]
    bytes_after: tuple[int, ...]
    gaps_before: tuple[int, ...]
    gaps_after: tuple[int, ...]
    freed_bytes: int
    freed_objects: int
    survived_bytes: int
    moved_bytes: int
    committed_bytes: int
    pinned_objects: int
    finalizers_ready: int
    full_segments: int
    partial_segments: int
    free_segments: int
    objects_visited: int
    cards_visited: int
    handles_visited: int
    finalizers_visited: int
    lock_wait_ns: int = 0
    resume_ns: int = 0
    threads: int = 0
    busy_workers: int = 0
    flags: int = 0  # the BESOM_COLLECT_* that apply
    goal_unreachable: bool = False
    young_survived_bytes: tuple[int, ...] = (0, 0)  # of gen0 and of gen1

    def json(self) -> str:
        """The record as a line of the collection log."""
        line = ffi.new("char[]", constants.BESOM_LOG_LINE_BYTES)
        record = sized("besom_collection", **dataclasses.asdict(self))
        library().besom_collection_json(record, line, len(line))
        return str(ffi.string(line).decode())


@dataclass(frozen=True, kw_only=True)
class Stats:
    """besom_stats. Tuples of three are indexed by generation."""

    collections: tuple[int, ...]
    background_collections: int
    pause_ns: int
    max_pause_ns: int
    allocated_bytes: int
    granted_bytes: int
    freed_bytes: int
    freed_objects: int
    heap_bytes: int
    space_bytes: tuple[int, ...]
    committed_bytes: int
    table_bytes: int
    budget_bytes: tuple[int, ...]
    handles: int
    finalizers_registered: int
    finalizers_ready: int
    memory_load: int
    cycle_running: bool
    holding: bool


@dataclass(frozen=True, kw_only=True)
class Segment:
    """besom_segment_info. An empty segment that is still committed has no space."""

    start: int
    bytes: int
    space: Space | None
    live_bytes: int
    pinned_bytes: int


_CONVERTERS: Mapping[str, Callable[[Any], object]] = {
    "int": lambda value: value if isinstance(value, int) else int(ffi.cast("uintptr_t", value)),
    "bool": bool,
    "tuple[int, ...]": tuple,
    "Space | None": space_or_none,
    "Tagging": lambda masks: Tagging(*(getattr(masks, field.name)
                                       for field in dataclasses.fields(Tagging))),
    **{kind.__name__: kind for kind in (Mode, Kind, Reason)},
}


@functools.cache
def _converters(record: Any) -> dict[str, Callable[[Any], object]]:
    return {field.name: _CONVERTERS[str(field.type)] for field in dataclasses.fields(record)}


def from_c(record: Callable[..., Record], source: Any, **given: object) -> Record:
    """Copies a C struct into the dataclass with the same field names."""
    return record(**given, **{name: convert(getattr(source, name))
                              for name, convert in _converters(record).items()
                              if name not in given})
