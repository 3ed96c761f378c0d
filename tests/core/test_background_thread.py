"""The background thread beside a program that only waits. tests/c has the busy programs."""

import threading

import pytest

from core_support import BYTES, KIB, MIB, REFERENCES, churn, crowd, heap_committed, raw_handles
from pygc.api import FakeClock, HandleType, Kind, Reason
from pygc.binding import constants, ffi
from pygc.host import platform

PATIENCE_SECONDS = 60
NAP_NS = 1_000_000


class Sleeper:
    """A heap with a thread. No wrapper follows its objects, so they are used only before `run`."""

    def __init__(self, make_heap, callbacks=None, step_ns=10**9, **changes):
        posix = platform()
        self.clock, self.napped = FakeClock(), threading.Semaphore(0)

        def wait(word, expected, timeout_ns):
            posix.wait(ffi.NULL, word, expected, min(timeout_ns, NAP_NS))
            if threading.current_thread() is not threading.main_thread():
                self.clock.now_ns += step_ns
                self.napped.release()

        self.heap = make_heap(clock=self.clock, verify=False, verify_inside=True, callbacks={
            "wait": wait, "scan_weak_roots": None, **(callbacks or {})}, **changes)

    def run(self):
        host = self.heap.host
        host.retire_contexts()
        assert host.lib.besom_heap_set(host.pointer, constants.BESOM_OPTION_BACKGROUND,
                                       constants.BESOM_BACKGROUND_THREAD) == constants.BESOM_OK
        self.heap.collect(0)

    def sleep(self, naps):
        while self.napped.acquire(blocking=False):
            pass  # those were waits for this thread, and not idleness
        for _ in range(naps):
            assert self.napped.acquire(timeout=PATIENCE_SECONDS)

    def idle_collections(self):
        return [each for each in self.heap.collections
                if each.reason is Reason.IDLE and each.kind is Kind.BACKGROUND]


def burst(heap):
    """A live array, and 100 MiB of old garbage."""
    raw_handles(heap, crowd(heap, 1000), HandleType.STRONG)
    with heap.root(heap.new(BYTES, 100 * MIB)):
        heap.collect()
        heap.collect()
    churn(heap, 100, REFERENCES, KIB)


def test_an_idle_program_gives_a_dropped_burst_back(make_heap):
    sleeper = Sleeper(make_heap)
    burst(sleeper.heap)
    sleeper.run()
    sleeper.sleep(100)
    assert len(sleeper.idle_collections()) == 1
    assert heap_committed(sleeper.heap) <= 4 * MIB
    assert sleeper.heap.stats().heap_bytes >= 1000 * 32


def test_a_big_program_that_stays_idle_is_collected_ever_more_rarely(make_heap):
    sleeper = Sleeper(make_heap)
    sleeper.heap.root(sleeper.heap.new(BYTES, 100 * MIB))
    sleeper.run()
    sleeper.sleep(200)
    starts = [each.start_ns for each in sleeper.idle_collections()]
    assert len(starts) >= 3 and starts[-1] - starts[-2] > starts[1] - starts[0]


@pytest.mark.parametrize("restraint", ["manual", "avoid_full"])
def test_idleness_starts_no_collection_that_the_program_has_ruled_out(make_heap, restraint):
    sleeper = Sleeper(make_heap, manual=restraint == "manual")
    burst(sleeper.heap)
    sleeper.heap.configure(avoid_full=restraint == "avoid_full")
    sleeper.run()
    sleeper.sleep(50)
    assert sleeper.idle_collections() == []


def computing(make_heap):
    """A sleeper whose program uses a whole processor for as long as `busy` is true."""
    def program_cpu_ns():
        if sleeper.busy:
            sleeper.cpu_ns = sleeper.clock.now_ns
        return sleeper.cpu_ns

    sleeper = Sleeper(make_heap, {"program_cpu_ns": program_cpu_ns})
    sleeper.busy, sleeper.cpu_ns = True, 0
    return sleeper


def test_a_busy_program_that_allocates_nothing_is_not_stopped_until_it_rests(make_heap):
    sleeper = computing(make_heap)
    burst(sleeper.heap)
    sleeper.heap.configure(avoid_full=True)  # until cycles are off
    sleeper.run()
    sleeper.heap.configure(background=False)
    sleeper.heap.configure(avoid_full=False)
    sleeper.sleep(50)
    assert Kind.FULL not in {each.kind for each in sleeper.heap.collections
                             if each.reason is Reason.IDLE}
    sleeper.busy = False
    sleeper.sleep(50)
    last = sleeper.heap.collections[-1]
    assert (last.kind, last.reason) == (Kind.FULL, Reason.IDLE)


def test_a_busy_program_that_allocates_nothing_gets_its_memory_back_by_a_cycle(make_heap):
    sleeper = computing(make_heap)
    burst(sleeper.heap)
    sleeper.run()
    sleeper.sleep(100)
    assert len(sleeper.idle_collections()) == 1 and heap_committed(sleeper.heap) <= 4 * MIB


def test_a_limit_that_falls_below_a_waiting_programs_heap_has_it_collected(make_heap):
    limit = [0]
    sleeper = Sleeper(make_heap, {"memory_limit": lambda _: limit[0]}, retain_memory=True)
    burst(sleeper.heap)
    sleeper.heap.configure(avoid_full=True)
    sleeper.run()
    sleeper.sleep(20)
    assert heap_committed(sleeper.heap) >= 100 * MIB
    limit[0] = 32 * MIB
    sleeper.sleep(50)
    assert sleeper.heap.stats().committed_bytes <= 32 * MIB


def test_a_thread_that_cannot_start_turns_cycles_off(make_heap):
    sleeper = Sleeper(make_heap, {"start_thread": lambda *_: ffi.NULL})
    sleeper.run()
    assert not sleeper.heap.settings.background
    assert sleeper.heap.collect(background=True).kind is Kind.FULL


def test_a_cycle_closes_although_every_moment_follows_a_pause(make_heap):
    sleeper = Sleeper(make_heap, step_ns=0)
    sleeper.run()
    sleeper.heap.collect(background=True)
    sleeper.sleep(20)
    assert sleeper.heap.collections[-1].kind is Kind.BACKGROUND
