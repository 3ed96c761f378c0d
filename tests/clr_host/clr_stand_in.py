"""A stand-in for the .NET runtime, which orders events that the real one leaves to chance.

The library holds one heap, so each play takes a process: clr_stand_in.py LIBRARY PLAY ARGUMENT...
"""

import ctypes
import json
import sys
import threading
from ctypes import CFUNCTYPE, POINTER, byref, c_bool, c_int, c_uint32, c_void_p

RUNTIME_SLOTS = 53
SCAN_ROOTS, VISIT_CONTEXTS, FATAL, COUNT_CPUS = 2, 17, 29, 47
GARBAGE_COLLECT, IS_THREAD_IN_PART, HEAP_SLOTS, MANAGER_SLOTS = 28, 40, 89, 18
DEBUGGER_VARIABLE_BYTES = 64 * 8
CONTEXT_BYTES, THREAD_NUMBER_OFFSET = 56, 8
CREATE_HANDLE, NEW_HANDLE_TYPE = 5, 12
EVENT_SINK, UPDATE_EVENT_STATUS, CONTROL_EVENTS, FIRE_START, SINK_SLOTS = 40, 45, 76, 1, 38
BLOCKING = 2
NET10 = (4, 5, 5)

Interface = POINTER(POINTER(c_void_p))
NO_ANSWER = CFUNCTYPE(c_int)(lambda: 0)


class Runtime:
    """Has threads with empty stacks, and counts how often each is scanned."""

    def __init__(self, library, threads=0, cpus=1, versions=NET10):
        self.contexts = [ctypes.create_string_buffer(CONTEXT_BYTES) for _ in range(threads)]
        self.listed = list(range(threads))
        self.scans = []  # for each scan of the roots: its parts, and a count for each thread
        self.parts_done = 0
        self.one_part_at_a_time = threading.Lock()
        self.methods = {
            SCAN_ROOTS: CFUNCTYPE(None, c_void_p, c_void_p, c_int, c_int, c_void_p)(self.scan),
            VISIT_CONTEXTS: CFUNCTYPE(None, c_void_p, c_void_p, c_void_p)(self.visit_contexts),
            FATAL: CFUNCTYPE(None)(threading.Event().wait),  # as CoreCLR's does in a collection
            COUNT_CPUS: CFUNCTYPE(c_int)(lambda: cpus)}
        self.table = ctypes.pointer((c_void_p * RUNTIME_SLOTS)(*(
            ctypes.cast(self.methods.get(slot, NO_ANSWER), c_void_p)
            for slot in range(RUNTIME_SLOTS))))
        self.heap, self.manager = Interface(), Interface()
        self.version = (c_uint32 * 6)(versions[0])
        collector = ctypes.CDLL(library)
        collector.GC_VersionInfo(self.version)
        self.result = collector.GC_Initialize(
            byref(self.table), byref(self.heap), byref(self.manager),
            ctypes.create_string_buffer(bytes(versions[1:]), DEBUGGER_VARIABLE_BYTES))

    def visit_contexts(self, _, visit, argument):
        for thread in self.listed:
            CFUNCTYPE(None, c_void_p, c_void_p)(visit)(self.contexts[thread], argument)

    def scan(self, _, report, condemned, oldest, scan_context):
        part, parts = (c_int * 2).from_address(scan_context + THREAD_NUMBER_OFFSET)
        with self.one_part_at_a_time:
            if not self.parts_done:
                self.scans.append({"parts": parts, "counts": [0] * len(self.contexts)})
            for thread in self.listed:
                self.scans[-1]["counts"][thread] += self.offer(thread, part)
            self.parts_done = (self.parts_done + 1) % parts
            if self.parts_done == 1:
                self.after_first_part()

    def offer(self, thread, part):
        ask = CFUNCTYPE(c_bool, Interface, c_void_p, c_int)(self.heap[0][IS_THREAD_IN_PART])
        return ask(self.heap, self.contexts[thread], part)

    def after_first_part(self):
        """What happens to the list of threads in the middle of a divided scan."""

    def collect(self, generation):
        CFUNCTYPE(c_int, Interface, c_int, c_bool, c_int)(self.heap[0][GARBAGE_COLLECT])(
            self.heap, generation, False, BLOCKING)


def load(library, *versions):
    runtime = Runtime(library, versions=versions)
    return {"result": runtime.result, "version": runtime.version[:2],
            "methods": runtime.heap[0][:HEAP_SLOTS] + runtime.manager[0][:MANAGER_SLOTS]
            if runtime.heap else None}


def turn_down(library, runtime_interface):
    """Asks for the collector's version, and goes no further."""
    ctypes.CDLL(library).GC_VersionInfo((c_uint32 * 6)(runtime_interface))


def ask_for(library, novelty, *versions):
    runtime = Runtime(library, versions=versions)
    table, slot = {"heap method": (runtime.heap, HEAP_SLOTS),
                   "manager method": (runtime.manager, MANAGER_SLOTS),
                   "handle": (runtime.manager, CREATE_HANDLE)}[novelty]
    CFUNCTYPE(None, Interface, c_void_p, c_int)(table[0][slot])(table, None, NEW_HANDLE_TYPE)


def change_the_list(library, change, threads, cpus):
    """Thread 0 joins or leaves the head of the list after the first part of each divided scan."""
    runtime = Runtime(library, threads, cpus)
    others = runtime.listed[1:]
    before, after = (others, [0, *others])[::{"join": 1, "leave": -1}[change]]
    runtime.after_first_part = lambda: setattr(runtime, "listed", after)
    for generation in range(3):
        runtime.listed = before
        runtime.collect(generation)
    return runtime.scans


def misdeal(library, times, threads, cpus):
    """Asks on behalf of the wrong parts, so that each thread is taken 0 or 2 times."""
    runtime = Runtime(library, threads, cpus)
    offer = runtime.offer

    def twice(thread, part):
        return offer(thread, part) + offer(thread, part)
    runtime.offer = {0: lambda thread, _: offer(thread, cpus), 2: twice}[times]
    runtime.collect(0)


def ask_outside_a_scan(library, threads, cpus):
    """As a heap walk of the runtime's own would: before any collection, and after one."""
    runtime = Runtime(library, threads, cpus)
    before = [runtime.offer(thread, 0) for thread in runtime.listed]
    runtime.collect(0)
    return before + [runtime.offer(thread, 0) for thread in runtime.listed]


def trace_unannounced(library, *sessions):
    """As LTTng does. Collects under each [level, keywords], and returns the starts it is sent."""
    runtime, starts = Runtime(library), []
    control = CFUNCTYPE(None, Interface, c_int, c_int)(runtime.heap[0][CONTROL_EVENTS])

    @CFUNCTYPE(None, c_void_p, c_int, c_int)
    def update(_, *believed):
        if list(believed) != [level, keywords]:
            control(runtime.heap, keywords, level)
    start = CFUNCTYPE(None, c_void_p, c_int)(lambda _, index: starts.append(index))
    sink = ctypes.pointer((c_void_p * SINK_SLOTS)(*(
        ctypes.cast(start if slot == FIRE_START else NO_ANSWER, c_void_p)
        for slot in range(SINK_SLOTS))))
    get_sink = CFUNCTYPE(c_void_p)(lambda: ctypes.addressof(sink))
    for slot, method in ((UPDATE_EVENT_STATUS, update), (EVENT_SINK, get_sink)):
        runtime.table[0][slot] = ctypes.cast(method, c_void_p)
    for level, keywords in sessions:
        runtime.collect(0)
    return starts


if __name__ == "__main__":
    path, name, *words = sys.argv[1:]
    print(json.dumps(globals()[name](path, *map(json.loads, words))))
