"""The part of a log that advice is about: its last process, under that process's last settings."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from pygc import jsontext
from pygc.report.log import SLICE, Log, Pause, Preface
from pygc.simulate import Setup, fit
from pygc.simulate.costs import MIB, MS_NS

MODELLED_RECORDS = 3000  # each setting that is tried simulates about as many pauses


class Recent:
    """Keeps what the simulator needs of a log's last records."""

    def __init__(self) -> None:
        self.records: deque[fit.Record] = deque(maxlen=MODELLED_RECORDS)

    def watch(self, found: Iterable[jsontext.Found]) -> Iterator[jsontext.Found]:
        for each in found:
            yield each  # the log's reader has checked it by the time this goes on
            self.records.append(fit.Record.of(each.value))


@dataclass(frozen=True)
class Given:
    """What the user says of the run, for a log that does not."""

    pause_goal_ms: float | None = None
    limit_mib: float | None = None


@dataclass(frozen=True)
class Settings:
    """Its defaults are the collector's."""

    pause_goal_ms: float = Setup.pause_goal_ms
    limit_mib: float = 0
    conserve: int = 0
    nursery_mib: float = 0
    workers: int = 1
    cpus: int = 1
    memory_mib: float = 0  # of the container or machine; 0 if unknown
    background: bool = True
    host: str = "dotnet"


@dataclass(frozen=True)
class History:
    pauses: list[Pause]
    records: list[fit.Record]  # for the last of those pauses
    settings: Settings
    notes: list[str]


def history(log: Log, recent: Recent, given: Given) -> History:
    preface = _last_preface(log)
    places = _last_run(log, preface.first if preface else 0)
    pauses = [log.pauses[place] for place in places]
    kept, first_kept = list(recent.records), len(log.pauses) - len(recent.records)
    records = [kept[place - first_kept] for place in places if place >= first_kept]
    notes = []
    if len(pauses) < len(log.pauses):
        notes.append("This is about the log's last process, since its settings last changed: "
                     f"{len(pauses):,} of the {len(log.pauses):,} pauses.")
    if preface:
        if given != Given():
            notes.append("The log states its settings, so those given as options are not used.")
        return History(pauses, records, _stated(preface), notes)
    settings, assumed = _assumed(pauses, records, given)
    if assumed:
        notes.append(f"The log does not state its settings. This assumes {' and '.join(assumed)}.")
    return History(pauses, records, settings, notes)


def _last_preface(log: Log) -> Preface | None:
    """A new file repeats the preface, so this is the first of the last ones that agree."""
    own = [each for each in log.prefaces if each.pid == log.pauses[-1].pid]
    same = list(itertools.takewhile(lambda each: each.settings == own[-1].settings, reversed(own)))
    return same[-1] if same else None


def _last_run(log: Log, start: int) -> list[int]:
    """Places in the log. A process that restarts with the same id counts from 1 again."""
    places: list[int] = []
    has_first, is_shared = False, log.heaps > 1
    for place in reversed(range(start, len(log.pauses))):
        pause = log.pauses[place]
        if pause.pid != log.pauses[-1].pid:
            continue
        if has_first and pause.index > 0 and is_shared:
            break
        has_first = has_first or (pause.index == 1 and pause.kind != SLICE)
        places.append(place)
    return places[::-1]


def _stated(preface: Preface) -> Settings:
    stated, process = preface.settings, preface.process
    workers = max(int(stated.get("workers", 1)), 1)
    return Settings(
        pause_goal_ms=stated.get("pause_goal_ns", 0) / MS_NS or Setup.pause_goal_ms,
        limit_mib=stated.get("limit_bytes", 0) / MIB, conserve=int(stated.get("conserve", 0)),
        nursery_mib=stated.get("nursery_bytes", 0) / MIB, workers=workers,
        cpus=int(process.get("cpus", workers)), memory_mib=process.get("memory_bytes", 0) / MIB,
        background=stated.get("background", True), host=process.get("host", "dotnet"))


def _assumed(pauses: list[Pause], records: list[fit.Record],
             given: Given) -> tuple[Settings, list[str]]:
    workers = max((record.workers for record in records), default=1)
    settings = Settings(workers=workers, cpus=workers, limit_mib=given.limit_mib or 0,
                        pause_goal_ms=given.pause_goal_ms or Setup.pause_goal_ms)
    assumed = []
    if given.pause_goal_ms is None:
        assumed.append(f"a pause goal of {settings.pause_goal_ms:g} ms (--pause-goal-ms)")
    if given.limit_mib is None and any(pause.reason == "out_of_space" for pause in pauses):
        peak_mib = max(pause.committed_bytes for pause in pauses) / MIB
        settings = replace(settings, limit_mib=peak_mib)
        assumed.append(f"a limit of {peak_mib:,.0f} MiB, where it ran out of space (--limit-mib)")
    elif given.limit_mib is None:
        assumed.append("no limit (--limit-mib)")
    return settings, assumed
