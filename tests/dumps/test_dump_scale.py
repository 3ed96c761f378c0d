"""The cost of converting: in memory, and in how it grows with the heap."""

import os
import pty
import re
import subprocess
import sys

import pytest
from leaking_service import MB, counts, serving, sos

from pygc.dump import census

pytestmark = [pytest.mark.dotnet, pytest.mark.long]

OBJECTS = 20_000_000
LINK_BYTES = 24
# Counts Python's calls, which no machine's speed changes. The last line gives them and the peak.
MEASURED = """
import cProfile, pstats, re, sys
import pygc.cli, pygc.dump.convert, pygc.dump.live
with cProfile.Profile() as profile:
    pygc.cli.main(sys.argv[1:], standalone_mode=False)
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(pstats.Stats(profile).total_calls, peak_kb)
"""


def convert_on_a_terminal(core, output):
    """What the terminal showed, the calls, and the peak of memory in bytes."""
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen([sys.executable, "-c", MEASURED, "dump", core, "-o", output],
                          stderr=theirs, stdout=subprocess.PIPE,
                          env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):  # at its end
            while block := terminal.read(MB):
                shown += block
        calls, peak_kb = map(int, process.stdout.read().split())
    return shown.decode(), calls, peak_kb << 10


def test_twenty_million_objects_convert_in_bounded_memory_and_linear_work(scratch):
    with serving(GCgen0size=8 * MB) as service:
        service("chain", OBJECTS // 10)
        service.core(scratch / "small")
        service("chain", OBJECTS - OBJECTS // 10)
        service.core(scratch / "big")
    _, small_calls, _ = convert_on_a_terminal(scratch / "small", scratch / "out")
    shown, calls, peak = convert_on_a_terminal(scratch / "big", scratch / "out")
    assert "Converting" in shown and len(set(re.findall(r"\d+%", shown))) > 2
    assert peak < 1000 * MB and calls < 12 * small_calls
    assert counts(sos(scratch / "out", "dumpheap -stat -type Link"))["Link"] == OBJECTS
    assert census.take(scratch / "out").types["Link"] == (OBJECTS, *[OBJECTS * LINK_BYTES] * 2)
