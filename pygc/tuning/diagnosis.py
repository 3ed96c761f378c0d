"""Whether the pause goal and the limit were met, and what was short."""

from collections import Counter
from dataclasses import dataclass
from enum import Enum

from pygc.report.log import Pause
from pygc.simulate.costs import MIB, MS_NS
from pygc.tuning.history import History, Settings

ALLOWED_OVER = 0.01  # the share of pauses that may be longer than a goal that counts as met
NOTABLE_FORCED = 0.1  # the share of the paused time from which want of memory matters
LEAST_RELIEF = 0.05  # the share of the heap that a last resort must free to have helped
FOR_MEMORY = ("out_of_space", "memory_load")


class Cause(Enum):
    """Why a pause was long: what is short, and how the log shows it."""

    MEMORY = ("Memory was short.", "collections that want of memory forced")
    ROOM = ("Memory was short.", "collections that twice the limit would spare, by the simulator")
    STOPPING = ("Cores were short.", "pauses that mostly waited for threads to stop, as when "
                "there are more busy threads than cores, or a CPU quota runs out")
    WORK = ("Cores were short.", "marking and copying, which more cores would share")
    GOAL = ("The goal was too short.", "pauses whose fixed costs, such as scanning stacks and "
            "handles, take more than half of the goal whatever the nursery's size")
    INDUCED = ("The program asked for the long pauses.", "calls of GC.Collect or its like")
    VERIFYING = ("A checking mode was on.", "verifying the heap or counting objects")
    BLOCKING = ("Background collection was off.", "full collections in one pause")
    NURSERY = ("The nursery's size was fixed.", "young collections, which could not adapt to it")


@dataclass(frozen=True)
class Diagnosis:
    over_goal: int
    meets_goal: bool
    forced: int  # pauses for want of memory
    peak_bytes: int
    meets_limit: bool
    ends_full: bool  # the last pause was a last resort, and freed next to nothing
    cause: Cause | None  # None if nothing was short
    share: float  # that the cause has of the time paused, or only of that beyond the goal


def _cause(pause: Pause, settings: Settings) -> Cause:
    phases = Counter(pause.phase_ns)
    waiting_ns = phases["stop"] + max(pause.pause_ns - phases.total(), 0)  # the rest is restarting
    fixed_ns = waiting_ns + phases["roots"] + phases["weak"]
    tests = (
        (Cause.VERIFYING, 2 * phases["verify"] > pause.pause_ns or pause.reason == "stress"),
        (Cause.INDUCED, pause.reason == "induced"),
        (Cause.MEMORY, pause.reason in FOR_MEMORY),
        (Cause.STOPPING, 2 * waiting_ns > pause.pause_ns),
        (Cause.BLOCKING, pause.kind == "full" and not settings.background),
        (Cause.GOAL, 2 * fixed_ns > settings.pause_goal_ms * MS_NS),
        (Cause.NURSERY, pause.kind == "young" and settings.nursery_mib > 0))
    return next((cause for cause, holds in tests if holds), Cause.WORK)


def diagnose(history: History) -> Diagnosis:
    pauses, settings = history.pauses, history.settings
    goal_ns = round(settings.pause_goal_ms * MS_NS)
    over = [pause for pause in pauses if pause.pause_ns > goal_ns]
    meets_goal = len(over) <= ALLOWED_OVER * len(pauses)
    forced = [pause.pause_ns for pause in pauses if pause.reason in FOR_MEMORY]
    forced_share = sum(forced) / max(sum(pause.pause_ns for pause in pauses), 1)
    peak = max(pause.committed_bytes for pause in pauses)
    last = pauses[-1]
    ends_full = ((last.kind, last.reason) == ("full", "out_of_space")
                 and sum(last.bytes_after) > (1 - LEAST_RELIEF) * sum(last.bytes_before))
    meets_limit = not (ends_full or forced_share >= NOTABLE_FORCED
                       or 0 < settings.limit_mib * MIB < peak)

    cause, share = None, 0.0
    if not meets_limit:
        cause, share = Cause.MEMORY, forced_share
    elif not meets_goal:
        beyond = Counter[Cause]()
        for pause in over:
            beyond[_cause(pause, settings)] += pause.pause_ns - goal_ns
        cause, most = beyond.most_common(1)[0]
        share = most / beyond.total()
    return Diagnosis(len(over), meets_goal, len(forced), peak, meets_limit, ends_full, cause, share)
