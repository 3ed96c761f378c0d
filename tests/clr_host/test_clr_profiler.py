"""A native profiler that follows objects. The long form runs it on stock, to check the profiler."""

import json
import subprocess

import pytest
from clr_subject import HERE, environment, read_log, succeed

from pygc import dotnet

pytestmark = pytest.mark.dotnet

COLLECTIONS = 1000
NURSERY = {"GCgen0size": 256 << 10}


@pytest.fixture(scope="module")
def profiler(tmp_path_factory):
    path = tmp_path_factory.mktemp("profiler") / "libfollower.so"
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", "-o", path,
                    HERE / "follower.c"], check=True)
    return path


@pytest.fixture
def follow(profiler, tmp_path):
    """What the profiler counted, and the log. The profiler ends a run in which it goes wrong."""
    def run(settings, collections=COLLECTIONS, besom=True, **variables):
        log = tmp_path / "log"
        log.touch()
        program = dotnet.compile_program("Followed", [HERE / "Followed.cs"])
        output = succeed(
            dotnet.command(program, profiler, collections),
            environment(besom, NURSERY | settings | {"BesomLog": str(log)}) | variables | {
                "CORECLR_ENABLE_PROFILING": "1", "CORECLR_PROFILER_PATH": str(profiler),
                "CORECLR_PROFILER": "{B0B0B0B0-0000-4000-8000-000000000001}"})
        heard, (counted, heard["finalized"]) = map(json.loads, output.splitlines())
        assert counted >= collections and heard["deaths"] > collections
        return heard, read_log(log)
    return run


def kinds(log):
    return {(each["kind"], each["generation"]) for each in log}


@pytest.mark.parametrize("besom", [True, pytest.param(False, marks=pytest.mark.long)])
def test_a_profiler_follows_objects_and_hears_of_roots_handles_and_finalizers(follow, besom):
    heard, log = follow({}, besom=besom)
    assert all(heard.values()), heard
    assert heard["queued"] == heard["finalized"]
    if besom:
        assert heard["collections"] == len(log)
        assert heard["interior_roots"] >= len(log) - 1
        assert kinds(log) >= {("young", 0), ("young", 1), ("full", 2)}


def test_a_profiler_that_leaves_cycles_on_hears_of_each_collection_and_its_bounds(follow):
    heard, log = follow({}, COLLECTIONS // 5, FOLLOW_ONLY_BOUNDS="1")
    assert ("background", 2) in kinds(log) and not heard["references"]
    assert heard["collections"] == log[-1]["index"]


def test_a_profiler_hears_of_survivors_when_nothing_ever_moves(follow):
    heard, _ = follow({"BesomMode": "marksweep"}, COLLECTIONS // 10)
    assert heard["stays"] and not heard["moves"]
