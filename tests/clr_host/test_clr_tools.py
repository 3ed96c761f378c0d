"""The real diagnostic tools on a running program. The long form runs the same checks on stock."""

import csv
import json
import re
import signal

import pytest
from clr_subject import (HERE, MB, analyzer, ask, capture, command, environment, play, read_log,
                         running, succeed, tool, use)

from pygc import dotnet

pytestmark = pytest.mark.dotnet

HELD = 1234
HEAP_MB = 100
# The runtime's own memory and its images, in a dump.
DUMP_OVERHEAD_BYTES = 250 * MB
HEAP_DUMP = 2
ALLOCATION, INDUCED, NOT_FORCED, COMPACTING, AGGRESSIVE = 0, 1, 7, 10, 17
LOG_ALWAYS, INFORMATIONAL, VERBOSE = 0, 4, 5
KEYWORD_GC, KEYWORD_SURVIVAL = 1, 0x400000
SETTINGS = {"GCgen0size": 8 * MB}


@pytest.fixture(params=["besom", pytest.param("stock", marks=pytest.mark.long)])
def besom(request):
    return request.param == "besom"


@pytest.fixture
def subject(besom):
    with running(SETTINGS, besom) as started:
        yield started


def read_trace(path, *what):
    libraries = [tool("dotnet-trace").with_name(f"Microsoft.Diagnostics.{name}.dll")
                 for name in ("Tracing.TraceEvent", "FastSerialization")]
    reader = dotnet.compile_program("TraceReader", [HERE / "TraceReader.cs"], references=libraries)
    output = succeed(dotnet.command(reader, path, *what), dotnet.stock_environment())
    return [json.loads(line) for line in output.splitlines()]


def test_a_gcdump_shows_exactly_the_instances_that_the_program_holds(subject, tmp_path):
    subject(f"hold {HELD}")
    subject("churn 20")
    use("dotnet-gcdump", "collect", "-p", subject.pid, "-o", tmp_path / "heap.gcdump")
    report = use("dotnet-gcdump", "report", tmp_path / "heap.gcdump")
    counts = {name: int(count.replace(",", ""))
              for count, name in re.findall(r"^ +[\d,]+ +([\d,]+) +(\S+)", report, re.MULTILINE)}
    assert [counts.get(name) for name in ("Held", "Attached", "Handled", "Dropped")] == [
        HELD, HELD, HELD, None]
    assert not [name for name in counts if name.startswith(("UNDEFINED", "UNKNOWN"))]


def test_a_trace_has_each_collection_with_its_generation_reason_and_pause(besom, tmp_path):
    trace = tmp_path / "gc.nettrace"
    # Started by the tool, the program is traced from its first collection.
    output = succeed(
        dotnet.command(tool("dotnet-trace"), "collect", "--profile", "gc-collect", "-o", trace,
                       "--show-child-io", "--", *command(
                           "settings", "collect 0", "collect 1", "churn 50", f"fill {HEAP_MB}",
                           "background", "churn 20", "collect 2", "totals")),
        environment(besom, SETTINGS), input="")
    assert ("BesomVersion" in output) == besom
    *counts, paused = json.loads(re.findall(r"^\[.*\]$", output, re.MULTILINE)[-1])
    collections = [each for each in read_trace(trace) if each["index"] <= counts[0]]
    assert sorted(each["index"] for each in collections) == list(range(1, counts[0] + 1))
    assert [sum(each["generation"] >= generation for each in collections)
            for generation in range(3)] == counts
    assert all(each["complete"] and each["pause_ms"] > 0 for each in collections)
    assert [(each["generation"], each["reason"]) for each in collections[:3]] == [
        (0, "Induced"), (1, "Induced"), (0, "AllocSmall")]
    assert (2, "AllocSmall") in {(each["generation"], each["reason"]) for each in collections}
    assert "BackgroundGC" in {each["type"] for each in collections}
    assert 0 < collections[-1]["phases_us"] <= 1000 * collections[-1]["pause_ms"]
    assert HEAP_MB <= collections[-1]["after_mb"] <= collections[-1]["before_mb"]
    # Both measure the same pauses; the trace adds the restarts.
    assert sum(each["pause_ms"] for each in collections) >= paused / 2


def test_a_trace_agrees_with_the_log_and_its_survival_with_the_ranges_that_survived(tmp_path):
    trace, log = tmp_path / "gc.nettrace", tmp_path / "log"
    session = f"Microsoft-Windows-DotNETRuntime:{KEYWORD_GC | KEYWORD_SURVIVAL:#x}:{INFORMATIONAL}"
    ask(SETTINGS | {"BesomLog": str(log), "EnableEventPipe": 1, "EventPipeConfig": session,
                    "EventPipeOutputPath": str(trace)},
        "fill 3", "collect 0", "drop", "fill 1", "collect 1", "fill 2", "collect 0", "drop",
        f"hold {HELD}", "collect 2", "churn 20", "fill 2", "background", "induce 2 compacting")
    records = [each for each in read_log(log) if each["kind"] != "slice"]
    collections = read_trace(trace)
    assert len(collections) == len(records) and "background" in {each["kind"] for each in records}
    for found, record in zip(collections, records):
        assert (found["index"], found["generation"]) == (record["index"], record["generation"])
        assert found["reason"].startswith({"induced": "Induced", "allocation": "Alloc",
                                           "idle": "Internal"}[record["reason"]])
        # The suspension holds every phase but the first, and lies within the log's pauses.
        inside_ns = sum(record["phase_ns"].values()) - record["phase_ns"]["stop"]
        assert inside_ns <= found["pause_ms"] * 1e6 <= sum(
            each["pause_ns"] for each in read_log(log) if each["index"] == record["index"])
        for when in ("before", "after"):
            assert found[f"sizes_{when}"] == [
                used + gaps for used, gaps in zip(record[f"bytes_{when}"], record[f"gaps_{when}"])]
        assert found["survived"] == found["in_ranges"], record
    assert collections[1]["survived"][1] < MB <= collections[1]["survived"][0]


@pytest.mark.parametrize("level", [VERBOSE, LOG_ALWAYS], ids=["verbose", "log-always"])
def test_an_event_listener_hears_each_collection_and_the_allocation(subject, level):
    subject(f"listen {level}")
    # The stock collector notices a listener at LogAlways only during a collection.
    first = subject("collect 0")[0] + 1
    subject("churn 50")
    last = subject("collect 2")[0]
    starts = [start for start in subject("heard") if first <= start[0] <= last]
    assert [index for index, _, _ in starts] == list(range(first, last + 1))
    assert (starts[0][2], starts[-1][1:]) == (ALLOCATION, [2, INDUCED])
    assert subject(f"described {len(starts)}") >= len(starts)
    assert subject("ticked") == pytest.approx(50 * MB, rel=0.1)


def test_a_session_that_the_runtime_does_not_announce_is_noticed_at_the_next_collection():
    off, on = [0, 0], [INFORMATIONAL, KEYWORD_GC]
    assert play("trace_unannounced", off, on, on, off, on).answer == [2, 3, 5]


def test_each_way_to_induce_a_collection_has_its_own_reason(subject):
    subject("chain 200000")
    subject(f"listen {INFORMATIONAL}")
    for order, generation, reason in [
            ("induce 2 compacting", 2, COMPACTING), ("induce 0 compacting", 0, COMPACTING),
            ("induce 2 aggressive", 2, AGGRESSIVE), ("collect 2", 2, INDUCED),
            ("induce 0 unblocking", 0, NOT_FORCED), ("background", 2, NOT_FORCED),
            ("collect 2", 2, INDUCED)]:
        before = subject("counts")[0]
        subject(order)
        subject("collect 0")  # heard only once the others have ended
        # An induced young collection also starts any older one that it has made due.
        asked = [start for start in subject("heard") if start[2] != ALLOCATION]
        heard = [start[1:] for start in asked[:-1] if start[0] > before]
        assert {each for _, each in heard} == {reason}, order
        assert max(heard)[0] >= generation, order


def test_gen_analysis_writes_the_heap_when_a_collection_promotes_enough(besom, tmp_path):
    def analyzed(least_bytes):
        settings = {"GCgen0size": 64 * MB, "GCGenAnalysisGen": 1, "GCGenAnalysisBytes": least_bytes}
        succeed(command(f"hold {HELD}", "fill 2", "collect 1", "finalize"),
                environment(besom, settings), cwd=tmp_path)
        return [path.with_suffix("") for path in tmp_path.glob("*.nettrace.completed")]
    assert not analyzed(100 * MB)
    [trace] = analyzed(MB)
    [found] = read_trace(trace, "heap")
    assert found["held"] == HELD and found["outside_ranges"] == 0


def test_counters_show_the_heaps_size_and_allocation_rate(subject, tmp_path):
    output = tmp_path / "counters.csv"
    subject("fill 30")
    for _ in range(3):
        subject("collect 2")
    committed = subject("committed")
    use("dotnet-counters", "collect", "-p", subject.pid, "--format", "csv", "-o", output,
        "--duration", "00:00:03")
    with open(output) as rows:
        shown = [(row["Counter Name"], float(row["Mean/Increment"]))
                 for row in csv.DictReader(rows)]

    def first(pattern):
        return next(value for name, value in shown if re.search(pattern, name))
    assert 30 * MB < first(r"heap\.size.*=gen2") < committed
    assert first(r"heap\.size.*=gen0") < 2 * MB
    assert first(r"committed_size") == pytest.approx(committed, rel=0.3)
    assert 0 <= first(r"total_allocated") < 10 * MB


def analyze(dump, *commands):
    return succeed(analyzer(dump, *commands), dotnet.stock_environment())


def crash(dump, kind):
    return capture(command("fill 10", "crash"), dotnet.besom_environment(
        {"DbgEnableMiniDump": 1, "DbgMiniDumpType": kind, "DbgMiniDumpName": str(dump)}))


def test_a_collected_dump_is_near_the_heaps_size_and_shows_the_stacks(subject, tmp_path):
    dump = tmp_path / "core"
    subject(f"fill {HEAP_MB}")
    use("dotnet-dump", "collect", "-p", subject.pid, "--type", "Heap", "-o", dump)
    assert HEAP_MB * MB < dump.stat().st_size < HEAP_MB * MB + DUMP_OVERHEAD_BYTES
    assert "Subject.Main" in analyze(dump, "clrstack")
    dump.unlink()
    assert subject("collect 2")[2] > 0


@pytest.mark.parametrize("kind", range(1, 5), ids=["mini", "heap", "triage", "full"])
def test_a_crash_writes_a_dump(tmp_path, kind):
    dump = tmp_path / "core"
    result = crash(dump, kind)
    assert result.returncode == -signal.SIGABRT and "successfully written" in result.stdout
    assert 0 < dump.stat().st_size < DUMP_OVERHEAD_BYTES
    dump.unlink()


def test_sos_shows_the_exception_of_a_crash_and_declines_to_walk_the_heap(tmp_path):
    dump = tmp_path / "core"
    crash(dump, HEAP_DUMP)
    result = capture(analyzer(dump, "pe", "dumpheap"), dotnet.stock_environment())
    assert "System.ExecutionEngineException" in result.stdout
    assert "not in a valid state for traversal" in result.stdout + result.stderr
    dump.unlink()
