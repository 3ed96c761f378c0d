"""A heap as quantities of bytes: what each generation holds, and how much of that is alive."""

from dataclasses import dataclass
from typing import Any

from pygc.simulate.costs import MIB
from pygc.simulate.workload import MOST_MIB, Phase, Setup

# As in csrc/core/settings.c and csrc/core/space/segments.c.
LEAST_SEGMENT_BYTES, SEGMENTS_PER_LIMIT = 32 << 10, 256
RESERVE_SHARE = 128  # of the limit, kept for compaction
WITH_TABLES = 1.04  # bytes committed for each byte of segments: two bitmaps, and the cards

FINALIZABLE_BYTES = 64  # the size of each such object


@dataclass(slots=True)
class Generation:
    """What is left of one stretch of allocation."""

    allocated: float = 0  # the length of that stretch
    lasting: float = 0  # the part of it that joined the live data
    objects: float = 0  # dead or alive
    finalizable: float = 0  # of those, not yet found dead

    def absorb(self, younger: "Generation") -> None:
        self.allocated += younger.allocated
        self.lasting += younger.lasting
        self.objects += younger.objects
        self.finalizable += younger.finalizable


def brief_bytes(phase: Phase, age: float) -> float:
    """Of the last `age` bytes allocated, those that are alive but will not last."""
    alive = start = 0.0
    for end_mib, share in phase.survival:
        end = min(end_mib * MIB, age)
        alive += (end - start) * max(share - phase.lasting, 0)
        start = end
    return alive


class Heap:
    def __init__(self, setup: Setup, phase: Phase) -> None:
        self.phase, self.workers = phase, int(setup.cores)
        self.limit = (setup.limit_mib or MOST_MIB) * MIB
        share = min(max(self.limit / SEGMENTS_PER_LIMIT, LEAST_SEGMENT_BYTES), MIB)
        self.segment = 1 << int(share).bit_length() - 1
        self.generations = [Generation(), Generation(), Generation()]
        self.lasting_live = self.large_live = 0.0
        self.large = self.gaps = 0.0
        self.allocated = self.young_claimed = self.old_claimed = 0.0
        self.copiers = 1  # the workers of the last young collection
        self.finalizers_due = 0  # that the last trace found
        self.committed = 0.0  # in segments, without the tables

    def allocate(self, young: float, large: float) -> None:
        phase = self.phase
        lasting = young * phase.lasting
        self.generations[0].absorb(Generation(young, lasting, young, young * phase.finalizable))
        self.lasting_live = min(self.lasting_live + lasting, phase.live_mib * MIB)
        self.large_live = min(self.large_live + large, phase.large_live_mib * MIB)
        self.large += large
        self.allocated += young + large
        self.young_claimed += young
        self.old_claimed += large
        self.commit(self.used)

    def live(self) -> list[float]:
        """By generation. The newest lasting bytes are the live ones."""
        alive, age, brief_before, lasting_left = [], 0.0, 0.0, self.lasting_live
        for generation in self.generations:
            age += generation.allocated
            brief, lasting = brief_bytes(self.phase, age), min(generation.lasting, lasting_left)
            alive.append(min(brief - brief_before + lasting, generation.objects))
            brief_before, lasting_left = brief, lasting_left - lasting
        return alive

    def trace(self, oldest: int, floating: float = 0) -> list[float]:
        """Frees the dead, but for `floating` bytes of gen2. Returns what each generation kept."""
        kept, self.finalizers_due = [], 0
        for generation, alive in zip(self.generations[:oldest + 1], self.live()):
            registered = min(generation.finalizable, alive * self.phase.finalizable)
            self.finalizers_due += int((generation.finalizable - registered) / FINALIZABLE_BYTES)
            alive += generation.finalizable - registered  # kept for their finalizers
            alive = min(alive + floating * (generation is self.generations[2]), generation.objects)
            generation.objects, generation.finalizable = alive, registered
            kept.append(alive)
        return kept

    def promote(self, oldest: int, tenure: bool, copied: bool) -> None:
        """Raises the generations up to `oldest`. What is copied to gen2 fills its gaps first."""
        old = self.generations[2]
        before = old.objects
        for number in range(oldest, -1, -1):
            self.generations[2 if tenure else number + 1].absorb(self.generations[number])
            self.generations[number] = Generation()
        if copied:
            self.gaps = max(self.gaps - (old.objects - before), 0)
        self.young_claimed = 0

    def sweep_old(self, gen2_before: float) -> None:
        """After a full trace. Gaps need survivors to lie between."""
        old = self.generations[2].objects
        gaps = (self.gaps + gen2_before - old) * self.phase.fragmentation
        self.gaps = min(gaps, old * self.segment / FINALIZABLE_BYTES)
        self.large = self.large_live

    @property
    def gen1_bytes(self) -> float:
        return self._occupied(self.generations[1].objects)

    @property
    def gen2_bytes(self) -> float:
        return self._occupied(self.generations[2].objects) + self.gaps

    def _occupied(self, objects: float) -> float:
        """Each worker that copied into a generation leaves a segment half filled."""
        return objects + min(objects, self.copiers * self.segment / 2)

    @property
    def old_bytes(self) -> float:
        return self.gen2_bytes - self.gaps + self.large

    @property
    def used(self) -> float:
        return self.generations[0].objects + self.gen1_bytes + self.old_bytes + self.gaps

    @property
    def room(self) -> float:
        """For allocation."""
        return max((self.limit - self.limit / RESERVE_SHARE) / WITH_TABLES - self.used, 0)

    def commit(self, wanted: float) -> None:
        """A survivor that the limit leaves no room to copy stays where it is."""
        self.committed = min(max(self.committed, wanted), self.limit / WITH_TABLES)

    def counts(self) -> dict[str, Any]:
        """Its part of a Census."""
        gen0, gen1, gen2 = self.generations
        gen1_bytes = self.gen1_bytes
        finalizable = gen0.finalizable + gen1.finalizable + gen2.finalizable
        return {name: int(value) for name, value in (
            ("allocated_bytes", self.allocated), ("young_claimed", self.young_claimed),
            ("old_claimed", self.old_claimed), ("gen1_bytes", gen1_bytes),
            ("gen1_live", gen1.objects), ("gen2_bytes", self.gen2_bytes),
            ("gen2_live", gen2.objects), ("gen2_gaps", self.gaps), ("old_bytes", self.old_bytes),
            ("old_large_bytes", self.large), ("spare_bytes", self.room + gen0.objects + gen1_bytes),
            ("used_bytes", self.used), ("committed_bytes", self.committed),
            ("handles", self.phase.handles), ("finalizable", finalizable / FINALIZABLE_BYTES),
            ("old_finalizable", gen2.finalizable / FINALIZABLE_BYTES))}
