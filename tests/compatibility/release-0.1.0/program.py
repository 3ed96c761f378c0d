"""A program written for pygc 0.1.0, which uses all of its public API. Do not edit it."""

import json
import sys
from pathlib import Path

from hypothesis import given, settings

import pygc
from pygc import (F32, F64, I8, I16, I32, I64, REF, STRING, U8, U16, U32, U64, Array, At, Class,
                  ClosedError, Collection, CorruptHeapError, DeadObjectError, FakeClock,
                  FrozenSegment, Guess, Handle, HandleType, Heap, Inline, Kind, LayoutError,
                  MisuseError, Mode, Object, ObjectType, OutOfMemoryError, Reason, Root, Segment,
                  Settings, SettingsError, Space, Stats, Struct, Value, ValueType, heap_map,
                  strategies)
from pygc.kernel import MODES, KernelError, KernelRun, Scenario, boot, build_image
from pygc.model import Model, ModelHandle, ModelObject, Outcome

KIB, MIB = 1 << 10, 1 << 20
Node = Class("Node", {"next": REF, "value": I64})
Pair = Struct("Pair", {"key": REF, "hash": I32})
Bytes = Array(U8)


def raises(error, action):
    try:
        action()
    except error:
        return True
    return False


def types():
    numbers = (I8, U8, I16, U16, I32, U32, I64, U64, F32, F64)
    union = Struct("Union", {"bits": At(0, U32), "number": At(0, F32)})
    shape = Class("Shape", {"pairs": Inline(Pair, 2), "union": union}, base=Node)
    print("sizes", [each.size for each in numbers], Pair.size, Pair.alignment, Pair.references)
    print("shape", shape.name, shape.base_size, shape.size(), list(shape.slots()), shape.gcdesc,
          [field.offset for field in shape.fields.values()])
    print("array", Array(Pair).size(3), Array(Pair).element, STRING.first, Bytes.collectible,
          isinstance(Pair, ValueType), isinstance(STRING, ObjectType))
    with Heap(manual=True) as heap:
        made = heap.new(shape, {"value": 3, "pairs": [{"hash": 1}, {"hash": 2}]})
        made["union"]["number"] = 1.0
        made["pairs"][-1]["key"] = heap.new(STRING, "naïve")
        print("values", hex(made["union"]["bits"]), [each["hash"] for each in made["pairs"]],
              len(made["pairs"][1]["key"].text), isinstance(made["pairs"], Value), made.slots())


def objects():
    with Heap(Settings(manual=True), foreign=True, workers=2) as heap:
        tail = heap.new(Node, {"value": 2}, context=1)
        root = heap.root(heap.new(Node, {"next": tail, "value": 1}))
        garbage, before = heap.new(Bytes, b"abc"), tail.address
        tail.hash_code = 77
        print("young", tail.young, tail.space.name, tail.size, len(tail.image()), garbage.length,
              list(garbage), isinstance(tail, Object), tail.type is Node, isinstance(root, Root))
        record = heap.collect(0)
        print("moved", tail.address != before, tail.hash_code, root.target["next"] is tail,
              garbage.alive, record.freed_objects, record.kind is Kind.YOUNG,
              record.reason is Reason.INDUCED, json.loads(record.json())["kind"])
        placed = [heap.new(Bytes, 8, pinned=True), heap.new(Bytes, 8, large=True),
                  heap.new(Bytes, [1, 2, 3, 4], foreign=True)]
        heap.copy(placed[2], 0, placed[2], 1, 2)
        print("placed", [each.space for each in placed] == [Space.PINNED, Space.LARGE, None],
              list(placed[2]), heap.find(tail.address + 8) is tail, len(heap.objects()))
        with (heap.root(placed[0], offset=16, pinned=True), heap.guess(placed[1].address) as guess,
              heap.root(placed[2], conservative=True)):
            heap.collect(compact=True, compact_large=True, release=True)
            print("held", [each.alive for each in placed], guess.word == placed[1].address)
        with heap.freeze(capacity=KIB) as segment:
            print("frozen", segment.new(STRING, "ice").frozen, isinstance(segment, FrozenSegment))
        root.target = None
        root.close()
        heap.collect()
        print("closed", root.closed, guess.closed, isinstance(guess, Guess), heap.objects())
    print("gone", heap.closed, tail.alive)


def handles():
    with Heap(mode=Mode.MARK_SWEEP, manual=True) as heap:
        made = {kind: heap.handle(heap.new(Node), kind) for kind in HandleType}
        made[HandleType.REF_COUNTED].target.referenced = True
        key = made[HandleType.STRONG].target
        dependent = heap.handle(key, HandleType.DEPENDENT, secondary=heap.new(Node, {"value": 5}))
        interior = heap.handle(key, kind=HandleType.WEAK_INTERIOR, offset=16)
        made[HandleType.STRONG].extra = 9
        heap.collect()
        print("kept", [each.type.name for each in made.values() if each.target is not None])
        print("extras", dependent.secondary["value"], interior.interior - key.address,
              made[HandleType.STRONG].extra, isinstance(dependent, Handle), dependent.address > 0,
              made[HandleType.STRONG].exchange(None, key) is key, dependent in heap.handles())


def lifetimes():
    ran = []
    plain = Class("Plain", finalizer=lambda _: ran.append("plain"))
    critical = Class("Critical", finalizer=lambda _: ran.append("critical"), critical=True)
    plugin = Class("Plugin", collectible=True)
    with Heap(manual=True) as heap:
        heap.new(critical)
        heap.new(plain).register_finalizer()
        quiet, loader = heap.new(plain), heap.new(Node)
        quiet.suppress_finalizer()
        heap.load(plugin, loader)
        heap.root(heap.new(plugin))
        print("suppressed", quiet.suppressed)
        heap.collect()
        print("finalized", len(heap.due_finalizers()), len(heap.run_finalizers(most=1)),
              len(heap.run_finalizers()), ran, loader.alive)


def control(folder):
    events = []
    with Heap(clock=FakeClock(tick_ns=1000), memory_load=lambda: 10, manual=True, background=True,
              segment_bytes=64 * KIB, callbacks={"event": lambda event, _: events.append(event),
                                                 "discard": None}) as heap:
        heap.root(heap.new(Array(REF), [heap.new(Node) for _ in range(100)]))
        print("promoted", heap.collect(0, untraced=True).kind.name, heap.collect(if_due=True))
        heap.collect(background=True)
        while heap.step(objects=10):
            pass
        print("cycle", isinstance(heap.collections[-1], Collection), heap.collections[-1].kind.name,
              heap.collections[-1].pause_ns > 0, sorted(set(events)))
        heap.hold(MIB, may_collect_all=False)
        holding = heap.stats().holding
        heap.hold(0)
        heap.configure(limit_bytes=32 * MIB, background=False, pause_goal_ns=10**6, avoid_full=True)
        stats = heap.stats()
        print("figures", holding, isinstance(stats, Stats), stats.heap_bytes, stats.handles,
              heap.settings.limit_bytes, sum(each.live_bytes for each in heap.segments()),
              isinstance(heap.segments()[0], Segment), heap.verify())
        heap_map(heap, folder / "heap.svg")
        print("map", "<svg" in (folder / "heap.svg").read_text())


def errors():
    heap = Heap(limit_bytes=8 * MIB)
    dead = heap.new(Node)
    heap.collect()
    print("errors", raises(DeadObjectError, lambda: dead["value"]),
          raises(MisuseError, lambda: heap.new(Node, foreign=True)),
          raises(LayoutError, lambda: Class("Bad", {"next": At(4, REF)})),
          raises(SettingsError, lambda: Heap(segment_bytes=3)),
          raises(OutOfMemoryError, lambda: heap.new(Bytes, 64 * MIB)),
          raises(CorruptHeapError, heap.verify), heap.close(), raises(ClosedError, heap.collect))


def model():
    mirror = Model({1: ModelObject({0: 2}), 2: ModelObject(), 3: ModelObject(registered=True),
                    4: ModelObject()}, {"root": 1}, {"weak": ModelHandle(HandleType.WEAK_SHORT, 4)})
    outcome = mirror.predict()
    mirror.check_safe(outcome)
    mirror.apply(outcome)
    print("model", sorted(outcome.freed), sorted(outcome.cleared), sorted(outcome.queued),
          sorted(mirror.reachable()), mirror.collect() == Outcome())


@settings(max_examples=3, deadline=None, database=None, derandomize=True)
@given(strategies.heap_settings(), strategies.graphs(max_nodes=8, max_edges=2),
       strategies.object_types() | strategies.classes() | strategies.arrays(),
       strategies.value_types() | strategies.structs())
def generated(chosen, graph, kind, value):
    assert isinstance(graph, strategies.Graph) and isinstance(value, ValueType)
    with Heap(chosen) as heap:
        heap.new(kind, 1 if isinstance(kind, Array) else None)
        nodes = graph.build(heap)
        heap.collect()
        assert {n for n, node in enumerate(nodes) if node.alive} == graph.model().reachable()


def kernel(folder):
    lines = []
    run = boot(mode=MODES[1], seed=3, memory_mib=16, only="allocate_and_collect",
               words=["verify=1"], timeout=120, on_line=lines.append)
    scenario = run.scenarios["allocate_and_collect"]
    print("kernel", run.passed, run.mode, run.seed, scenario.ok, scenario.failures,
          scenario.figures["dropped_objects"], scenario.collections[0]["freed_objects"],
          isinstance(run, KernelRun), isinstance(scenario, Scenario), lines == run.log.splitlines(),
          raises(KernelError, lambda: boot(only="two words")),
          raises(pygc.errors.PygcError, lambda: build_image([folder / "missing.cs"], folder)))


if __name__ == "__main__":
    for part in (types, objects, handles, lifetimes, errors, model, generated):
        part()
    control(Path(sys.argv[1]))
    kernel(Path(sys.argv[1]))
