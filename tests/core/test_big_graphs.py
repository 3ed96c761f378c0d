"""Graphs that overflow the collector's first work lists, with and without room to grow them."""

import contextlib
import random

import pytest

from core_support import (MIB, MORTAL, REFERENCES, SEGMENT, Famine, age, crowd, every_mode,
                          finish_cycle, keep, populate)
from pygc.api import REF, Array, FakeClock, HandleType, Mode
from pygc.model import Model, ModelHandle, ModelObject

NODES = 6000
HUB_EDGES = 2500  # more than a new work list holds
PLUGINS = Array(REF, collectible=True)
SETUPS = {
    "sweep": {"mode": Mode.MARK_SWEEP},
    "sweep-foreign": {"mode": Mode.MARK_SWEEP, "foreign": True, "workers": 2},
    "moving": {},
    "moving-parallel": {"workers": 4},
    "background": {"background": True, "pause_goal_ns": 1},
    "background-parallel": {"background": True, "pause_goal_ns": 20_000, "workers": 8},
}


class Tangle:
    """Random arrays of references: most tiny, some hubs. Node 0 is their types' loader."""

    def __init__(self, heap, rng, foreign):
        self.heap, self.rng = heap, rng
        self.nodes, self.model, self.handles = [heap.new(REFERENCES, 1)], Model(), {}
        heap.load(PLUGINS, self.nodes[0])
        for name in range(1, NODES):
            length = HUB_EDGES if name % 1500 == 1 else rng.choice([1, 1, 2, 3, 40])
            self.nodes.append(heap.new(PLUGINS if name % 97 == 0 else REFERENCES, length,
                                       foreign=foreign and name % 9 == 1))
        for name, node in enumerate(self.nodes):
            node.hash_code = name
            self.model.objects[name] = ModelObject(loader=0 if node.type is PLUGINS else None)
            for index in range(len(node)) if len(node) != 40 else (0, 39):
                self.link(name, index, rng.randrange(NODES))
        for name in [1, *rng.sample(range(NODES), 300)]:
            heap.root(self.nodes[name], pinned=name % 10 == 0)
            self.model.roots[name] = name
        for key in range(1000):
            primary, secondary = rng.sample(range(NODES), 2)
            self.handles[key] = heap.handle(self.nodes[primary], HandleType.DEPENDENT,
                                            secondary=self.nodes[secondary])
            self.model.handles[key] = ModelHandle(HandleType.DEPENDENT, primary, secondary)

    def link(self, name, index, target):
        self.nodes[name][index] = None if target is None else self.nodes[target]
        self.model.objects[name].slots[index] = target

    def shuffle(self, count):
        """Moves references from one reachable node to another."""
        reachable = sorted(self.model.reachable())
        for _ in range(count):
            source, destination = self.rng.sample(reachable, 2)
            target = self.model.objects[source].slots[0]
            self.link(source, 0, None)
            self.link(destination, len(self.nodes[destination]) - 1, target)

    def check_exact(self):
        self.model.collect()
        assert {name for name, node in enumerate(self.nodes) if node.alive} == set(
            self.model.objects)
        for name, twin in self.model.objects.items():
            node = self.nodes[name]
            assert node.hash_code == name
            for index, target in twin.slots.items():
                assert node[index] is (None if target is None else self.nodes[target])


def tangle_and_collect(make_heap, setup, starved, seed):
    famine = Famine()
    heap = make_heap(manual=True, always_parallel=True, segment_bytes=4 * SEGMENT, verify=False,
                     clock=FakeClock(1000), callbacks=famine.callbacks, **SETUPS[setup])
    rng = random.Random(f"{setup} {seed}")
    tangle = Tangle(heap, rng, SETUPS[setup].get("foreign", False))
    calls = [lambda: heap.collect(0), lambda: heap.collect(1), heap.collect]
    cycle = [lambda: heap.collect(background=True), lambda: heap.step(500), lambda: heap.collect(1),
             lambda: finish_cycle(heap)]
    calls = [rng.choice(calls), *cycle] if heap.settings.background else rng.sample(calls, 2)
    for call in [*calls, lambda: heap.collect(compact=True, compact_large=True)]:
        tangle.shuffle(300)
        with famine if starved else contextlib.nullcontext():
            call()
        heap.verify()
    tangle.check_exact()


@pytest.mark.parametrize("starved", [False, True], ids=["fed", "starved"])
@pytest.mark.parametrize("setup", SETUPS)
def test_the_survivors_of_a_big_tangle_are_the_models(make_heap, setup, starved):
    tangle_and_collect(make_heap, setup, starved, 0)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 11))
@pytest.mark.parametrize("starved", [False, True], ids=["fed", "starved"])
@pytest.mark.parametrize("setup", SETUPS)
def test_the_survivors_of_many_big_tangles_are_the_models(make_heap, setup, starved, seed):
    tangle_and_collect(make_heap, setup, starved, seed)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("pinned", [False, True])
def test_a_young_collection_whose_work_list_cannot_grow_loses_nothing(make_heap, workers, pinned):
    famine = Famine()
    heap = make_heap(manual=True, workers=workers, always_parallel=True, callbacks=famine.callbacks)
    keep(heap, REFERENCES, 1)
    age(heap)  # the list of roots now exists
    arrays = [crowd(heap, 5000, REFERENCES, 1) for _ in range(3)]
    heap.root(arrays[0], pinned=pinned)
    heap.hold(MIB)
    with famine:
        record = heap.collect(0)
    assert record.freed_objects == 0 and record.objects_visited >= 15_000


@every_mode
def test_a_huge_array_met_with_a_full_mark_stack_is_scanned_to_its_end(make_heap, mode):
    famine = Famine()
    heap = make_heap(mode=mode, manual=True, segment_bytes=SEGMENT, callbacks=famine.callbacks)
    # Each slice that is marked leads on to another array, and leaves its other targets waiting.
    array = keep(heap, REFERENCES, 2000)
    for _ in range(20):
        populate(heap, array, REFERENCES, 1, [*range(500), 1999])
        array[500] = heap.new(REFERENCES, 2000)
        array = array[500]
    with famine:
        assert heap.collect().freed_objects == 0


@pytest.mark.parametrize("generation", [0, 2])
@pytest.mark.parametrize("count", [10, 100_000])
def test_workers_join_in_only_once_a_collection_proves_long(make_heap, generation, count):
    heap = make_heap(manual=True, workers=3, clock=FakeClock(100))
    for _ in range(2):
        crowd(heap, count)
    record = heap.collect(generation)
    assert (record.workers > 1, record.freed_objects) == (count > 10, 0)


@every_mode
def test_a_finalizer_whose_queue_cannot_grow_is_put_off_and_not_lost(make_heap, mode):
    famine = Famine()
    heap = make_heap(mode=mode, manual=True, callbacks=famine.callbacks)
    mortals = [heap.new(MORTAL, {"next": heap.new(REFERENCES, 1)}) for _ in range(2000)]
    for generation in (0, 2):
        with famine:
            heap.collect(generation)
    assert all(each["next"].alive for each in mortals)
    heap.collect()
    assert set(heap.run_finalizers()) == set(mortals)


def test_a_chain_of_dependent_handles_needs_no_memory(make_heap):
    famine = Famine()
    heap = make_heap(manual=True, callbacks=famine.callbacks)
    nodes = [heap.new(REFERENCES, 1) for _ in range(50)]
    for index in reversed(range(49)):
        heap.handle(nodes[index], HandleType.DEPENDENT, secondary=nodes[index + 1])
    heap.root(nodes[10])
    with famine:
        heap.collect()
    assert [each.alive for each in nodes] == [False] * 10 + [True] * 40


@pytest.mark.parametrize("generation", [0, 2])
def test_a_sparse_array_keeps_the_target_of_every_place_in_a_card(make_heap, generation):
    heap = make_heap(manual=True)
    array = keep(heap, REFERENCES, 20_000)
    age(heap)
    places = range(0, len(array), 33)
    populate(heap, array, indexes=places)
    assert heap.collect(generation).freed_objects == 0
    assert [at for at in range(len(array)) if array[at] is not None] == list(places)
