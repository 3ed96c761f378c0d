"""The library's exports, and the runtimes that it refuses."""

import ctypes
import subprocess

import pytest

from pygc import dotnet, paths

HEAP_SLOTS, RUNTIME_SLOTS = 89, 52
DEBUGGER_VARIABLE_BYTES = 40 * 8


def load(runtime_interface, gc_interface):
    """Plays a runtime's first two calls. Returns the result, and the table of heap methods."""
    library = ctypes.CDLL(str(paths.artifact(dotnet.LIBRARY)))
    version = (ctypes.c_uint32 * 6)(runtime_interface)
    library.GC_VersionInfo(version)
    assert version[:2] == [5, 5]
    heap = ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p))()
    variables = ctypes.create_string_buffer(bytes(gc_interface), DEBUGGER_VARIABLE_BYTES)
    no_answer = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 0)
    runtime = ctypes.pointer((type(no_answer) * RUNTIME_SLOTS)(*[no_answer] * RUNTIME_SLOTS))
    result = library.GC_Initialize(ctypes.byref(runtime), ctypes.byref(heap),
                                   ctypes.byref(ctypes.c_void_p()), variables)
    return result, heap[0][:HEAP_SLOTS] if heap else None


def test_only_the_two_entry_points_are_exported():
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", "--format=just-symbols",
                                       paths.artifact(dotnet.LIBRARY)], text=True)
    assert sorted(symbols.split()) == ["GC_Initialize", "GC_VersionInfo"]


@pytest.mark.parametrize("runtime_interface, gc_interface", [(1, (5, 2)), (2, (5, 3)), (4, (5, 5))])
def test_a_known_runtime_gets_every_method(runtime_interface, gc_interface):
    result, methods = load(runtime_interface, gc_interface)
    assert result == 0 and all(methods)


@pytest.mark.parametrize("runtime_interface, gc_interface, word", [
    (5, (5, 5), "newer"), (4, (5, 6), "newer"), (4, (6, 0), "newer"), (0, (0, 0), "older")])
def test_an_unknown_runtime_is_refused_with_the_way_back(
        capfd, runtime_interface, gc_interface, word):
    result, methods = load(runtime_interface, gc_interface)
    message = capfd.readouterr().err
    assert result != 0 and methods is None
    assert f"is {word} than .NET 8 to 10" in message and "unset DOTNET_GCPath" in message
