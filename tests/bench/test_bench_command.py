"""`pygc bench` as a user runs it, on stand-in workloads that fail, lie or hang on request."""

import os
import signal
import sys
import time

import pytest

from pygc import dotnet
from pygc.bench import plan, results
from pygc.bench.process import Process, RunFailed
from pygc.errors import PygcError

GCBENCH = ("bench", "--suite", "c", "--workload", "gcbench")


def saved(harness):
    return results.load(harness.directory / "bench-results.json")


def test_peers_are_interleaved_and_take_turns_to_go_first(harness):
    code, output = harness.run(*GCBENCH, "-p", "malloc,bump", "-r", 3, "--scale", 0.5)
    order = ["malloc", "bump", "bump", "malloc", "malloc", "bump"]
    assert (code, harness.calls()) == (0, [f"{name} gcbench 0.5" for name in order]), output
    assert [run.peer for run in saved(harness).runs] == order and saved(harness).complete


def test_boehm_is_given_the_heap_that_besom_used(harness):
    harness.run(*GCBENCH, "-p", "boehm-same-heap", "-r", 1)
    assert harness.calls() == ["besom-marksweep gcbench 1.0", "boehm gcbench 1.0 12345"]


def test_each_kind_of_bad_run_is_shown_as_failed_and_loses_no_other(harness):
    harness.program("besom-marksweep", checksum="bad")
    harness.program("besom-generational", "echo no room >&2; exit 3")
    harness.program("mimalloc", collector="malloc")
    harness.program("bump", "exit 0")
    code, output = harness.run(*GCBENCH, "-r", 1)
    errors = {run.peer: run.error for run in saved(harness).runs if run.error}
    assert errors.pop("bump").startswith("wrote no readable report")
    assert errors == {
        "besom-marksweep": "wrong checksum: bad, not c0de",
        "besom-generational": "exit code 3: no room",
        "mimalloc": "ran on malloc, not on mimalloc",
    }
    assert code == 1 and "4 of 7 runs failed" in output and "MISSED" in output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_the_finished_runs_and_ends_the_child(harness, number):
    harness.program("bump", "echo $$ > pid.new; mv pid.new pid; exec sleep 600")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # not inherited as ignored
    bench = harness.start(*GCBENCH, "-p", "malloc,bump")
    signal.signal(signal.SIGINT, before)
    while not (harness.directory / "pid").exists() and bench.poll() is None:
        time.sleep(0.01)
    bench.send_signal(number)
    assert "stopped before its end" in bench.communicate()[0] and bench.returncode == 130
    assert [run.peer for run in saved(harness).runs] == ["malloc"] and not saved(harness).complete
    assert not os.path.exists(f"/proc/{(harness.directory / 'pid').read_text().strip()}")


def test_a_regression_against_the_baseline_is_the_exit_code(harness, runs_of, results_of):
    for name, wall_s in ("old.json", 1), ("new.json", 2):
        results.save(results_of(runs_of("ring", "besom", wall_s)), harness.directory / name)
    code, output = harness.run("bench", "--show", "new.json", "--baseline", "old.json")
    assert code == 1 and "Regression: ring on besom, wall time is 2.00" in output
    code, output = harness.run("bench", "--show", "old.json", "--baseline", "new.json")
    assert code == 0 and "No regression" in output


@pytest.mark.parametrize("arguments, message", [
    (["--workload", "rings"], "'rings' is not one of"),
    (["--scale", "nan"], "not a number"),
    (["--set", "fast"], "not NAME=VALUE"),
    (["-s", "c", "-w", "ring"], "ring is in the suite workloads"),
    (["-s", "c", "-p", "server"], "none of the chosen peers"),
    (["-s", "c", "--baseline", "old.json", "-o", "old.json"], "overwrite the baseline"),
    (["-s", "c", "--baseline", "old.json"], "same scale"),
    (["-s", "c", "-o", "old.json/results.json"], "cannot write"),
])
def test_a_bad_request_is_refused_before_any_run(harness, runs_of, results_of, arguments, message):
    results.save(results_of(runs_of("ring", "besom", 1)), harness.directory / "old.json")
    code, output = harness.run("bench", *arguments)
    assert code != 0 and message in output
    assert not (harness.directory / "calls").exists()


def test_reuse_keeps_only_the_runs_that_are_not_repeated(harness, runs_of, results_of):
    earlier = results_of(runs_of("gcbench", "boehm", 7, "c", noise=[1], checksum="c0de"),
                         runs_of("gcbench", "bump", 7, "c"))
    results.save(earlier, harness.directory / "old.json")
    output = harness.run(*GCBENCH, "-p", "bump", "-r", 1, "--reuse", "old.json")[1]
    assert [(run.peer, run.reused) for run in saved(harness).runs] == [
        ("boehm", True), ("bump", False)]
    assert "not interleaved" in output


def test_without_dotnet_the_c_part_is_planned_and_the_rest_is_named(harness, monkeypatch):
    monkeypatch.setenv("BESOM_BUILD", str(harness.directory))
    monkeypatch.setattr(dotnet, "find_sdk", lambda: None)
    heats, notes = plan.plan(plan.Choice(workloads=["gcbench", "ring"], peers=["server", "bump"]))
    assert [heat.case.suite for heat in heats] == ["c"]
    assert len(notes) == 1 and notes[0].startswith("Left out gcbench, ring: no .NET SDK")
    with pytest.raises(PygcError, match="no .NET SDK"):
        plan.plan(plan.Choice(workloads=["ring"], peers=["server"]))


def test_a_process_that_hangs_fails_at_its_timeout():
    with pytest.raises(RunFailed, match="still running after 0.1 s"):
        with Process(["sleep", "600"], os.environ, timeout_s=0.1) as process:
            process.finish()


def test_peak_memory_is_the_childs_own_and_not_the_harnesss():
    def peak(*command):
        with Process(command, os.environ, timeout_s=60) as process:
            process.read_line()
            process.read_peak()
            process.finish()
        return process.peak_rss_bytes >> 20
    assert peak("sh", "-c", "echo; cat") < 8
    assert 64 <= peak(sys.executable, "-uc", "b'x' * (64 << 20); print(); open(0).read()") < 96
