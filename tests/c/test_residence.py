"""Resident memory, huge pages and core dumps, as the kernel reports them."""

import json
import os

import pytest
from c_programs import MODES, program, run

KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30
RELEASE = 4  # BESOM_COLLECT_RELEASE
both_modes = pytest.mark.parametrize("mode", MODES)
HAS_HUGE_PAGES = os.path.exists("/sys/kernel/mm/transparent_hugepage")


def reports(*arguments, **settings):
    output = run(program("cases"), *arguments, BESOM_WORKERS=2, **settings)
    return [json.loads(line) for line in output.splitlines()]


@both_modes
@pytest.mark.parametrize("kind", ["bytes", "references"])
@pytest.mark.parametrize("count, size", [(1024, MIB), (1, GIB), (16, 16 * MIB)])
def test_pages_that_the_program_never_touched_stay_untouched(mode, kind, count, size):
    [after] = reports("sparse_arrays", mode, kind, count, size)
    assert after["resident"] <= 32 * MIB


@both_modes
def test_untouched_pages_stay_so_when_they_are_reused_or_moved(mode):
    [after] = reports("sparse_arrays_reused", mode, 128 * MIB, BESOM_RETAIN=1)
    assert after["resident"] <= 24 * MIB


@both_modes
@pytest.mark.parametrize("objects", ["small", "large"])
def test_filled_memory_asks_for_huge_pages_until_it_leaves_memory_and_dumps(mode, objects):
    before, built, after = reports("built_and_dropped", mode, objects, 128 * MIB)
    assert built["huge"] >= 80 * MIB or not HAS_HUGE_PAGES
    assert built["dumped"] >= before["dumped"] + 120 * MIB
    assert after["dumped"] <= before["dumped"] + 40 * MIB
    assert after["refillable"] <= 4 * MIB


@pytest.mark.parametrize("objects", ["small", "large"])
def test_a_setting_turns_huge_pages_off(objects):
    _, built, _ = reports("built_and_dropped", "generational", objects, 32 * MIB,
                          BESOM_HUGE_PAGES=0)
    assert built["huge"] == 0


@both_modes
@pytest.mark.parametrize("flags", [0, RELEASE], ids=["unasked", "asked"])
def test_a_few_large_buffers_hold_only_their_own_pages_for_good(mode, flags):
    [after] = reports("scattered_pins", mode, "handle", 200 * KIB, 1400, 20, 2, flags,
                      BESOM_BACKGROUND=0, BESOM_NURSERY="1M")
    assert after["resident"] <= (24 * MIB if flags else after["committed"] - 32 * MIB)
    assert after["refillable"] <= 8 * MIB


@pytest.mark.parametrize("mode, how, flags", [
    *((mode, how, RELEASE) for mode in MODES for how in ("handle", "pinned_space")),
    *((mode, "pinned_space", 0) for mode in MODES), ("marksweep", "handle", 0)])
def test_scattered_pins_hold_only_their_own_pages(mode, how, flags):
    [after] = reports("scattered_pins", mode, how, 4000, 32_000, 200, 2, flags,
                      BESOM_BACKGROUND=0, BESOM_NURSERY="1M")
    assert after["resident"] <= (12 * MIB if flags else after["committed"] - 32 * MIB)


@pytest.mark.parametrize("generation", [0, 1])
def test_pins_in_the_young_generations_hold_only_their_own_pages(generation):
    [after] = reports("scattered_pins", "generational", "handle", 4000, 16_000, 200, generation,
                      RELEASE, BESOM_NURSERY="128M")
    assert after["resident"] <= 12 * MIB


def test_gaps_that_a_steady_program_goes_round_are_not_given_back():
    [faults] = reports("churned_buffers", "generational")
    assert faults <= 25_000  # of about 450,000 pages written
