"""No argument, signal or callback makes the Python API crash or damage a heap."""

import collections
import contextlib
import fractions
import gc
import inspect
import itertools
import signal
import sys
import threading

import pytest

from core_support import BYTES, KIB, MIB, MORTAL, NODE, REFERENCES, SEGMENT, every_mode, keep
from pygc.api import (I32, REF, STRING, Array, CallbackError, Class, FakeClock, FrozenSegment,
                      Handle, HandleType, Heap, MisuseError, Object, Root, Struct)
from pygc.binding import ffi
from pygc.errors import PygcError
from pygc.host import platform

PAIRS = Array(Struct("Pair", {"key": REF, "hash": I32}))
PLUGIN = Class("Plugin", collectible=True)
SMALL = {"segment_bytes": SEGMENT, "range_bytes": 16 * MIB}
CHAIN = [3, 2, 1]


class Scene:
    """A heap with one of each thing in it."""

    def __init__(self, make_heap, **changes):
        self.heap = heap = make_heap(**SMALL, **changes)
        self.chain = heap.root()
        for value in reversed(CHAIN):
            self.chain.target = heap.new(NODE, {"next": self.chain.target, "value": value})
        self.node = keep(heap, NODE)
        self.array = keep(heap, REFERENCES, [self.node] * 4)
        self.pairs = keep(heap, PAIRS, [{"key": self.node}, {}])
        self.mortal = keep(heap, MORTAL)
        self.root, self.segment = heap.root(self.node), heap.freeze(KIB)
        self.dependent = heap.handle(self.node, HandleType.DEPENDENT, secondary=self.array)
        self.interior = heap.handle(self.array, HandleType.WEAK_INTERIOR, offset=16)
        self.strong = heap.handle(self.node)

    def check(self):
        """Walks all that the heap holds, through a collection that moves it."""
        self.heap.verify()
        self.heap.collect(compact=True)
        values, link = [], self.chain.target
        while link:
            values.append(link["value"])
            link = link["next"]
        assert values == CHAIN
        assert {self.node, self.array, self.pairs, self.mortal} <= set(self.heap.objects())
        assert self.strong.closed or self.strong in self.heap.handles()


def call(owner, name, *arguments, **keywords):
    """A row of CALLS. A string that starts with a dot names a member of the Scene."""
    return pytest.param(owner, name, {**dict(enumerate(arguments)), **keywords},
                        id=f"{owner}.{name}")


def run(scene, owner, name, given):
    given = {key: getattr(scene, value[1:]) if isinstance(value, str) and value.startswith(".")
             else value for key, value in given.items()}
    arguments = [given.pop(index) for index in range(len(given)) if index in given]
    if name.endswith("="):
        return setattr(getattr(scene, owner), name[:-1], *arguments)
    return getattr(getattr(scene, owner), name)(*arguments, **given)


CALLS = [
    call("heap", "new", NODE, {"value": 1}, pinned=False, large=False, foreign=False, context=0),
    call("heap", "new", REFERENCES, 3), call("heap", "new", STRING, "text"),
    call("heap", "copy", ".array", 0, ".array", 1, 2),
    call("heap", "copy", ".pairs", 0, ".pairs", 1, 1),
    call("heap", "load", PLUGIN, ".node"),
    call("heap", "root", ".array", offset=8, pinned=False, conservative=False),
    call("heap", "guess", 1), call("heap", "find", 1), call("heap", "freeze", KIB),
    call("heap", "handle", ".node", HandleType.DEPENDENT, secondary=".array"),
    call("heap", "handle", ".array", HandleType.WEAK_INTERIOR, offset=8),
    call("heap", "collect", 2, compact=True, compact_large=False, release=False, background=False,
         if_due=False, untraced=False),
    call("heap", "value_root", ".node"), call("heap", "report_external", KIB),
    call("heap", "step", 1), call("heap", "hold", KIB, may_collect_all=True),
    call("heap", "configure", limit_bytes=0, background=True, pause_goal_ns=1, avoid_full=False),
    call("heap", "run_finalizers", 1), call("heap", "verify"), call("heap", "objects"),
    call("heap", "segments"), call("heap", "handles"), call("heap", "due_finalizers"),
    call("heap", "stats"), call("segment", "new", BYTES, 8), call("segment", "close"),
    call("array", "__getitem__", 0), call("array", "__setitem__", 0, ".node"),
    call("pairs", "__setitem__", 1, {"hash": 1, "key": None}), call("pairs", "slots"),
    call("node", "__setitem__", "value", 1), call("node", "hash_code=", 1), call("node", "image"),
    call("node", "referenced=", True), call("mortal", "register_finalizer"),
    call("mortal", "suppress_finalizer"), call("root", "target=", ".array"), call("root", "close"),
    call("interior", "target=", ".pairs"), call("interior", "exchange", ".pairs", ".array"),
    call("dependent", "target=", None), call("dependent", "secondary=", ".pairs"),
    call("strong", "extra=", 1), call("strong", "close"),
]
ODD_VALUES = [None, True, -1, 0, 2, 2.5, 1.0, fractions.Fraction(1, 2), float("nan"), 2**31, 2**63,
              2**64 - 1, 2**64, "x", b"x", [0.5], {"next": 1}, object(), ffi.NULL, REF, BYTES,
              ".heap", ".root", ".node", ".pairs"]
REFUSALS = (PygcError, TypeError, ValueError, LookupError, OverflowError, MemoryError)


def test_the_table_of_calls_has_each_public_method_and_setter():
    listed = {row.values[1] for row in CALLS}
    for kind in (Heap, Object, Root, Handle, FrozenSegment):
        for name, member in inspect.getmembers(kind):
            if name.startswith("_") or (member.__doc__ or "").startswith("For the host"):
                continue
            assert not inspect.isfunction(member) or name in listed
            assert not getattr(member, "fset", None) or f"{name}=" in listed


@pytest.mark.parametrize("owner, name, given", [row for row in CALLS if row.values[2]])
def test_any_value_for_any_argument_works_or_is_refused(make_heap, owner, name, given):
    scene = Scene(make_heap)
    for key, odd in itertools.product(given, ODD_VALUES):
        if name == "freeze" and odd == 2**31:
            continue  # valid, but 2 GiB
        with contextlib.suppress(*REFUSALS):
            run(scene, owner, name, {**given, key: odd})
        scene.heap.verify()
    scene.check()


@contextlib.contextmanager
def signal_at_line(count, number):
    """Sends the signal just before that many lines of pygc have run. Yields the lines' count."""
    lines = itertools.count()

    def trace(frame, event, _argument):
        if event == "line" and next(lines) == count:
            signal.raise_signal(number)
        return trace if frame.f_globals.get("__name__", "").startswith("pygc.") else None

    before = sys.gettrace()
    gc.disable()  # Python drops any exception in a __del__, such as an earlier heap's
    sys.settrace(trace)
    try:
        yield lines
    finally:
        sys.settrace(before)
        gc.enable()


@pytest.fixture
def ctrl_c():
    """A shell starts a background job with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield signal.SIGINT
    signal.signal(signal.SIGINT, before)


# The longest calls pass through the same lines for each root and wrapper, so a sample serves.
MOST_MOMENTS = 40


@pytest.mark.parametrize("owner, name, given", CALLS)
def test_ctrl_c_at_any_line_is_raised_and_leaves_the_heap_intact(ctrl_c, owner, name, given):
    def attempt(moment):
        scene = Scene(Heap, stress=int(name == "new"), verify=False, clock=FakeClock())
        with scene.heap:
            try:
                with signal_at_line(moment, ctrl_c) as lines:
                    run(scene, owner, name, given)
            except KeyboardInterrupt:
                lines = None
            scene.check()
        assert signal.getsignal(ctrl_c) is signal.default_int_handler
        return lines and next(lines)

    attempt(-1)  # fills caches, after which each run takes the same lines
    lines = attempt(-1)
    assert lines
    for moment in range(0, lines, -(-lines // MOST_MOMENTS)):
        assert attempt(moment) is None, f"Ctrl-C at line {moment} of {lines} was lost"


def test_the_handler_of_any_signal_runs_after_the_pause_and_may_use_the_heap(make_heap):
    seen = []

    def handler(*_):
        seen.append(len(heap.objects()))
        raise TimeoutError

    heap = make_heap(verify=False, callbacks={
        "resume_world": lambda: seen or signal.raise_signal(signal.SIGUSR1)})
    node, _ = keep(heap, NODE, {"value": 1}), heap.new(NODE)
    before = signal.signal(signal.SIGUSR1, handler)
    try:
        with pytest.raises(TimeoutError):
            heap.collect()
    finally:
        assert signal.signal(signal.SIGUSR1, before) is handler
    assert seen == [1] and node["value"] == 1


def test_a_heap_works_on_a_thread_that_gets_no_signals():
    freed = []

    def work():
        with Heap() as heap:
            heap.new(NODE)
            freed.append(heap.collect().freed_objects)

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert freed == [1]


def test_a_call_near_the_recursion_limit_fails_before_its_pause(make_heap):
    scene, outcomes = Scene(make_heap, verify=False), collections.Counter()

    def descend():
        with contextlib.suppress(RecursionError):
            descend()
        if outcomes["collected"] < 3:
            outcomes["tried"] += 1
            scene.heap.collect(0)
            outcomes["collected"] += 1

    descend()
    assert outcomes["tried"] > outcomes["collected"] == 3
    scene.check()


class Moody:
    """A callback that is good, or bad while `bad` is set."""

    def __init__(self, good):
        self.good, self.bad = good, None

    def __call__(self, *arguments):
        return (self.bad or self.good)(*arguments)


def fail(*_):
    raise ZeroDivisionError("on purpose")


@pytest.mark.parametrize("bad, cause", [
    (lambda: 1.5, "1.5, which is no integer"), (lambda: None, "None, which is no integer"),
    (lambda: -1, "never fall"), (lambda: 0, "never fall"), (lambda: 2**64, "fit in 64 bits"),
    (fail, "on purpose")])
def test_a_bad_clock_is_named_and_the_heap_goes_on(make_heap, bad, cause):
    clock = Moody(FakeClock(1000))
    scene = Scene(make_heap, clock=clock, stress=1)
    clock.bad = bad
    for use in (scene.heap.collect, lambda: scene.heap.new(NODE)):
        with pytest.raises(CallbackError, match=f"the clock failed: .*{cause}"):
            use()
    clock.bad = None
    scene.check()


@pytest.mark.parametrize("tick_ns, load", [(0, 0), (2**52, 100), (1, 2**40)])
def test_an_extreme_clock_or_load_does_no_harm(make_heap, tick_ns, load):
    scene = Scene(make_heap, clock=FakeClock(tick_ns), memory_load=lambda: load, background=True)
    for generation in (0, 1, 2) * 3:
        scene.heap.new(BYTES, 20 * KIB)
        scene.heap.collect(generation, background=True)
    scene.check()
    assert scene.heap.stats().memory_load <= 100


def of_the_system(name):
    return lambda *arguments: getattr(platform(), name)(ffi.NULL, *arguments)


GOOD_CALLBACKS = {
    **{name: of_the_system(name) for name in (
        "reserve", "release", "commit", "decommit", "start_thread", "join_thread", "wake")},
    **dict.fromkeys(("stop_world", "resume_world", "block_end", "scan_roots", "scan_weak_roots",
                     "event", "keep_apart"), lambda *_: None),
    **dict.fromkeys(("block_begin", "is_referenced", "finalize_eagerly", "memory_load"),
                    lambda *_: False),
    "loader_object": lambda _: ffi.NULL}
ANSWERING = ("reserve", "commit", "start_thread", "block_begin", "is_referenced",
             "finalize_eagerly", "memory_load", "loader_object")


def exercise(scene):
    """Calls that reach every callback. Each is tried, however the one before it ended."""
    heap, errors = scene.heap, []
    for use in (lambda: heap.load(PLUGIN, scene.node), lambda: keep(heap, PLUGIN),
                lambda: heap.handle(scene.node, HandleType.REF_COUNTED), lambda: heap.new(MORTAL),
                lambda: heap.new(BYTES, b"x" * MIB), heap.freeze, lambda: heap.collect(0),
                lambda: heap.collect(release=True), lambda: heap.new(REFERENCES, 100 * KIB)):
        try:
            use()
        except PygcError as error:
            errors.append(error)
    return errors


@every_mode
@pytest.mark.parametrize("name, misdeed", [
    *itertools.product(GOOD_CALLBACKS, ("raises", "re-enters")),
    *itertools.product(ANSWERING, ("answers wrongly",))])
def test_a_callback_that_fails_is_named_and_the_heap_goes_on(mode, name, misdeed):
    callback = Moody(GOOD_CALLBACKS[name])
    scene = Scene(Heap, mode=mode, manual=True, workers=2, always_parallel=True,
                  clock=FakeClock(10**9), callbacks={name: callback})
    bad = {"raises": fail, "re-enters": lambda *_: scene.heap.collect(),
           "answers wrongly": lambda *_: 0.5}[misdeed]
    callback.bad = bad
    errors = exercise(scene)
    callback.bad = None
    scene.check()
    callback.bad = bad
    try:
        scene.heap.close()
    except CallbackError as error:
        errors.append(error)
    assert scene.heap.closed and isinstance(errors[0], CallbackError)
    assert f"the callback {name} failed" in str(errors[0])
    assert isinstance(errors[0].__cause__, {"raises": ZeroDivisionError, "re-enters": MisuseError,
                                            "answers wrongly": TypeError}[misdeed])


@pytest.mark.parametrize("name", ["stop_world", "scan_roots", "scan_weak_roots", "commit",
                                  "decommit", "wake"])
def test_a_callback_that_leaves_its_work_undone_loses_no_object(make_heap, name):
    scene = Scene(make_heap, manual=True, workers=2, always_parallel=True,
                  callbacks={name: lambda *_: True})
    assert exercise(scene) == []
    scene.check()


def test_without_weak_roots_a_wrapper_dies_rather_than_going_stale(make_heap):
    heap = make_heap(callbacks={"scan_weak_roots": None, "scan_roots": None, "stop_world": None})
    root = heap.root(heap.new(NODE, {"value": 1}))
    wrapper = root.target
    heap.collect(0)
    with pytest.raises(MisuseError, match="without scan_weak_roots"):
        wrapper["value"]
    assert root.target["value"] == 1


def test_a_callback_may_end_the_program_once_the_pause_is_over(make_heap):
    event = Moody(lambda *_: None)
    scene = Scene(make_heap, callbacks={"event": event})
    event.bad = lambda *_: sys.exit(3)
    with pytest.raises(SystemExit):
        scene.heap.collect()
    event.bad = None
    scene.check()
