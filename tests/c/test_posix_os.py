"""The OS layer: pages, threads, and the machine's limits as fake kernel files state them."""

import json
import os

import pytest
from c_programs import MODES, ROOT, attempt, program, run

MIB = 1 << 20
PHYSICAL = 8192 * MIB
V1_UNLIMITED = 0x7FFFFFFFFFFFF000
V2_MOUNT = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"


def v1_mount(controllers, top="/"):
    return f"31 24 0:27 {top} /sys/fs/cgroup/{controllers} rw - cgroup cgroup rw,{controllers}\n"


@pytest.fixture
def machine(tmp_path):
    def read(membership, mounts, files):
        tree = {
            "proc/meminfo": "MemTotal:  8388608 kB\nMemFree:  1 kB\nMemAvailable:  6291456 kB\n",
            "proc/self/cgroup": membership,
            "proc/self/mountinfo": mounts,
        } | {f"sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
        for name, text in tree.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return json.loads(run(program("cases", "asan"), "machine", tmp_path))
    return read


def test_rising_commits_open_few_mappings_and_little_beyond_what_is_used():
    run(program("cases"), "rising_commits")


def test_scattered_releases_make_few_mappings_and_what_is_committed_is_always_dumped():
    run(program("cases"), "chequered_chunks")


@pytest.mark.parametrize("reason", ["locked", "accounted"])
def test_nothing_is_opened_ahead_where_that_takes_memory(reason):
    run(program("cases"), "costly_opening", reason)


def test_decommitted_pages_leave_memory_and_come_back_zeroed():
    run(program("cases"), "recommitted_pages")


def test_a_collector_thread_takes_no_signals_and_can_wake_its_waiter():
    run(program("cases"), "collector_thread")


@pytest.mark.parametrize("arguments", [["1"], ["2"], ["2", "main"]], ids="-".join)
def test_a_woken_thread_avoids_its_wakers_cpu_within_those_of_the_process(arguments):
    run(program("cases"), "threads_kept_apart", *arguments)


@pytest.mark.parametrize("refused", ["mlock", "mprotect", "sched_setaffinity"])
def test_without_membarrier_the_fence_uses_a_locked_page_or_visits_each_cpu(refused):
    run(program("cases"), "fence_without_membarrier", refused)


@pytest.mark.parametrize("refused", ["mlock", "mprotect"])
def test_the_fence_trusts_no_page_that_it_cannot_lock_and_protect(refused):
    result = attempt(program("cases"), "fence_without_membarrier", refused, "sched_setaffinity")
    assert result.returncode and "cannot fence" in result.stderr


@pytest.fixture(scope="module")
def large_pages(tmp_path_factory):
    library = tmp_path_factory.mktemp("pages") / "large_pages.so"
    run("cc", "-D_GNU_SOURCE", "-shared", "-fPIC", ROOT / "tests/c/programs/large_pages.c",
        "-o", library)
    return library


@pytest.mark.parametrize("page_bytes", [16384, 65536])
def test_larger_system_pages_are_reported_and_their_neighbours_are_kept(large_pages, page_bytes):
    reported = run(program("cases"), "parts_of_pages", LD_PRELOAD=large_pages,
                   PAGE_BYTES=page_bytes)
    assert int(reported) == page_bytes


@pytest.mark.parametrize("mode", MODES)
def test_a_heap_on_larger_system_pages_loses_nothing(large_pages, mode):
    run(program("stress"), mode, 2, 8000, 1, LD_PRELOAD=large_pages, PAGE_BYTES=65536,
        BESOM_VERIFY=1, BESOM_NURSERY="256K")


@pytest.mark.parametrize("page_bytes", [16384, 65536])
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("how, size, count", [
    ("handle", 3000, 8000), ("pinned_space", 3000, 8000), ("handle", 90_000, 400)])
def test_scattered_pins_stay_intact_when_larger_pages_around_them_are_given_back(
        large_pages, page_bytes, mode, how, size, count):
    aggressive = 7  # compact everything, and release
    one_in = 150 if size < page_bytes else 7
    output = run(program("cases"), "scattered_pins", mode, how, size, count, one_in, 2, aggressive,
                 LD_PRELOAD=large_pages, PAGE_BYTES=page_bytes)
    assert json.loads(output)["resident"] <= size * count / 2


def test_the_real_machine_is_read():
    real = json.loads(run(program("cases"), "machine"))
    assert 1 <= real["cpus"] <= len(os.sched_getaffinity(0))
    assert 0 < real["used"] <= real["physical"]


def test_cpus_follow_the_affinity_mask():
    cpu = min(os.sched_getaffinity(0))
    assert json.loads(run("taskset", "-c", cpu, program("cases"), "machine"))["cpus"] == 1


def test_with_no_limit_the_load_is_the_machines(machine):
    read = machine("0::/a\n", V2_MOUNT, {"a/memory.max": "max", "a/memory.current": MIB})
    assert (read["limit"], read["physical"], read["used"], read["load"]) == (
        0, PHYSICAL, 2048 * MIB, 25)


def test_a_v2_limit_is_read_and_inactive_cache_is_not_load(machine):
    read = machine("0::/\n", V2_MOUNT, {
        "memory.max": 200 * MIB, "memory.current": 150 * MIB,
        "memory.stat": f"anon 5\nactive_file 7\ninactive_file {50 * MIB}"})
    assert (read["limit"], read["used"], read["load"]) == (200 * MIB, 100 * MIB, 50)


@pytest.mark.parametrize("limits, tightest", [
    ((100, "max", "max"), 0), ((300, 100, "max"), 1), ((300, 200, 100), 2), ((100, 200, 300), 0)])
def test_the_tightest_of_nested_v2_limits_holds_with_its_own_use(machine, limits, tightest):
    files = {}
    for level, (directory, limit) in enumerate(zip(("a", "a/b", "a/b/c"), limits)):
        files[f"{directory}/memory.max"] = limit if limit == "max" else limit * MIB
        files[f"{directory}/memory.current"] = (30 - level) * MIB
    read = machine("0::/a/b/c\n", V2_MOUNT, files)
    assert (read["limit"], read["load"]) == (100 * MIB, 30 - tightest)


@pytest.mark.parametrize("files", [
    {"a/b/memory.high": 100 * MIB}, {"a/memory.high": 100 * MIB, "a/b/memory.max": 200 * MIB},
    {"a/b/memory.high": 200 * MIB, "a/b/memory.max": 100 * MIB},
    {"a/b/memory.high": 100 * MIB, "a/b/memory.max": 200 * MIB}])
def test_memory_high_binds_at_any_level_as_memory_max_does(machine, files):
    assert machine("0::/a/b\n", V2_MOUNT, files)["limit"] == 100 * MIB


@pytest.mark.parametrize("limit", [PHYSICAL, PHYSICAL + 1000])
def test_a_limit_binds_when_the_machines_memory_is_given_as_that_limit(machine, limit):
    assert machine("0::/\n", V2_MOUNT, {"memory.max": limit})["limit"] == limit


@pytest.mark.parametrize("files, load", [
    ({"a/memory.max": 1000 * MIB, "a/memory.current": 990 * MIB, "a/b/memory.max": 100 * MIB}, 90),
    ({"a/b/memory.max": PHYSICAL}, 25)], ids=["parent", "machine"])
def test_the_load_follows_whichever_has_the_least_left(machine, files, load):
    assert machine("0::/a/b\n", V2_MOUNT, files | {"a/b/memory.current": MIB})["load"] == load


def test_the_programs_processor_time_counts_every_thread_but_the_caller():
    run(program("cases"), "program_time")


@pytest.mark.parametrize("mode, stated, expected", [
    *((mode, "", [24, 150, 30]) for mode in MODES), ("generational", "100M", [32, 100, 40])])
def test_the_heaps_limit_follows_a_resized_container(machine, tmp_path, mode, stated, expected):
    machine("0::/\n", V2_MOUNT, {"memory.high": 32 * MIB})
    output = run(program("cases"), "resized_container", mode,
                 tmp_path / "sys/fs/cgroup/memory.high", 32 * MIB, 200 * MIB, 40 * MIB,
                 BESOM_MACHINE_ROOT=tmp_path, BESOM_LIMIT=stated)
    for line, limit in zip(output.splitlines(), expected, strict=True):
        fitted, committed = map(int, line.split())
        assert 0.75 * limit * MIB <= fitted <= committed <= limit * MIB


def test_a_v1_controller_wins_on_a_hybrid_system(machine):
    read = machine(
        "5:cpuset:/x\n4:memory:/a/b\n0::/\n", V2_MOUNT + v1_mount("cpuset") + v1_mount("memory"), {
            "memory.max": MIB, "memory/a/b/memory.limit_in_bytes": V1_UNLIMITED,
            "memory/a/memory.limit_in_bytes": 400 * MIB,
            "memory/a/memory.usage_in_bytes": 300 * MIB,
            "memory/a/memory.stat": f"inactive_file 1\ntotal_inactive_file {100 * MIB}"})
    assert (read["limit"], read["load"]) == (400 * MIB, 50)


def test_a_v1_container_sees_its_group_at_the_mount_and_the_limit_above_it(machine):
    read = machine("4:memory:/pods/one\n", v1_mount("memory", top="/pods/one"), {
        "memory/memory.limit_in_bytes": V1_UNLIMITED, "memory/memory.usage_in_bytes": 16 * MIB,
        "memory/memory.stat": f"hierarchical_memory_limit {64 * MIB}"})
    assert (read["limit"], read["load"]) == (64 * MIB, 25)


@pytest.mark.parametrize("limit", [V1_UNLIMITED, 2 * PHYSICAL, -1, "", "junk", "9" * 40])
def test_a_limit_that_cannot_bind_is_no_limit(machine, limit):
    files = {"memory/memory.limit_in_bytes": limit}
    assert machine("4:memory:/\n", v1_mount("memory"), files)["limit"] == 0


def test_use_above_the_limit_is_a_full_load(machine):
    files = {"memory.max": MIB, "memory.current": 2 * MIB}
    assert machine("0::/\n", V2_MOUNT, files)["load"] == 100


def test_odd_mount_lines_do_not_hide_the_group(machine):
    mounts = (
        "1 0 0:1 / / rw - overlay overlay " + "lowerdir=/x:" * 2000 + "\n\n - \n - cgroup2\n"
        + V2_MOUNT.replace(" / ", " /other ") + V2_MOUNT.replace("cgroup rw", r"cgroup/x\040y rw"))
    read = machine("nonsense\n0::/a:b", mounts.rstrip(), {"x y/a:b/memory.max": 32 * MIB})
    assert read["limit"] == 32 * MIB


def test_missing_files_leave_the_machines_own_figures(tmp_path):
    read = json.loads(run(program("cases"), "machine", tmp_path))
    assert read["limit"] == 0 and read["physical"] > 0
    assert read["cpus"] == len(os.sched_getaffinity(0))


@pytest.mark.parametrize("parent, own, cpus", [
    ("max 100000", "50000 100000", 1), ("100000 100000", "max 100000", 1),
    ("max 100000", "100001 100000", 2), ("max 100000", "max 100000", None), ("5 0", "", None)])
def test_a_v2_cpu_quota_is_rounded_up(machine, parent, own, cpus):
    allowed = len(os.sched_getaffinity(0))
    read = machine("0::/a/b\n", V2_MOUNT, {"a/cpu.max": parent, "a/b/cpu.max": own})
    assert read["cpus"] == min(allowed, cpus or allowed)


@pytest.mark.parametrize("quota, cpus", [(25000, 1), (-1, None)])
def test_a_v1_cpu_quota_is_read(machine, quota, cpus):
    read = machine("3:cpuset:/\n2:cpu,cpuacct:/\n", v1_mount("cpuset") + v1_mount("cpu,cpuacct"), {
        "cpu,cpuacct/cpu.cfs_quota_us": quota, "cpu,cpuacct/cpu.cfs_period_us": 100000})
    assert read["cpus"] == (cpus or len(os.sched_getaffinity(0)))
