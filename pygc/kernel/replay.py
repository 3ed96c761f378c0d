"""Programs that the kernel replays (kernel/scenarios/replay.c), and the heaps that it reports.

Objects are numbered from 1 in the order they are made, and 0 is null.
"""

import enum
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field

from pygc.kernel.log import KernelError
from pygc.kernel.qemu import boot

MAGIC, VERSION = b"RPLY", 1
ROOTS, HANDLES = 16, 64
OPERANDS = 4


class Action(enum.IntEnum):
    """What a step does. Each comment lists its operands."""

    NEW = 0  # Shape, Place, length
    STORE = 1  # object, slot, target
    SET_ROOT = 2  # root, target
    NEW_HANDLE = 3  # handle, HandleType, target, secondary
    SET_HANDLE = 4  # handle, target
    FREE_HANDLE = 5  # handle
    SUPPRESS = 6  # object
    COLLECT = 7  # generation, BESOM_COLLECT_ flags; due finalizers run before the next step


class Shape(enum.IntEnum):
    NODE = 0
    FINALIZABLE = 1
    OBJECT_ARRAY = 2
    PAIR_ARRAY = 3  # of structs with two references
    WORD_ARRAY = 4

    def slots(self, length: int) -> int:
        """How many reference slots an object of this shape has."""
        return {Shape.OBJECT_ARRAY: length, Shape.PAIR_ARRAY: 2 * length,
                Shape.WORD_ARRAY: 0}.get(self, 2)


class Place(enum.IntEnum):
    ORDINARY = 0
    PINNED = 1
    MALLOC = 2


Step = tuple[int, ...]  # an Action, then its operands


@dataclass
class Snapshot:
    """The heaps after one collection. Null slots and roots are left out."""

    objects: dict[int, dict[int, int]] = field(default_factory=dict)
    roots: dict[int, int] = field(default_factory=dict)
    handles: dict[int, tuple[int, int]] = field(default_factory=dict)  # target, secondary
    finalized: list[int] = field(default_factory=list)  # sorted


def encode(steps: Sequence[Step]) -> bytes:
    records = (struct.pack(f"<{1 + OPERANDS}I", *step, *[0] * (1 + OPERANDS - len(step)))
               for step in steps)
    return MAGIC + struct.pack("<I", VERSION) + b"".join(records)


def replay(steps: Sequence[Step], mode: str) -> list[Snapshot]:
    """Boots the kernel on the program, and returns a snapshot for each COLLECT."""
    run = boot(mode=mode, only="replay", module=encode(steps))
    if not run.passed:
        raise KernelError("the replay found an object's contents changed", run.log)
    snapshots: list[Snapshot] = []
    for line in run.scenarios["replay"].output.splitlines():
        kind, *words = line.split()
        if kind == "collect":
            snapshots.append(Snapshot())
            continue
        latest, (number, *values) = snapshots[-1], map(int, words)
        if kind == "object":
            latest.objects[number] = dict(zip(values[::2], values[1::2]))
        elif kind == "root":
            latest.roots[number] = values[0]
        elif kind == "handle":
            latest.handles[number] = (values[0], values[1])
        else:
            latest.finalized = sorted([*latest.finalized, number])
    return snapshots
