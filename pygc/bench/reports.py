"""What a measured process says of itself, and how that fills in a run."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

from pygc import schemas
from pygc.bench import results, stalls
from pygc.bench.process import Process, RunFailed, average
from pygc.bench.results import Run

SCHEMA = schemas.Schema("workload-report")
_SETTINGS_AS_METRICS = {"GCGen0MaxBudget": "gen0_bytes", "GCHeapHardLimit": "hard_limit_bytes",
                        "BesomPauseGoalNs": "pause_goal_ns"}


@dataclass
class Report:
    """As bench/cs/meter and the C workloads write it."""

    checksum: str
    peak_rss_bytes: int
    collector: str = ""  # C only
    heap_bytes: int = 0  # C only
    configuration: dict[str, str] = field(default_factory=dict)  # .NET only
    pause_ns: int | None = None
    collections: int | None = None
    gaps: list[tuple[int, int]] = field(default_factory=list)
    metrics: dict[str, float] = field(default_factory=dict)
    live: list[tuple[int, int]] = field(default_factory=list)  # (monotonic nanoseconds, bytes)

    def loaded(self) -> str:
        """The collector in force, in the words of `Peer.collector`."""
        settings = self.configuration
        if not settings:
            return self.collector
        if "BesomVersion" in settings:
            return "besom"
        server = settings.get("ServerGC") == "True"
        words = ["stock", "server" if server else "workstation"]
        if settings.get("ConcurrentGC") == "True":
            words.append("concurrent")
        if server and settings.get("GCDynamicAdaptationMode") == "1":
            words.append("datas")
        return " ".join(words)


def parse(text: str) -> Report:
    try:
        report: Report = results.decode(Report, json.loads(text), "report", SCHEMA)
    except (ValueError, results.ResultsError) as error:
        raise RunFailed(f"wrote no readable report: {error}") from error
    return report


def fill(run: Run, process: Process, reports: Sequence[Report]) -> None:
    """There are several reports when a command starts several .NET processes."""
    run.wall_s, run.cpu_s, run.memory = process.wall_s, process.cpu_s, process.memory
    run.peak_rss_bytes = max([process.peak_rss_bytes, *(each.peak_rss_bytes for each in reports)])
    run.collector = ", ".join(sorted({each.loaded() for each in reports}))
    run.stalls = stalls.from_gaps(gap for each in reports for gap in each.gaps)
    for report in reports:
        run.checksum = report.checksum
        run.metrics |= report.metrics
        for setting, metric in _SETTINGS_AS_METRICS.items():
            if report.configuration.get(setting, "").isdecimal():
                run.metrics[metric] = int(report.configuration[setting])
        if report.live:
            run.live = [(round(process.seconds_at(ns), 3), size) for ns, size in report.live]
            run.metrics["average_live_bytes"] = average(run.live)
            run.metrics["average_rss_bytes"] = process.average_rss_bytes
        if report.heap_bytes:
            run.metrics["heap_bytes"] = report.heap_bytes
        if report.pause_ns is not None:
            run.pause_s = (run.pause_s or 0) + report.pause_ns / stalls.NS_PER_S
        if report.collections is not None:
            run.collections = (run.collections or 0) + report.collections
