"""A fault that the verifier finds gives its message, and then the process ends."""

import signal

import pytest
from dotnet_publish import MAJOR, program
from dotnet_runs import VERIFIED, capture, describe, launch
from dotnet_scenarios import find

pytestmark = pytest.mark.dotnet

DAMAGE = find("runtime/Damage.cs")
HANG_SECONDS = 60
MINI_DUMP = 1


def expect_the_end(runtime, scenario, collector):
    command = [*program(runtime), str(scenario)]
    with launch(collector) as started:
        result = capture(started, command, HANG_SECONDS)
    assert result.returncode == -signal.SIGABRT, describe(started, result)
    assert "Besom: fatal: a dangling reference" in result.stderr, describe(started, result)
    return result


@pytest.mark.parametrize("scenario", DAMAGE, ids=lambda scenario: scenario.method)
@pytest.mark.parametrize("runtime", MAJOR)
def test_a_damaged_reference_is_named_and_ends_the_process(runtime, scenario):
    expect_the_end(runtime, scenario, VERIFIED)


@pytest.mark.parametrize("runtime", ["net10", "net11"])
def test_the_end_leaves_a_crash_dump_if_one_is_asked_for(runtime, tmp_path):
    dump = tmp_path / "core"
    result = expect_the_end(runtime, DAMAGE[0], VERIFIED.plus(
        DbgEnableMiniDump=1, DbgMiniDumpType=MINI_DUMP, DbgMiniDumpName=str(dump)))
    assert "successfully written" in result.stdout and dump.stat().st_size > 0
    dump.unlink()
