"""A dump that cannot be converted gets a message that names the cause, and nothing is written."""

import gzip
import os
import resource
import shutil
import struct
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from leaking_service import output_of, refusal, serving

from pygc.dump.core_file import WORD, CoreFile
from pygc.dump.descriptor import MAGIC, Descriptor, InPause
from pygc.dump.walk import Walk

MOST_DUMPS = 30
ELF_HEADER_BYTES, PROGRAM_HEADER_BYTES = 64, 56
VERSION_OFFSET, ENTRIES_OFFSET, ENTRY_BYTES, NAME_BYTES = 24, 32, 64, 48  # of the descriptor
NET10_INTERFACE = 4


@pytest.fixture(scope="module")
def cores():
    with tempfile.TemporaryDirectory() as directory, serving() as service:
        service("chain", 200_000)
        service.core(Path(directory, "heap"))
        service.core(Path(directory, "mini"), "--normal")
        service("pause")
        for _ in range(MOST_DUMPS):  # nearly all the time goes to pauses now
            with CoreFile(service.core(Path(directory, "paused"))) as core:
                try:
                    Descriptor(core)
                except InPause:
                    break
        service.stop()
        yield Path(directory)


def cause(path):
    """Both commands give the same one."""
    output = path.parent / "output"
    message = refusal("dump", path, "-o", output)
    assert refusal("heap", path, "-o", output) == message and str(path) in message
    assert not output.exists() and not list(path.parent.glob(".pygc*"))
    return message


@contextmanager
def changed(path, find, data):
    """Overwrites the memory at find(descriptor) for a while."""
    with CoreFile(path) as core, open(path, "r+b", buffering=0) as file:
        [(offset, _)] = core.pieces(find(Descriptor(core)), len(data))
        original = core.read_file(offset, len(data))
        os.pwrite(file.fileno(), data, offset)
        try:
            yield path
        finally:
            os.pwrite(file.fileno(), original, offset)


def entry(names, name):
    table = names.core.number(names.address + ENTRIES_OFFSET)
    return table + names.core.read(table, 32 * ENTRY_BYTES).index(name.encode() + b"\0")


@pytest.mark.dotnet
def test_a_dump_without_the_heap_says_how_to_take_one_with_it(cores):
    assert "does not hold the heap" in cause(cores / "mini")


@pytest.mark.dotnet
def test_a_dump_from_the_middle_of_a_pause_is_refused(cores):
    assert "middle of a collection's pause" in cause(cores / "paused")


@pytest.mark.dotnet
def test_a_dump_that_is_cut_short_anywhere_says_so(cores, scratch):
    path = Path(shutil.copy(cores / "mini", scratch))
    whole = path.stat().st_size
    for length in (whole - 1, whole // 2, 100_000, 4096, ELF_HEADER_BYTES + PROGRAM_HEADER_BYTES,
                   ELF_HEADER_BYTES, 17, 5, 2):
        os.truncate(path, length)
        assert "is cut short" in cause(path)


@pytest.mark.dotnet
@pytest.mark.parametrize("find, data, expected", [
    (lambda names: names.address + VERSION_OFFSET, b"\x63", "of Besom, with layout 99"),
    (lambda names: entry(names, "Heap.space.starts"), b"x", "does not describe Heap.space.starts"),
    (lambda names: names.address, bytes(len(MAGIC)), "such as 0.1.0"),
    # Its value and its size trade places, which keeps the sum.
    (lambda names: entry(names, "runtime_interface") + NAME_BYTES,
     struct.pack("<2Q", 0, NET10_INTERFACE), "a .NET that this pygc does not know"),
    (lambda names: entry(names, "Segment.kind") + NAME_BYTES, b"\xff", "descriptor makes no sense"),
    (lambda names: names.heap + names["Heap.space.segment_bytes"], b"\1", "is damaged"),
], ids=["layout", "field", "no descriptor", "runtime", "damaged entry", "damaged heap"])
def test_a_dump_that_this_version_cannot_read_is_refused(cores, find, data, expected):
    with changed(cores / "heap", find, data) as path:
        assert expected in cause(path)


@pytest.mark.dotnet
def test_an_object_with_a_damaged_type_is_left_out_and_reported(cores, scratch):
    def first_object(names):
        walk = Walk(names)
        return int(walk.addresses(next(walk.batches()))[0])
    with changed(cores / "heap", first_object, struct.pack("<Q", WORD)) as path:
        assert "left out 1 object with a damaged" in output_of("dump", path, "-o", scratch / "out")


@pytest.mark.dotnet
def test_a_conversion_that_runs_out_of_room_leaves_the_old_output(cores, scratch):
    output = scratch / "out"
    output.write_text("old")
    result = subprocess.run(
        [sys.executable, "-m", "pygc", "dump", cores / "heap", "-o", output], capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20)), text=True)
    assert result.stderr == f"pygc: cannot write {output}: File too large\n"
    assert list(scratch.iterdir()) == [output] and output.read_text() == "old"


@pytest.mark.parametrize("content, expected", [
    (b"", "is empty"), (b"\xef\xbb\xbfsome text\r\n", "is not a Linux core dump"),
    (gzip.compress(b"\x7fELF"), "is compressed"), (b"MDMP\x93\xa7", "is a Windows dump"),
    (b"\x14\0\0\0!FastSerialization.1", "is a .gcdump"),
    (Path(sys.executable).read_bytes()[:ELF_HEADER_BYTES], "is a program"),
], ids=["empty", "text", "gzip", "windows", "gcdump", "program"])
def test_a_file_of_another_kind_is_named_for_what_it_is(scratch, content, expected):
    (scratch / "file").write_bytes(content)
    assert expected in cause(scratch / "file")


def test_a_missing_file_and_a_pipe_are_refused(scratch):
    assert "No such file" in cause(scratch / "pipe")
    os.mkfifo(scratch / "pipe")
    assert "is not a regular file" in cause(scratch / "pipe")


def test_a_process_that_is_not_dotnet_or_has_ended_is_refused(scratch):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        assert "no diagnostic socket" in refusal("dump", "-p", process.pid, "-o", scratch / "out")
    assert "there is no process" in refusal("dump", "-p", process.pid, "-o", scratch / "out")
    assert not list(scratch.iterdir())
