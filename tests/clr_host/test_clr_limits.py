"""Hard limits, containers (on fake cgroup files) and address space."""

import resource
import time

import pytest
from clr_subject import GB, MB, TIMEOUT_SECONDS, ask, running

pytestmark = pytest.mark.dotnet

MACHINE_BYTES = 16 * GB
V1_UNLIMITED = 0x7FFFFFFFFFFFF000


def fake_machine(root, version, outer, inner, used=0):
    """Settings for a process in the cgroup /outer/inner."""
    mount = "sys/fs/cgroup" if version == 2 else "sys/fs/cgroup/memory"
    kind, member, limit, usage = {
        1: ("cgroup cgroup rw,memory", "4:memory:", "limit_in_bytes", "usage_in_bytes"),
        2: ("cgroup2 cgroup2 rw", "0::", "max", "current")}[version]
    files = {
        "proc/meminfo": f"MemTotal: {MACHINE_BYTES // 1024} kB\nMemAvailable: 8000000 kB",
        "proc/self/cgroup": f"{member}/outer/inner",
        "proc/self/mountinfo": f"30 20 0:26 / /{mount} rw - {kind}"}
    for group, value in (("outer", outer), ("outer/inner", inner)):
        files |= {f"{mount}/{group}/memory.{limit}": value, f"{mount}/{group}/memory.{usage}": used}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / "new").write_text(f"{text}\n")
        (root / "new").replace(root / name)  # a running program never sees it empty
    return {"BesomMachineRoot": str(root)}


@pytest.mark.parametrize("version, outer, inner, available", [
    (2, "max", 400 * MB, 300 * MB),
    (2, 200 * MB, "max", 150 * MB),
    (2, "max", "max", MACHINE_BYTES),
    (2, "max", 24 * MB, 20 * MB),
    (1, 200 * MB, 400 * MB, 150 * MB),
    (1, V1_UNLIMITED, V1_UNLIMITED, MACHINE_BYTES),
])
def test_the_default_limit_is_three_quarters_of_the_tightest_cgroup(
        tmp_path, version, outer, inner, available):
    assert ask(fake_machine(tmp_path, version, outer, inner), "available")[1] == available


@pytest.mark.parametrize("settings, available", [
    ({"GCHeapHardLimitPercent": 25}, 100 * MB),
    ({"GCHeapHardLimit": 64 * MB, "GCHeapHardLimitPercent": 25}, 64 * MB),
    ({"GCHeapHardLimitSOH": 64 * MB, "GCHeapHardLimitLOH": 32 * MB, "GCHeapHardLimitPOH": 4 * MB},
     100 * MB),
    ({"GCTotalPhysicalMemory": 200 * MB}, 150 * MB),
    ({"GCHeapHardLimitPercent": 99}, 396 * MB),
])
def test_a_setting_beats_the_containers_default(tmp_path, settings, available):
    assert ask(fake_machine(tmp_path, 2, "max", 400 * MB) | settings, "available")[1] == available


@pytest.mark.parametrize("settings", [
    {"GCHeapHardLimitPercent": 100},
    {"GCHeapHardLimitSOHPercent": 60, "GCHeapHardLimitLOHPercent": 30,
     "GCHeapHardLimitPOHPercent": 10}], ids=["whole", "by-space"])
def test_a_limit_of_the_whole_container_leaves_the_default_even_after_a_refresh(tmp_path, settings):
    _, before, _, after = ask(fake_machine(tmp_path, 2, "max", GB) | settings,
                              "available", "refresh", "available")
    assert before == after == 768 * MB


@pytest.mark.parametrize("own, container, settings, available", [
    ("200M", "max", {}, 200 * MB),
    ("200M", GB, {"GCHeapHardLimit": 100 * MB}, 200 * MB),
    ("200M", GB, {"GCHeapHardLimitPercent": 50}, 200 * MB),
    ("0", GB, {}, GB),
], ids=["alone", "over-bytes", "over-percent", "none"])
def test_besom_limit_outlasts_a_refresh_until_the_program_sets_a_limit(
        tmp_path, monkeypatch, own, container, settings, available):
    monkeypatch.setenv("BESOM_LIMIT", own)
    _, before, _, after, *_, changed = ask(
        fake_machine(tmp_path, 2, "max", container) | settings, "available", "refresh", "available",
        f"limit {300 * MB} GCHeapHardLimit", "refresh", "available")
    assert (before, after, changed) == (available, available, 300 * MB)


def test_the_memory_load_and_its_threshold_are_the_containers(tmp_path):
    settings = fake_machine(tmp_path, 2, "max", 400 * MB, used=100 * MB) | {"GCHighMemPercent": 50}
    assert ask(settings, "collect 2", "load", "threshold")[2:] == [100 * MB, 200 * MB]


def test_high_memory_load_brings_full_collections_sooner(tmp_path):
    def full_collections(percent):
        settings = fake_machine(tmp_path, 2, "max", 4 * GB, used=4 * GB * percent // 100)
        settings |= {"GCgen0size": 4 * MB, "gcConcurrent": 0}
        return ask(settings, "fill 200")[-1][2]
    assert full_collections(97) > full_collections(10)


def test_refresh_memory_limit_follows_a_resized_container(tmp_path):
    with running(fake_machine(tmp_path, 2, "max", 80 * MB)) as subject:
        assert subject("available") == 60 * MB
        fake_machine(tmp_path, 2, "max", 800 * MB)
        subject("refresh")
        assert subject("available") == 600 * MB
        subject("fill 300")


def test_a_container_that_grows_is_noticed_before_memory_runs_out(tmp_path):
    with running(fake_machine(tmp_path, 2, "max", 80 * MB)) as subject:
        subject("fill 40")
        fake_machine(tmp_path, 2, "max", 400 * MB)
        subject("fill 100")
        assert subject("available") == 300 * MB


@pytest.mark.parametrize("settings, available", [
    ({}, 60 * MB), ({"GCHeapHardLimitPercent": 50}, 40 * MB), ({"GCHeapHardLimit": GB}, 80 * MB)],
    ids=["default", "percent", "bytes"])
def test_a_container_that_shrinks_is_noticed_and_the_heap_follows(tmp_path, settings, available):
    with running(fake_machine(tmp_path, 2, "max", GB) | settings | {"GCRetainVM": 1}) as subject:
        subject("fill 120")
        subject("drop")
        fake_machine(tmp_path, 2, 80 * MB, GB)
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while subject("available") != available or subject("committed") > available:
            assert time.monotonic() < deadline
            subject("churn 20")


def test_hello_world_starts_in_four_gigabytes_of_address_space():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (4 * GB, 4 * GB))
    assert ask({}, "fill 100", "collect 2", preexec_fn=limit)[-1][2] >= 1
