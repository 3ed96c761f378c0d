"""Made-up logs and results whose figures are known, and a way to run `pygc report` on them."""

import json

from click.testing import CliRunner

from pygc.bench import stalls
from pygc.bench.results import Results, Run
from pygc.cli import main

MS = 1_000_000
MIB = 1 << 20
MARKUP = "</td><script>document.title='ran'</script><img src=x onerror=alert(1)> $\\frac{$ {{7*7}}"


def record(index, start_ms, pause_ms, kind="young", **changes):
    fields = {
        "besom_log": 1, "index": index, "kind": kind, "reason": "allocation",
        "start_ns": int(start_ms * MS), "pause_ns": int(pause_ms * MS),
        "phase_ns": {"stop": 0, "mark": int(pause_ms * MS * 0.75), "move": int(pause_ms * MS / 4)},
        "bytes_before": [8 * MIB, 0, index * MIB, 0, 0], "bytes_after": [0, MIB, index * MIB, 0, 0],
        "freed_bytes": 7 * MIB, "committed_bytes": 16 * MIB,
    }
    return json.dumps(fields | changes, separators=(",", ":")) + "\n"


LOG = (record(1, 5000, 2) + record(2, 5400, 4) + record(2, 5500, 1, "slice")
       + record(3, 5957, 43, "full", reason="induced"))
LOG_VERDICT = [
    "3 collections and 1 background slice paused the program for 50 ms, "
    "5.0% of the 1 s from the first to the last.",
    "The longest pause took 43 ms (full, reason: induced). "
    "Half took at most 2 ms, and 99% at most 43 ms.",
    "Objects took at most 11 MiB, and 4 MiB after the last pause. "
    "At most 16 MiB was committed after a pause.",
]


def race(case, seconds_by_peer, rounds=3):
    """Each peer's memory and stalls are in proportion to its time. The noise cancels out."""
    return [
        Run(case, peer, turn, wall_s=seconds * noise, cpu_s=seconds,
            peak_rss_bytes=int(seconds * 100 * MIB),
            stalls=stalls.from_gaps([(1000, MS), (int(seconds * 10 * MS), 3)]),
            memory=[(0, MIB), (seconds / 2, int(seconds * 100 * MIB)), (seconds, 50 * MIB)])
        for turn, noise in enumerate((1, 1.02, 1 / 1.02)[:rounds])
        for peer, seconds in seconds_by_peer.items()
    ]


def results(runs, **changes):
    return Results(**{"started": "2026-01-01T00:00:00Z", "complete": True, "rounds": 3,
                      "runs": runs, **changes})


def report(*arguments):
    return CliRunner().invoke(main, ["report", *map(str, arguments)], catch_exceptions=False)
