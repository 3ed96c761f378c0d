"""With the verifier on, a trace that loses an object ends the process before anything is freed."""

import signal
import subprocess
import sys

import pytest

PRELUDE = """
import resource
from pygc import I64, REF, Class, FakeClock, HandleType, Heap
from pygc.binding import slot_at, words_at
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
NODE = Class("Node", {"next": REF, "value": I64})
NEXT = NODE.fields["next"].offset
"""

# Each heap's structure is sound at every moment, so only a second trace can see the loss.
ROOT_DEALT_TO_NO_WORKER = """
def scan_roots(visitor, generation, part, parts):
    if parts == 1 or not faulty:
        heap.host.lib.besom_root(visitor, slot_at(cell), flags)

heap = Heap(verify=False, verify_inside=True, manual=True, workers=2, always_parallel=True,
            callbacks={"scan_roots": scan_roots})
from pygc.binding import ffi
cell = ffi.new("uintptr_t *", heap.new(NODE).address + 8 * flags)
heap.collect(generation)
"""
STORE_UNSEEN_BY_THE_MARKER = """
heap = Heap(verify=False, verify_inside=True, manual=True, background=True, pause_goal_ns=1,
            clock=FakeClock(1000))
nodes = [None]
for _ in range(5000):
    nodes.append(heap.new(NODE, {"next": nodes[-1]}))
heap.root(nodes[-1])
for _ in range(3):
    heap.collect()
heap.collect(background=True)
heap.step(100)
if faulty:
    words_at(nodes[-2].address + NEXT)[0] = nodes[1].address
else:
    nodes[-2]["next"] = nodes[1]
nodes[2]["next"] = None
while heap.step(10_000):
    pass
"""
FAULTS = {
    "young, exact root": ("generation, flags = 0, 0", ROOT_DEALT_TO_NO_WORKER, "a root"),
    "young, interior root": ("generation, flags = 0, 1", ROOT_DEALT_TO_NO_WORKER, "an interior"),
    "full, exact root": ("generation, flags = 2, 0", ROOT_DEALT_TO_NO_WORKER, "a root"),
    "cycle, no barrier": ("", STORE_UNSEEN_BY_THE_MARKER, "the object 0x"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_lost_object_is_reported_with_its_holder(name):
    values, program, holder = FAULTS[name]

    def run(faulty):
        return subprocess.run([sys.executable, "-c", f"{PRELUDE}{values}\n{faulty=}{program}"],
                              capture_output=True, text=True, timeout=120)

    sound, faulty = run(False), run(True)
    assert (sound.returncode, sound.stderr) == (0, "")
    assert faulty.returncode == -signal.SIGABRT
    assert "the trace lost the object 0x" in faulty.stderr
    assert f"which is held by {holder}" in faulty.stderr
