"""The core under threads, sanitizers, the fuzzer and failing requests for pages and threads."""

import json
import random
import re

import pytest
from c_programs import MODES, attempt, program, run

both_modes = pytest.mark.parametrize("mode", MODES)
BUSY_HEAP = {
    "BESOM_VERIFY": 1, "BESOM_ALWAYS_PARALLEL": 1, "BESOM_NURSERY": "256K", "BESOM_SEGMENT": "64K",
    "BESOM_RANGE": "1G"}


def stress(flavour, mode, operations, seed, threads=3, **settings):
    figures = json.loads(
        run(program("stress", flavour), mode, threads, operations, seed, **(BUSY_HEAP | settings)))
    assert figures["collections"] >= 10 and figures["finalized"] and figures["checked"] > 1000
    assert bool(figures["background"]) == (mode == "generational")


def scripts(flavour, kind, first_seed, count, size):
    return json.loads(run(program("scripts", flavour), kind, first_seed, count, size))


@both_modes
@pytest.mark.parametrize("workers", [1, 2, 3, 16])
def test_threads_race_nowhere_under_thread_sanitizer(mode, workers):
    stress("tsan", mode, 8000, seed=workers, BESOM_WORKERS=workers, BESOM_VERIFY=int(workers == 2))


@both_modes
@pytest.mark.parametrize("verify", [0, 1])
def test_threads_stopped_by_signals_lose_nothing(mode, verify):
    stress("plain", mode, 40000, seed=1, threads=4, BESOM_VERIFY=verify)


@both_modes
def test_threads_lose_nothing_with_the_default_heap_and_frequent_collections(mode):
    run(program("stress"), mode, 3, 8000, 2, BESOM_STRESS=200)


@both_modes
def test_threads_are_clean_under_address_and_undefined_behaviour_sanitizers(mode):
    stress("asan", mode, 12000, seed=3, BESOM_WORKERS=2)


@both_modes
def test_address_sanitizer_catches_a_read_of_a_freed_object(mode):
    result = attempt(program("cases", "asan"), "read_freed_object", mode)
    assert "use-after-poison" in result.stderr


def test_random_scripts_agree_with_the_model():
    assert scripts("plain", "random", 0, 100, 3000)["pauses"] > 1000


def test_random_scripts_are_clean_under_the_sanitizers():
    assert scripts("asan", "random", 1000, 16, 2000)["pauses"] > 100


def test_each_refused_request_leaves_the_heap_intact():
    figures = scripts("plain", "faults", 0, 4, 300)
    assert figures["runs"] > 100 and figures["refused_in_pause"] > 10


def test_the_fuzzer_finds_nothing_in_a_short_run(tmp_path):
    corpus = tmp_path / "corpus"
    corpus.mkdir()
    for seed in range(4):
        (corpus / str(seed)).write_bytes(random.Random(seed).randbytes(300))
    result = attempt(
        program("fuzz", "asan"), "-seed=1", "-runs=100", f"-artifact_prefix={tmp_path}/", corpus)
    assert result.returncode == 0, result.stderr[-8000:]
    assert int(re.search(r"DONE\s+cov: (\d+)", result.stderr)[1]) > 500


@pytest.mark.long
@both_modes
@pytest.mark.parametrize("flavour, operations", [("plain", 2000000), ("tsan", 100000)])
@pytest.mark.parametrize("workers", [1, 2, 3, 16])
def test_long_stress_loses_nothing(mode, flavour, operations, workers):
    stress(flavour, mode, operations, seed=100 + workers, threads=6, BESOM_WORKERS=workers,
           BESOM_VERIFY=workers % 2, BESOM_NURSERY="1M")


@pytest.mark.long
@pytest.mark.parametrize("flavour, kind, count, size", [
    ("plain", "random", 4000, 8000), ("asan", "random", 400, 4000), ("tsan", "random", 100, 3000),
    ("plain", "faults", 40, 1000), ("asan", "faults", 8, 600)])
def test_many_scripts_agree_with_the_model(flavour, kind, count, size):
    assert scripts(flavour, kind, 5000, count, size)["pauses"] > count
