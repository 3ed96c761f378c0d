"""The library's exports, and the runtimes that it accepts and refuses."""

import signal
import subprocess

import pytest
from clr_subject import play

from pygc import dotnet, paths

# The runtime's own interface, then the major and minor version of the collector's.
RUNTIMES = {"net8": (1, 5, 2), "net9": (2, 5, 3), "net10": (4, 5, 5), "net11": (5, 5, 9),
            "nativeaot": (4, 0, 0), "newer_minor": (5, 5, 30), "newer_runtime": (9, 5, 9)}


def test_only_the_two_entry_points_are_exported():
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", "--format=just-symbols",
                                       paths.artifact(dotnet.LIBRARY)], text=True)
    assert sorted(symbols.split()) == ["GC_Initialize", "GC_VersionInfo"]


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_a_compatible_runtime_gets_every_method(runtime):
    result = play("load", *RUNTIMES[runtime])
    assert (result.answer["result"], result.answer["version"], result.stderr) == (0, [5, 5], "")
    assert all(result.answer["methods"])


@pytest.mark.parametrize("versions, word, remedy", [
    ((5, 6, 0), "newer", "Update Besom"), ((9, 255, 9), "newer", "Update Besom"),
    ((0, 0, 0), "older", "Update .NET")])
def test_an_incompatible_runtime_is_refused_with_the_way_back(versions, word, remedy):
    result = play("load", *versions)
    assert result.answer["result"] != 0 and result.answer["methods"] is None
    assert result.stderr.startswith(f"Besom: this runtime is {word} than")
    assert remedy in result.stderr and "unset DOTNET_GCPath" in result.stderr


def test_a_runtime_that_turns_the_version_down_by_itself_gets_the_same_message():
    message = play("turn_down", 9).stderr
    assert message == play("load", 9, 6, 0).stderr and "Update Besom" in message


@pytest.mark.parametrize("novelty, named", [
    ("heap method", "method"), ("manager method", "method"), ("handle", "type of handle")])
def test_a_request_for_what_a_newer_runtime_added_ends_with_the_way_back(novelty, named):
    result = play("ask_for", novelty, *RUNTIMES["newer_minor"])
    assert result.returncode == -signal.SIGABRT
    assert f"asked for a {named} that is newer than" in result.stderr
    assert "Update Besom" in result.stderr and "unset DOTNET_GCPath" in result.stderr
