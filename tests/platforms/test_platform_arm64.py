"""The C programs of tests/c on ARM64, with each size of page, and every version of .NET."""

import json
import re
import struct
from pathlib import Path

import pytest
from c_programs import MODES, run
from dotnet_publish import NET11_VERSION, kept, published
from dotnet_runs import STOCK, VERIFIED
from dotnet_scenarios import check, compiled, find
from platform_arm64 import OLDEST_CPU, SERVER_CPU, emulator
from platform_table import ARM64, OLD_ARM64
from test_c_robustness import BUSY_HEAP

from pygc import paths

KIB = 1024
PE_HEADER_POINTER, PE_MACHINE, PE_ARM64 = 0x3C, 4, 0xAA64
each_page_size = pytest.mark.parametrize("page_bytes", [4 * KIB, 16 * KIB, 64 * KIB])
both_modes = pytest.mark.parametrize("mode", MODES)


def built(name):
    return paths.artifact(f"platforms/build/linux-arm64/{name}")


def emulated(name, *arguments, options=(), cpu=SERVER_CPU, **settings):
    return run(*emulator(*options, cpu=cpu), built(f"c-tests/plain/{name}"), *arguments,
               **(BUSY_HEAP | {"BESOM_WORKERS": 3} | settings))


def large_pages(page_bytes):
    """With the emulator's own option for pages, glibc cannot find the main thread's stack."""
    return ["-E", f"LD_PRELOAD={built('large_pages.so')}", "-E", f"PAGE_BYTES={page_bytes}"]


@each_page_size
@pytest.mark.parametrize("kind, count, size", [
    ("random", 12, 2000),
    pytest.param("random", 200, 3000, marks=pytest.mark.long),
    pytest.param("faults", 4, 300, marks=pytest.mark.long)])
def test_scripts_agree_with_the_model(kind, count, size, page_bytes):
    figures = json.loads(emulated("scripts", kind, 0, count, size, options=["-p", page_bytes]))
    assert figures["pauses"] > 10 * count


@each_page_size
def test_the_page_size_is_reported_and_parts_of_pages_are_kept(page_bytes):
    assert int(emulated("cases", "parts_of_pages", options=large_pages(page_bytes))) == page_bytes


@both_modes
@pytest.mark.parametrize("page_bytes, cpu", [
    (4 * KIB, OLDEST_CPU), (16 * KIB, SERVER_CPU), (64 * KIB, SERVER_CPU)])
def test_threads_stopped_by_signals_lose_nothing(page_bytes, cpu, mode):
    figures = json.loads(
        emulated("stress", mode, 3, 8000, 1, options=large_pages(page_bytes), cpu=cpu))
    assert figures["collections"] >= 10 and figures["finalized"] and figures["checked"] > 1000


@pytest.mark.parametrize("place", [
    "general_registers", "vector_registers", "red_zone", "sleeping_stack", "blocking_call",
    "alternate_signal_stack", "collecting_threads_registers", "static_data", "library_data",
    "thread_local_data", "switching_threads_registers", "suspended_coroutine"])
def test_an_object_lives_exactly_as_long_as_its_only_reference_is_in(place):
    emulated("cases", place, "generational", "told")


@pytest.mark.parametrize("case", [
    "finalizers", "handles", "busy_thread", "errno_kept", "registered_signal_stack",
    "migrating_coroutines"])
def test_the_host_passes(case):
    """No fork is here: QEMU 7.2 fails an assertion in the child of a threaded program."""
    emulated("cases", case, "generational", "told")


def test_without_membarrier_the_fence_visits_each_cpu_and_trusts_no_protection():
    assert run(*emulator(), built("fence")).split() == ["sched_setaffinity"]


def test_card_tables_are_merged_in_vector_registers():
    code = run("aarch64-linux-gnu-objdump", "--disassemble", built("core/space/cards.o"))
    assert re.search(r"orr\s+v\d+\.16b", code)


def relabel(directory):
    """An assembly that was published for x86-64 is portable code, but for this field."""
    assembly = directory / "Scenarios.dll"
    data = bytearray(assembly.read_bytes())
    (header,) = struct.unpack_from("<I", data, PE_HEADER_POINTER)
    struct.pack_into("<H", data, header + PE_MACHINE, PE_ARM64)
    assembly.write_bytes(data)


def scenarios_for(version):
    if version in (None, NET11_VERSION):
        return Path(compiled()[-1])
    program = Path(published(f"net{version.split('.')[0]}"))
    files = [program.with_suffix(".dll"), program.with_suffix(".runtimeconfig.json")]
    return kept(f"arm64-labelled-{version}", files, relabel) / "Scenarios.dll"


@pytest.mark.long
@pytest.mark.dotnet
@pytest.mark.parametrize("collector", [VERIFIED, STOCK], ids=str)
@pytest.mark.parametrize("group", ["Stacks", "Stores"])
@pytest.mark.parametrize("platform, version", [
    (ARM64, "8.0.31"), (ARM64, "9.0.20"), (ARM64, NET11_VERSION), (OLD_ARM64, None)],
    ids=str)
def test_stacks_and_barriers_work_on_other_runtimes(platform, version, group, collector):
    program = platform.command(scenarios_for(version), collector.besom, version)
    scenarios = [each for each in find(f"runtime/{group}.cs")
                 if collector.besom or not each.besom_only]
    for scenario in scenarios:
        check(scenario, collector, scenarios, program)
