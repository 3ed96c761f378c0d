"""Settings from the environment and from runtimeconfig.json, and the log."""

import itertools
import os

import pytest
from clr_subject import GB, MB, ask, capture, command, read_log

from pygc import __version__, dotnet

pytestmark = pytest.mark.dotnet

# Variable, runtimeconfig.json key, value, reported name and reported value.
SETTINGS = [
    ("GCHeapHardLimit", "HeapHardLimit", 300 * MB, "GCHeapHardLimit", 300 * MB),
    ("GCHeapCount", "HeapCount", 1, "HeapCount", 1),
    ("GCConserveMemory", "ConserveMemory", 7, "GCConserveMem", 7),
    ("GCgen0size", "Gen0Size", 16 * MB, "Gen0Size", 16 * MB),
    ("GCHighMemPercent", "HighMemoryPercent", 60, "GCHighMemPercent", 60),
    ("GCRetainVM", "RetainVM", True, "RetainVM", True),
    ("GCLOHThreshold", "LOHThreshold", 200_000, "LOHThreshold", 200_000),
    ("GCRegionRange", "RegionRange", 2 * GB, "GCRegionRange", 2 * GB),
    ("GCNoAffinitize", "NoAffinitize", True, "NoAffinitize", True),
    ("GCCpuGroup", "CpuGroup", True, "GCCpuGroup", True),
    ("GCMaxHeapCount", "MaxHeapCount", 12, "MaxHeapCount", 12),
    ("GCHeapAffinitizeRanges", "HeapAffinitizeRanges", "0-1", "GCHeapAffinitizeRanges", "0-1"),
    ("GCDynamicAdaptationMode", "DynamicAdaptationMode", 0, "GCDynamicAdaptationMode", 0),
    ("gcConcurrent", "Concurrent", False, "ConcurrentGC", False),
    ("BesomMode", "BesomMode", "marksweep", "BesomMode", "marksweep"),
    ("BesomVerify", "BesomVerify", True, "BesomVerify", True),
    ("BesomStress", "BesomStress", 100_000, "BesomStress", 100_000),
    ("BesomHugePages", "BesomHugePages", False, "BesomHugePages", False),
    ("BesomPauseGoal", "BesomPauseGoal", 12.5, "BesomPauseGoalNs", 12_500_000),
]
REPORTED = {name: value for *_, name, value in SETTINGS}


def write_config(directory, properties):
    path = directory / "test.runtimeconfig.json"
    path.write_text(dotnet.runtime_config(
        properties={f"System.GC.{key}": value for key, value in properties.items()}))
    return path


def test_the_default_is_generational_with_a_background_thread_and_every_cpu():
    [found] = ask({"PROCESSOR_COUNT": 3})
    assert found["BesomVersion"] == __version__
    assert (found["BesomMode"], found["ConcurrentGC"], found["HeapCount"]) == (
        "generational", True, 3)
    assert not REPORTED.items() & found.items()


def test_gc_server_changes_nothing_else():
    [workstation], [server] = (ask({"gcServer": on, "PROCESSOR_COUNT": 2}) for on in (0, 1))
    assert server == workstation | {"ServerGC": True}


def test_every_setting_is_taken_from_the_environment():
    [found] = ask({variable: value for variable, _, value, *_ in SETTINGS})
    assert {name: found[name] for name in REPORTED} == REPORTED


def test_every_setting_is_taken_from_runtimeconfig(tmp_path):
    config = write_config(tmp_path, {key: value for _, key, value, *_ in SETTINGS})
    [found] = ask({}, config=config)
    assert {name: found[name] for name in REPORTED} == REPORTED


def test_a_variable_beats_runtimeconfig(tmp_path):
    config = write_config(tmp_path, {"HeapHardLimit": 300 * MB, "BesomMode": "marksweep"})
    [found] = ask({"GCHeapHardLimit": "0x10000000", "BesomMode": "Generational"}, config=config)
    assert (found["GCHeapHardLimit"], found["BesomMode"]) == (256 * MB, "generational")


def test_the_runtimeconfig_path_key_loads_besom(tmp_path):
    library = dotnet.besom_environment()["DOTNET_GCPath"]
    config = write_config(tmp_path, {"Path": library})
    assert "BesomVersion" in capture(command("settings", config=config),
                                     dotnet.stock_environment()).stdout


def test_the_large_object_threshold_decides_the_generation():
    assert ask({"GCLOHThreshold": 200_000}, "generation 150000", "generation 250000")[1:] == [0, 2]


def test_gen0size_sets_how_often_collections_come():
    _, counts = ask({"GCgen0size": 4 * MB}, "churn 100")
    assert 20 <= counts[0] <= 30


@pytest.mark.parametrize("name, value", [
    ("GCHeapHardLimit", "200MB"), ("GCHeapHardLimit", "-1"), ("GCHeapHardLimit", "1" + "0" * 20),
    ("GCHeapHardLimit", "1000"), ("GCHeapHardLimitPercent", "75"), ("GCHeapCount", "many"),
    ("GCConserveMemory", "A"), ("GCgen0size", "1 2"), ("GCHighMemPercent", "90"),
    ("GCNoAffinitize", "no"),
    ("GCRetainVM", "yes"), ("GCLOHThreshold", "0x"), ("gcConcurrent", "off"),
    ("BesomMode", "%s%n"), ("BesomMode", "x" * 5000), ("BesomVerify", "2"), ("BesomStress", "1e3"),
    ("BesomPauseGoal", "0"), ("BesomPauseGoal", "5ms"), ("BesomLog", "/dev/null/log"),
], ids=lambda value: value[:24])
def test_a_bad_value_stops_start_up_with_a_message_that_names_the_setting(name, value):
    result = capture(command("counts"), dotnet.besom_environment({name: value}))
    assert result.returncode > 0 and not result.stdout
    assert result.stderr.startswith("Besom: ") and name in result.stderr.splitlines()[0]


def test_a_bad_runtimeconfig_value_is_named_by_its_key(tmp_path):
    config = write_config(tmp_path, {"HeapHardLimit": "2 GB"})
    result = capture(command("counts", config=config), dotnet.besom_environment())
    assert result.returncode > 0 and "Besom: System.GC.HeapHardLimit=2 GB" in result.stderr


def test_the_log_has_a_versioned_line_for_each_collection(tmp_path):
    log = tmp_path / "gc log.jsonl"
    *_, counts = ask({"BesomLog": str(log), "GCgen0size": 4 * MB}, "churn 20", "collect 2")
    records = [record for record in read_log(log) if record["kind"] != "slice"]
    assert [record["index"] for record in records] == list(range(1, counts[0] + 1))
    assert (records[0]["reason"], records[-1]["reason"]) == ("allocation", "induced")
    assert records[-1]["generation"] == 2
    for record in records:
        assert 0 < sum(record["phase_ns"].values()) <= record["pause_ns"]


def test_memory_pressure_spaces_cycles_by_their_whole_length(tmp_path):
    """The runtime waits for five lengths from one start to the next, on a machine of any speed."""
    ask({"BesomLog": str(tmp_path / "log")}, "chain 500000", "collect 2", "press 4")
    collections, start = [], None
    for record in read_log(tmp_path / "log"):
        if record["generation"] == 2:
            start = start or record["start_ns"]
            if record["kind"] != "slice":
                pressed = (record["reason"], record["kind"]) == ("induced", "background")
                collections.append((start, record["start_ns"] - start, pressed))
                start = None
    gaps = [(next_start - start, length) for (start, length, _), (next_start, _, pressed)
            in itertools.pairwise(collections) if pressed]
    assert len(gaps) >= 2
    assert all(gap >= 5 * length for gap, length in gaps), gaps


def test_a_child_process_adds_to_a_shared_log_and_erases_nothing(tmp_path):
    log = tmp_path / "log"
    ask({"BesomLog": str(log)}, "collect 2", "child collect", "collect 2")
    assert [(record["index"], record["generation"]) for record in read_log(log)] == [
        (1, 2), (1, 0), (2, 2)]


def test_each_process_gets_its_own_log_if_the_path_has_the_pid(tmp_path):
    _, pid, *_ = ask({"BesomLog": f"{tmp_path}/%p"}, "pid", "child collect")
    assert len(os.listdir(tmp_path)) == 2 and str(pid) in os.listdir(tmp_path)


def test_a_full_disk_is_reported_once_and_the_program_goes_on():
    result = capture(command("collect 0", "collect 0"),
                     dotnet.besom_environment({"BesomLog": "/dev/full"}))
    assert result.returncode == 0 and result.stderr.count("BesomLog") == 1
