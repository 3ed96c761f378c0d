"""Counts the pauses of a run that missed the pause goal, from Besom's collection log."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pygc.bench.process import RunFailed

OLD_SPACES = slice(1, 3)  # gen1 and gen2
# Compaction has ended once the old spaces are within this factor of the least that they come to.
SETTLED = 1.1


@dataclass(frozen=True)
class Pause:
    start_ns: int
    length_ns: int
    old_bytes: int  # the old spaces after it, with their gaps


def read(log: Path) -> list[Pause]:
    """A last line that the process's exit cut short is left out."""
    try:
        records = map(json.loads, log.read_text().split("\n")[:-1])
        return [Pause(each["start_ns"], each["pause_ns"],
                      sum(each["bytes_after"][OLD_SPACES] + each["gaps_after"][OLD_SPACES]))
                for each in records]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise RunFailed(f"wrote no readable collection log: {error}") from error


def while_shrinking(pauses: Sequence[Pause], since_ns: float) -> Sequence[Pause]:
    """From that moment until the old spaces have settled, as later pauses would dilute the count.
    If they never shrink, every pause since counts."""
    later = [pause for pause in pauses if pause.start_ns >= since_ns]
    sizes = [pause.old_bytes for pause in later]
    if not sizes:
        return []
    peak = sizes.index(max(sizes))
    settled = SETTLED * min(sizes[peak:])
    end = next(at for at in range(peak, len(sizes)) if sizes[at] <= settled)
    return later[:end + 1] if end > peak else later


def metrics(pauses: Sequence[Pause], goal_ns: float) -> dict[str, float]:
    return {"pauses": len(pauses),
            "pauses_over_goal": sum(pause.length_ns > goal_ns for pause in pauses)}
