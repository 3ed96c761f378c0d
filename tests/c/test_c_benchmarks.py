"""The C benchmarks do the same work on every allocator, and report it truly."""

import json

import pytest
from c_programs import attempt, built, run

COLLECTORS = ("besom-marksweep", "besom-generational", "boehm")
ALLOCATORS = COLLECTORS + ("malloc", "mimalloc", "bump")


def bench(name, *arguments, **settings):
    return json.loads(run(built(f"bench/{name}"), *arguments, **settings))


@pytest.mark.parametrize("workload", ["gcbench", "binary-trees"])
def test_every_allocator_gives_the_same_checksum(workload):
    results = {
        name: bench(name, workload, 0.02, BESOM_VERIFY=1, BESOM_NURSERY="2M")
        for name in ALLOCATORS}
    assert len({result["checksum"] for result in results.values()}) == 1
    for name, result in results.items():
        assert result["collector"] == name and result["gaps"] and result["peak_rss_bytes"]
        assert bool(result["collections"]) == bool(result["pause_ns"]) == (name in COLLECTORS)


def test_boehm_uses_the_heap_that_it_is_given():
    free, given = (bench("boehm", "binary-trees", 0.02, size) for size in (0, 8 << 20))
    assert given["heap_bytes"] == 8 << 20 > free["heap_bytes"]
    assert given["collections"] < free["collections"] / 2


@pytest.mark.parametrize("arguments", ["", "other 1", "gcbench 0", "gcbench nan", "gcbench 1 -5"])
def test_bad_arguments_get_the_usage(arguments):
    result = attempt(built("bench/malloc"), *arguments.split())
    assert result.returncode == 2 and "usage" in result.stderr
