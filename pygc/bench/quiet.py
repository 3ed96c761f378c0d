"""Keeps a big run from disturbing the next.

A virtual machine with free page reporting gives a finished process's memory back to its host, in
rounds that go on for many seconds and can each stop every processor for tens of milliseconds.
"""

import time
from pathlib import Path

INTERRUPTS = Path("/proc/interrupts")
REPORTING_QUEUE = "reporting_vq"
BIG_BYTES = 1 << 30
ROUND_S = 2.5  # Linux waits two seconds between rounds
MOST_ROUNDS = 48


def _reports() -> list[str]:
    """The interrupt counts of the queues that report free pages, if there are any."""
    try:
        lines = INTERRUPTS.read_text(errors="replace").splitlines()
    except OSError:
        return []
    return [line for line in lines if line.endswith(REPORTING_QUEUE)]


def wait_after(peak_bytes: int) -> bool:
    """Waits until a round passes without a report. False if that never happens."""
    before = _reports() if peak_bytes >= BIG_BYTES else []
    if not before:
        return True
    for _ in range(MOST_ROUNDS):
        time.sleep(ROUND_S)
        if before == (before := _reports()):
            return True
    return False
