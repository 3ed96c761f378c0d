"""The checker is checked: on small programs it must allow what C11 allows, and nothing else."""

import re

import pytest
from weak_programs import attempt, program, run

from pygc import paths

ACTIONS = "store load add fence fence_threads write read expect store_byte load_byte".split()
ORDERS = "relaxed consume acquire release acq_rel seq_cst".split()
VARIABLES = "xyz"
RACE = {"race"}


def digits(thread, step):
    """A step is an action, then any of a variable, a value and an order."""
    action, *words = step.split()
    fields = [next((names.index(word) for word in words if word in names), 0)
              for names in (list(VARIABLES), list("012"), ORDERS)]
    return "".join(map(str, [thread, ACTIONS.index(action), *fields]))


def steps(threads):
    return [digits(index, step) for index, thread in enumerate(threads.split("|"))
            for step in thread.split(",")]


def outcomes(checker, threads):
    return set(run(program(checker), *steps(threads)).split())


def all_but(*forbidden, loads=2):
    return {f"{number:0{loads}b}" for number in range(1 << loads)} - set(forbidden)


def passing(store, load):
    return f"store x 1, store y 1 {store} | load y {load}, load x"


def publishing(store, load):
    return f"write x 1, store y 1 {store} | load y {load}, expect 1, read x"


def buffering(store, load, first="", second=""):
    return (f"store x 1 {store}, {first} load y {load} | "
            f"store y 1 {store}, {second} load x {load}")


def independent_reads(store, load):
    return (f"store x 1 {store} | store y 1 {store} | "
            f"load x {load}, load y {load} | load y {load}, load x {load}")


FENCE = "fence seq_cst,"
# By name: the threads, and every outcome. An outcome has a digit for each atomic load or add.
SHARED = {
    "message passing": (passing("release", "acquire"), all_but("10")),
    "message passing, no release": (passing("relaxed", "acquire"), all_but()),
    "message passing, no acquire": (passing("release", "relaxed"), all_but()),
    "message passing by fences": (
        "store x 1, fence release, store y 1 | load y, fence acquire, load x", all_but("10")),
    "message passing, late fence": (
        "store x 1, store y 1, fence release | load y, fence acquire, load x", all_but()),
    "publishing": (publishing("release", "acquire"), {"0", "1"}),
    "publishing, no release": (publishing("relaxed", "acquire"), RACE),
    "publishing, no acquire": (publishing("release", "relaxed"), RACE),
    "publishing too early": (
        "store y 1 release, write x 1 | load y acquire, expect 1, read x", RACE),
    "reuse after a read": (
        "read x, store y 1 release | load y acquire, expect 1, write x 1", {"0", "1"}),
    "reuse after a read, no release": (
        "read x, store y 1 | load y acquire, expect 1, write x 1", RACE),
    "two readers": ("read x, load y | read x", {"0"}),
    "store buffering": (buffering("seq_cst", "seq_cst"), all_but("00")),
    "store buffering, release and acquire": (buffering("release", "acquire"), all_but()),
    "store buffering, two fences": (buffering("", "", FENCE, FENCE), all_but("00")),
    "store buffering, one fence": (buffering("", "", FENCE), all_but()),
    "store buffering, all threads fenced": (buffering("", "", "fence_threads,"), all_but("00")),
    "coherence": ("store x 1, store x 2 | load x, load x", {"00", "01", "02", "11", "12", "22"}),
    "causality": (
        "store x 1 | load x, store y 1 release | load y acquire, load x", all_but("110", loads=3)),
    "causality, no release": (
        "store x 1 | load x, store y 1 | load y acquire, load x", all_but(loads=3)),
    "independent reads": (independent_reads("seq_cst", "seq_cst"), all_but("1010", loads=4)),
    "independent reads, acquire": (independent_reads("release", "acquire"), all_but(loads=4)),
    "two additions": ("add x 1 | add x 1", {"01", "10"}),
    "release sequence": (
        "write x 1, store y 1 release | add y 1 | load y acquire, expect 2, read x",
        {"00", "01", "10", "11", "12"}),
    "release sequence, broken by a store": (
        "write x 1, store y 1 release | load y, expect 1, store y 2 | "
        "load y acquire, expect 2, read x", RACE),
}
# Relacy has no accesses of mixed sizes, and no variable that is both plain and atomic.
# In the last test it also finds "00", which C11 forbids.
MODEL_ONLY = {
    "a byte publishes to its word": (
        "write y 1, store_byte x 1 release | load x acquire, expect 1, read y", {"0", "1"}),
    "a byte publishes nothing to its neighbour": (
        "store y 1, store_byte x 1 release, store_byte y 1 | load_byte y acquire, load y",
        all_but()),
    "a word is stored whole": ("store x 1 | load_byte x, load x", all_but("10")),
    "an atomic load races with a plain write": ("write x 1 | load x seq_cst", RACE),
    "store buffering, a fence against seq_cst": (
        "store x 1, fence seq_cst, load y | store y 1 seq_cst, load x seq_cst", all_but("00")),
}


@pytest.mark.parametrize("name", SHARED | MODEL_ONLY)
def test_the_model_finds_exactly_the_outcomes_that_c11_allows(name):
    threads, allowed = (SHARED | MODEL_ONLY)[name]
    assert outcomes("litmus", threads) == allowed


@pytest.mark.parametrize("name", SHARED)
def test_relacy_finds_the_same_outcomes(name):
    threads, allowed = SHARED[name]
    assert outcomes("relacy", threads) == allowed


def test_a_race_is_reported_with_the_source_lines_of_both_accesses():
    report = attempt(program("litmus"), *steps(publishing("relaxed", "acquire"))).stderr
    source = paths.source("tests/weak_memory/litmus/on_model.c").read_text().splitlines()
    accesses = re.findall(r"thread (\d), plain (\w+): \w+ at on_model.c:(\d+)", report)
    assert [(thread, kind, source[int(line) - 1].strip()) for thread, kind, line in accesses] == [
        ("1", "write", "*variable = step->value;"), ("2", "read", "return *variable;")]
