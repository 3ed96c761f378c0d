"""The changes of a setting that are worth simulating, spelt as the program's host takes them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pygc.simulate.costs import MIB
from pygc.tuning.history import Settings

# Small steps: a log shows survival only near the sizes that the policy chose.
STEP = 2
LEAST_GOAL_MS = 0.5
CONSERVE = 5
MOST_HEAP_SHARE = 0.75  # of the container's or machine's memory, as by default
US_PER_MS = 1000


@dataclass(frozen=True)
class Change:
    what: str
    how: str
    settings: Settings
    is_hardware: bool = False


def changes(now: Settings) -> Iterator[Change]:
    def change(what: str, in_dotnet: str, in_c: str, settings: Settings) -> Change:
        return Change(what, f"BESOM_{in_c}" if now.host == "c" else f"DOTNET_{in_dotnet}", settings)

    for goal in (now.pause_goal_ms * STEP, now.pause_goal_ms / STEP):
        if goal >= LEAST_GOAL_MS:
            yield change(f"A pause goal of {goal:g} ms", f"BesomPauseGoal={goal:g}",
                         f"PAUSE_GOAL_US={goal * US_PER_MS:.0f}", replace(now, pause_goal_ms=goal))
    conserve = 0 if now.conserve else CONSERVE
    yield change("Conserving memory" if conserve else "Not conserving memory",
                 f"GCConserveMemory={conserve}", f"CONSERVE={conserve}",
                 replace(now, conserve=conserve))
    if now.nursery_mib:
        yield change("A nursery that adapts", "GCgen0size=0", "NURSERY=0",
                     replace(now, nursery_mib=0))
    if not now.background:
        yield change("Background collection", "gcConcurrent=1", "BACKGROUND=1",
                     replace(now, background=True))
    if limit := math.ceil(now.limit_mib * STEP):
        raised = change(f"A limit of {limit:,} MiB", f"GCHeapHardLimit={limit * MIB:#x}",
                        f"LIMIT={limit}M", replace(now, limit_mib=limit))
        if 0 < now.memory_mib * MOST_HEAP_SHARE < limit:
            needed = math.ceil(limit / MOST_HEAP_SHARE)
            raised = replace(raised, how=f"{raised.how}, with {needed:,} MiB of memory")
        yield raised
    if now.workers < now.cpus:
        yield change(f"{now.cpus} workers", f"GCHeapCount={now.cpus:#x}", f"WORKERS={now.cpus}",
                     replace(now, workers=now.cpus))
    else:
        yield Change(f"{now.workers * STEP} cores", "a larger machine or CPU limit",
                     replace(now, workers=now.workers * STEP), is_hardware=True)
