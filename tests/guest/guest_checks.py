"""Besom on machines unlike this one. `make guest` runs these; `make test` does not collect them."""

import json
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
import stress_runs
from linux_guest import SCRATCH, boot, command_line

from pygc import dotnet, paths

pytestmark = [pytest.mark.qemu, pytest.mark.timeout(0)]

MIB = 1 << 20
LIMIT_BYTES = 200 * MIB
ALIVE_BYTES = LIMIT_BYTES * 60 // 100
# In a container, .NET's heap gets this much.
HEAP_LIMIT_BYTES = LIMIT_BYTES * 75 // 100
KILLED = 128 + 9
HUGE_PAGES = "/sys/kernel/mm/transparent_hugepage"
CGROUPS = "/sys/fs/cgroup"


@dataclass(frozen=True)
class Hierarchy:
    """How a version of cgroups is mounted, and what it calls its files."""

    mount: str
    membership: str
    limit: str
    peak: str
    events: str


HIERARCHIES = {
    "v1": Hierarchy(f"mount -t cgroup -o memory none {CGROUPS}", ":memory:",
                    "memory.limit_in_bytes", "memory.max_usage_in_bytes", "memory.oom_control"),
    "v2": Hierarchy(f"mount -t cgroup2 none {CGROUPS}\n"
                    f"echo +memory > {CGROUPS}/cgroup.subtree_control", "0::",
                    "memory.max", "memory.peak", "memory.events"),
}


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    """Gives a guest with that many CPUs and that version of cgroups.

    Booting is slow, so the last guest stays up for the next check that asks for the same. The
    memory controller belongs to one version at a time.
    """
    running = {}
    with ExitStack() as stack:
        def get(cpus=2, cgroups="v2"):
            if (cpus, cgroups) not in running or running[cpus, cgroups].qemu.poll() is not None:
                stack.close()
                guest = stack.enter_context(boot(cpus, tmp_path_factory.mktemp("guest")))
                assert guest.read("/sys/devices/system/cpu/online") == f"0-{cpus - 1}"
                guest.run(HIERARCHIES[cgroups].mount)
                running[cpus, cgroups] = guest
            return running[cpus, cgroups]
        yield get


def on_besom(words, **settings):
    return command_line(words, dotnet.setting_variables(
        settings | {"GCPath": str(paths.artifact(dotnet.LIBRARY))}))


def set_huge_pages(guest, setting):
    """Also hurries the kernel's thread that merges small pages, so that a short run meets it."""
    guest.run(f"echo {setting} > {HUGE_PAGES}/enabled\n"
              f"echo 100 > {HUGE_PAGES}/khugepaged/scan_sleep_millisecs")
    assert f"[{setting}]" in guest.read(f"{HUGE_PAGES}/enabled")


def enter_limited_group(guest, hierarchy, name, limit_bytes=LIMIT_BYTES):
    """Makes a group, and returns the start of a script that runs in it."""
    guest.run(f"mkdir {CGROUPS}/{name}\necho {limit_bytes} > {CGROUPS}/{name}/{hierarchy.limit}")
    return (f"echo $$ > {CGROUPS}/{name}/cgroup.procs\n"
            f"grep -q '{hierarchy.membership}/{name}$' /proc/self/cgroup\n")


def keep_in_group(guest, hierarchy, name, kept_bytes, turnover_bytes, first_limit=LIMIT_BYTES):
    """The figures of Keeper.cs, which must use much of its group's limit and not be killed.

    Any other first limit becomes LIMIT_BYTES once the program runs.
    """
    resize = [f"{CGROUPS}/{name}/{hierarchy.limit}", LIMIT_BYTES] * (first_limit != LIMIT_BYTES)
    program = dotnet.compile_program(
        "Keeper", [Path(__file__).with_name("Keeper.cs"), stress_runs.common_source("Check")],
        properties=stress_runs.PROPERTIES)
    # The setting under which a heap takes the most memory.
    set_huge_pages(guest, "always")
    figures = json.loads(guest.run(
        enter_limited_group(guest, hierarchy, name, first_limit)
        + on_besom(dotnet.command(program, kept_bytes, turnover_bytes, *resize))))
    figures["peak"] = int(guest.read(f"{CGROUPS}/{name}/{hierarchy.peak}"))
    print(figures)
    assert figures["besom"] and figures["heap_limit"] == HEAP_LIMIT_BYTES
    assert ALIVE_BYTES <= figures["kept"] <= figures["peak"]
    assert guest.counters(f"{CGROUPS}/{name}/{hierarchy.events}")["oom_kill"] == 0
    return figures


@pytest.fixture(scope="module", params=HIERARCHIES)
def version(request):
    """Its scope makes pytest finish with one version before it starts on the other."""
    return request.param


def test_a_cgroup_kills_a_program_that_ignores_its_limit(machine, version):
    guest, hierarchy = machine(cgroups=version), HIERARCHIES[version]
    result = guest.attempt(enter_limited_group(guest, hierarchy, "greedy")
                           + f"dd if=/dev/zero of=/dev/null bs={LIMIT_BYTES + MIB} count=1")
    assert result.returncode == KILLED, result.stderr
    assert guest.counters(f"{CGROUPS}/greedy/{hierarchy.events}")["oom_kill"] >= 1


@pytest.mark.dotnet
def test_a_program_that_keeps_60_percent_of_a_cgroups_limit_is_never_killed(machine, version):
    figures = keep_in_group(machine(cgroups=version), HIERARCHIES[version], "most", ALIVE_BYTES,
                            turnover_bytes=2 * LIMIT_BYTES)
    assert not figures["out_of_memory"] and figures["full"] > 0


@pytest.mark.dotnet
def test_a_program_that_keeps_everything_in_a_cgroup_gets_an_exception(machine, version):
    figures = keep_in_group(machine(cgroups=version), HIERARCHIES[version], "all", 2 * LIMIT_BYTES,
                            turnover_bytes=0)
    assert figures["out_of_memory"]


@pytest.mark.dotnet
@pytest.mark.parametrize("first", [LIMIT_BYTES // 2, 4 * LIMIT_BYTES], ids=["grown", "shrunk"])
def test_the_heap_follows_a_cgroup_that_is_resized_under_it(machine, version, first):
    figures = keep_in_group(machine(cgroups=version), HIERARCHIES[version], f"from{first}",
                            2 * LIMIT_BYTES, turnover_bytes=0, first_limit=first)
    assert figures["out_of_memory"]


@pytest.mark.dotnet
def test_a_program_is_never_throttled_by_a_cgroup_that_sets_only_memory_high(machine):
    guest = machine()
    figures = keep_in_group(guest, replace(HIERARCHIES["v2"], limit="memory.high"), "high",
                            2 * LIMIT_BYTES, turnover_bytes=0)
    assert figures["out_of_memory"]
    assert guest.counters(f"{CGROUPS}/high/memory.events")["high"] == 0


@pytest.mark.parametrize("setting", ["always", "madvise", "never"])
def test_the_c_stress_program_loses_nothing_with_huge_pages_set_to(machine, setting):
    def huge_pages_made():
        counters = guest.counters("/proc/vmstat")
        return counters["thp_fault_alloc"] + counters["thp_collapse_alloc"]

    guest = machine()
    set_huge_pages(guest, setting)
    before = huge_pages_made()
    for mode in "generational", "marksweep":
        figures = json.loads(guest.run(command_line(
            [paths.artifact("c-tests/plain/stress"), mode, 3, 20000, 1],
            {"BESOM_VERIFY": 1, "BESOM_NURSERY": "4M"})))
        print(mode, figures)
        assert figures["collections"] > 1 and figures["finalized"] and figures["checked"]
    made = huge_pages_made() - before
    print(made, "huge pages")
    assert (made > 0) == (setting != "never")


@pytest.mark.dotnet
@pytest.mark.parametrize("cpus", [8, 32], ids="{}_cpus".format)
def test_the_dotnet_stress_program_loses_nothing_on(machine, cpus):
    words = stress_runs.command(seconds=0, seed=cpus)
    guest = machine(cpus)
    # Otherwise so small a heap would leave most of the collector's threads asleep.
    output = guest.run("export BESOM_ALWAYS_PARALLEL=1\n" + on_besom(
        words, BesomVerify=1, BesomLog=str(SCRATCH / "stress.log"), **stress_runs.NURSERY))
    figures = stress_runs.judge(output, guest.scratch / "stress.log")
    print(figures)
    assert figures["cpus"] == figures["most_workers"] == cpus
