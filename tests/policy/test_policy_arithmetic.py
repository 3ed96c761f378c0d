"""The policy's arithmetic, on any measurements. The structs are filled by their declarations, so a
new field is covered at once. A division by zero ends the process."""

import subprocess

import cffi
import pytest
from hypothesis import given
from hypothesis import strategies as st
from policy_workloads import examples

from pygc import paths
from pygc.simulate import policy

CHECKED = "policy/checked.so"
MOST_BYTES, MOST_NS, MOST_COUNT = 1 << 44, 1 << 56, 1 << 40  # the largest heap; two years
# What settings.c, the hosts and the passing of time rule out.
RANGES = {"pause_goal_ns": (1, 10**11), "workers": (1, 256), "conserve": (0, 9),
          "high_load_percent": (1, 100), "memory_load": (0, 100), "generation": (0, 1),
          "attempts": (0, 2**32 - 1), "now_ns": (0, MOST_NS), "allocated_bytes": (0, MOST_NS)}
CLOCKS = ("now_ns", "allocated_bytes")


@pytest.fixture(scope="module")
def checked():
    path = paths.build_directory() / CHECKED
    if not paths.INSTALLED:
        subprocess.run(["make", "-s", f"BUILD={paths.build_directory()}", path],
                       cwd=paths.source("Makefile").parent, check=True)
    ffi = cffi.FFI()
    ffi.cdef("typedef struct { char *file; uint32_t line; } Place; extern Place *last_wrap;")
    notes = ffi.dlopen(str(path))

    def take_wrap():
        place, notes.last_wrap = notes.last_wrap, ffi.NULL
        return f"{ffi.string(place.file).decode()}:{place.line}" if place else None

    return policy.library(path), take_wrap


def number(dice, least, most):
    """The ends often, and otherwise every order of magnitude alike."""
    return dice.choice([least, most, *2 * [max(int(most ** dice.random()), least)]])


def drawn(dice, kind, name=""):
    if kind.kind == "struct":
        return {name: drawn(dice, field.type, name) for name, field in kind.fields}
    if kind.kind == "array":
        return [drawn(dice, kind.item, name) for _ in range(kind.length)]
    if kind.cname == "_Bool":
        return dice.random() < 0.5
    if name == "segment_bytes":
        return 1 << dice.randint(15, 21)
    most = MOST_NS if name.endswith("_ns") else MOST_BYTES if kind.cname == "size_t" else MOST_COUNT
    return number(dice, *RANGES.get(name, (0, min(most, 256 ** policy.ffi.sizeof(kind) // 2 - 1))))


def argument(dice, kind, state, census):
    if kind.kind != "pointer":
        return drawn(dice, kind, "generation" if kind.cname == "int" else "")
    given = {"Policy": state, "Census": census}
    return given.get(kind.item.cname) or policy.ffi.new(kind, drawn(dice, kind.item))


def censuses(dice):
    """Of one heap: its clocks do not run back, and its kind does not change."""
    last = drawn(dice, policy.ffi.typeof("Census"))
    while True:
        yield policy.struct("Census", **last)
        census = drawn(dice, policy.ffi.typeof("Census"))
        census.update({clock: last[clock] + census[clock] // 64 for clock in CLOCKS})
        census["goals"].update({name: last["goals"][name]
                                for name in ("timed", "generational", "segment_bytes")})
        last = census


@examples(300)
@given(st.randoms(use_true_random=True))
def test_no_decision_overflows_or_divides_by_zero_for_any_census(checked, dice):
    library, take_wrap = checked
    names = [name for name in dir(library) if name.startswith("bs_") and name != "bs_policy_init"]
    state, heap = policy.struct("Policy"), censuses(dice)
    library.bs_policy_init(state, next(heap))
    assert not take_wrap()
    for name, census in zip(dice.choices(names, k=40), heap):
        function = getattr(library, name)
        function(*(argument(dice, kind, state, census)
                   for kind in policy.ffi.typeof(function).args))
        assert not take_wrap(), name
        if "learn" in name:  # as every pause ends
            library.bs_policy_decide(state, census)
            assert not take_wrap()
            assert state.decided.nursery and state.decided.old_allowance


def test_a_clock_that_runs_back_is_noticed_as_a_wrap(checked):
    library, take_wrap = checked
    state = policy.struct("Policy", idle={"checked_ns": 2})
    library.bs_policy_idles(state, policy.struct("Census", now_ns=1))
    assert "policy/memory.c" in take_wrap()
