"""What the collector keeps beside the heap in a dump: handles, finalizers and frozen segments."""

from collections.abc import Iterator

import numpy as np

from pygc.dump.descriptor import Descriptor

# The runtime's numbers for types of handle.
PINNED_HANDLE, DEPENDENT_HANDLE, WEAK_INTERIOR_HANDLE = 3, 6, 10


def handles(names: Descriptor) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each type in use: the targets that are not null, and the extra word of each."""
    for kind, first in enumerate(names.words(names.heap, "Heap.roots.handles.all").tolist()):
        blocks = list(names.linked(first, "HandleBlock.next"))
        if blocks:
            targets, extras = (np.concatenate([names.words(block, field) for block in blocks])
                               for field in ("HandleBlock.handles", "HandleBlock.extra"))
            yield kind, targets[targets != 0], extras[targets != 0]


def finalizable(names: Descriptor) -> list[np.ndarray]:
    """The registered objects of gen2, gen1 and gen0, then the due ones: critical and ordinary."""
    registered = names.vector(names.heap + names["Heap.roots.finalizers.registered"])
    gen0, gen1, _ = names.words(names.heap, "Heap.roots.finalizers.first").tolist()
    queues = names.heap + names["Heap.roots.finalizers.ready"]
    ordinary, critical = (
        names.vector(queue + names["ReadyQueue.objects"])[names.read(queue, "ReadyQueue.taken"):]
        for queue in (queues, queues + names["ReadyQueue"]))
    # An entry that is being added is still null.
    return [part[part != 0] for part in (*np.split(registered, [gen1, gen0]), critical, ordinary)]


def frozen_segments(names: Descriptor) -> list[tuple[int, int]]:
    """The first object and the end of each."""
    first = names.core.number(names["frozen_segments"])
    return [(names.read(each, "frozen_segment.first_object"),
             names.read(each, "frozen_segment.end"))
            for each in names.linked(first, "frozen_segment.next")]
