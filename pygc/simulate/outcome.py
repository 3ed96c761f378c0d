"""What a simulation gives: each pause with the decisions that followed it, and their totals."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pygc.report.log import SLICE, Timed


class Pause(NamedTuple):
    """Like a record of the collection log, whose kinds and reasons it uses. Sizes are in bytes."""

    phase: int  # the place of the workload's phase
    kind: str
    reason: str
    generation: int
    start_ns: int
    pause_ns: int
    workers: int
    moved_bytes: int
    live_bytes: int
    old_bytes: int
    needed_bytes: int  # to copy every survivor; this alone can exceed the limit
    committed_bytes: int
    # What the policy decided as the pause ended.
    nursery: int
    whole_nursery: int  # before a late cycle cut it short
    gen1: int
    old_trigger: int
    old_goal: int
    goal_unreachable: bool


class Totals(NamedTuple):
    """The figures that a log and a simulation both give."""

    collections: int
    full_collections: int
    pause_ns: int
    longest_pause_ns: int
    peak_bytes: int  # committed after a pause

    @staticmethod
    def of(records: Iterable[Timed]) -> "Totals":
        pauses = list(records)
        return Totals(sum(pause.kind != SLICE for pause in pauses),
                      sum(pause.kind in ("full", "background") for pause in pauses),
                      sum(pause.pause_ns for pause in pauses),
                      max((pause.pause_ns for pause in pauses), default=0),
                      max((pause.committed_bytes for pause in pauses), default=0))


@dataclass(frozen=True)
class Outcome:
    pauses: list[Pause]
    elapsed_ns: int
    out_of_memory: bool  # the program ended there

    @property
    def totals(self) -> Totals:
        return Totals.of(self.pauses)
