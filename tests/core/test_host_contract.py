"""What besom.h promises a host: events, callbacks, barriers, foreign objects and its pages."""

import pytest

from core_support import (BYTES, KIB, MIB, MORTAL, NODE, REFERENCES, SEGMENT, age, churn, crowd,
                          drop, every_mode, keep)
from pygc.api import REF, Array, Class, HandleType, Heap, Kind, OutOfMemoryError, Space
from pygc.binding import address_of, constants, ffi, library, object_at, sized, slot_at, words_at
from pygc.host import platform

BEGIN, TRACED, END, RESUMED = range(4)


@every_mode
@pytest.mark.parametrize("generation", [0, 2])
def test_events_come_in_order_and_liveness_is_known_when_traced(make_heap, mode, generation):
    seen, objects = [], []

    def listen(event, _record):
        seen.append(event)
        if event == TRACED:
            seen.append([heap.host.lib.besom_is_live(heap.host.pointer, each) for each in objects])

    heap = make_heap(mode=mode, manual=True, callbacks={"event": listen})
    made = [keep(heap, NODE), heap.new(NODE), heap.new(MORTAL), heap.freeze().new(NODE),
            keep(heap, BYTES, MIB), heap.new(BYTES, MIB)]
    objects += [object_at(each.address) for each in made]
    heap.collect(generation)
    assert seen == [BEGIN, TRACED, [True, False, False, True, True, False], END, RESUMED]


def test_a_pause_lies_within_one_blocking_region_whose_token_comes_back(make_heap):
    calls = []
    heap = make_heap(verify=False, callbacks={
        "block_begin": lambda: not calls.append("begin"), "block_end": calls.append,
        "resume_world": lambda: calls.append("resume")})
    heap.collect()
    assert calls == ["begin", "resume", True]


def test_a_host_of_the_four_required_callbacks_collects():
    posix, lib, made = platform(), library(), ffi.new("besom_heap **")
    host = sized("besom_host", **{name: getattr(posix, name)
                                  for name in ("reserve", "release", "commit", "decommit")})
    for bad in ({"mode": 2}, {"background": 3}):
        assert lib.besom_heap_create(host, sized("besom_settings", **bad),
                                     made) == constants.BESOM_BAD_ARGUMENT
    settings = sized("besom_settings", mode=constants.BESOM_GENERATIONAL, verify=True,
                     background=constants.BESOM_BACKGROUND_THREAD)
    assert lib.besom_heap_create(host, settings, made) == constants.BESOM_OK
    context = ffi.new("besom_context *")
    for generation in (0, 2, -1, 3):
        lib.besom_alloc(made[0], context, NODE.base_size, 0).type = NODE.method_table
        lib.besom_context_retire(made[0], context)
        assert lib.besom_collect(made[0], generation,
                                 constants.BESOM_COLLECT_BACKGROUND) == NODE.base_size
    lib.besom_heap_destroy(made[0])


@every_mode
def test_a_host_with_only_pages_gets_a_working_serial_collector(make_heap, mode):
    optional = ["discard", "start_thread", "join_thread", "wait", "wake", "now_ns", "scan_roots",
                "loader_object", "is_referenced", "fatal"]
    heap = make_heap(mode=mode, workers=4, always_parallel=True, nursery_bytes=64 * KIB,
                     callbacks=dict.fromkeys(optional))
    ring = heap.handle(heap.new(REFERENCES, 50)).target
    counted = heap.handle(heap.new(NODE), HandleType.REF_COUNTED)
    for index in range(3000):
        ring[index % 50] = heap.new(REFERENCES, 100)
    assert heap.collect(release=True).workers == 1
    assert len(heap.objects()) == 51 and counted.target is None


@every_mode
@pytest.mark.parametrize("granted", [0, 1, 15])
def test_workers_that_cannot_be_started_are_done_without(make_heap, mode, granted):
    posix, started = platform(), []

    def start(run, argument):
        started.append(run)
        return posix.start_thread(ffi.NULL, run, argument) if len(started) <= granted else ffi.NULL

    heap = make_heap(mode=mode, workers=16, always_parallel=True, manual=True,
                     callbacks={"start_thread": start})
    crowd(heap, 20_000)
    churn(heap, 100)
    record = heap.collect(compact=True)
    assert (record.workers, record.freed_objects) == (granted + 1, 100)


class Pages:
    """Page callbacks that keep accounts, and refuse commits after a number of them."""

    def __init__(self, largest=1 << 62):
        self.posix, self.largest = platform(), largest
        self.reserved, self.committed, self.faults = {}, set(), []
        self.commits_left = 1 << 62
        self.callbacks = {name: getattr(self, name)
                          for name in ("reserve", "release", "commit", "decommit")}

    @staticmethod
    def pages(start, size):
        return range(address_of(start), address_of(start) + size, constants.BESOM_PAGE_BYTES)

    def reserve(self, size, alignment):
        if size > self.largest:
            return ffi.NULL
        start = self.posix.reserve(ffi.NULL, size, alignment)
        self.reserved[address_of(start)] = size
        return start

    def release(self, start, size):
        if self.reserved.pop(address_of(start), None) != size:
            self.faults.append("released no whole reservation")
        self.committed = {page for page in self.committed if page not in self.pages(start, size)}
        self.posix.release(ffi.NULL, start, size)

    def commit(self, start, size):
        self.commits_left -= 1
        if self.commits_left < 0:
            return False
        if not self.committed.isdisjoint(self.pages(start, size)):
            self.faults.append("committed twice")
        self.committed.update(self.pages(start, size))
        return self.posix.commit(ffi.NULL, start, size)

    def decommit(self, start, size):
        if not self.committed.issuperset(self.pages(start, size)):
            self.faults.append("decommitted what was not committed")
        self.committed.difference_update(self.pages(start, size))
        self.posix.decommit(ffi.NULL, start, size)


def use_everything(heap):
    heap.freeze().new(NODE)
    array = keep(heap, REFERENCES, 60)
    for index in range(len(array)):
        array[index] = heap.new(MORTAL, {"next": heap.new(BYTES, 2000)}, pinned=index % 25 == 0)
        heap.handle(array[index], HandleType.DEPENDENT, secondary=array)
    heap.new(BYTES, 200 * KIB)
    heap.collect(0)
    for index in range(0, len(array), 2):
        array[index] = None
    heap.collect(background=True)
    heap.collect(compact=True, release=True)


@every_mode
def test_committed_bytes_are_the_hosts_count_and_destruction_returns_all(mode):
    pages = Pages()
    with Heap(mode=mode, segment_bytes=SEGMENT, callbacks=pages.callbacks) as heap:
        use_everything(heap)
        assert heap.stats().committed_bytes == len(pages.committed) * constants.BESOM_PAGE_BYTES
    assert (pages.reserved, pages.committed, pages.faults) == ({}, set(), [])


@every_mode
def test_running_out_of_pages_at_any_point_leaves_the_heap_intact(mode):
    for commits in range(1000):
        pages = Pages()
        pages.commits_left = commits
        try:
            with Heap(mode=mode, segment_bytes=SEGMENT, background=True, range_bytes=64 * MIB,
                      callbacks=pages.callbacks) as heap:
                try:
                    use_everything(heap)
                finally:
                    heap.verify()
        except OutOfMemoryError:
            assert pages.commits_left < 0
        assert (pages.reserved, pages.faults) == ({}, [])
        if pages.commits_left >= 0:
            break
    assert 10 < commits < 999


def test_the_range_is_halved_until_the_host_grants_it(make_heap):
    heap = make_heap(callbacks=Pages(largest=300 * MIB).callbacks)
    assert heap.settings.range_bytes in (128 * MIB, 256 * MIB) and heap.new(BYTES, MIB).alive
    with pytest.raises(OutOfMemoryError):
        heap.new(BYTES, 257 * MIB)
    with pytest.raises(OutOfMemoryError):
        Heap(callbacks=Pages(largest=64 * KIB).callbacks)


@pytest.mark.parametrize("where", [{}, {"large": True}, {"pinned": True}], ids=str)
def test_a_barrier_that_dirties_whole_card_bytes_is_accepted(make_heap, where):
    heap = make_heap(manual=True)
    holder = keep(heap, REFERENCES, 2000, **where)
    age(heap)
    barrier = heap.host.lib.besom_heap_barrier(heap.host.pointer)
    targets = {index: heap.new(NODE, {"value": index}) for index in (0, 777, 1999)}
    for index, target in targets.items():
        slot = holder.address + REFERENCES.first + 8 * index
        words_at(slot)[0] = target.address
        barrier.cards[slot >> constants.BESOM_CARD_BYTE_SHIFT] = 0xFF
        barrier.bundles[slot >> constants.BESOM_BUNDLE_SHIFT] = 0xFF
    heap.collect(0)
    heap.collect(1)
    assert {index: holder[index]["value"] for index in targets} == {0: 0, 777: 777, 1999: 1999}


@pytest.mark.parametrize("start", [0, 255, 300])
def test_a_bulk_copy_dirties_the_cards_of_its_whole_destination(make_heap, start):
    heap = make_heap(manual=True)
    holder = keep(heap, REFERENCES, 1500)
    age(heap)
    targets = [heap.new(NODE) for _ in range(1025)]
    heap.copy(heap.new(REFERENCES, targets), 0, holder, start, len(targets))
    heap.collect(0)
    assert list(holder)[start:start + len(targets)] == targets


def test_the_barrier_takes_slots_outside_the_heap(heap):
    node, cells, host = keep(heap, NODE), ffi.new("uintptr_t[2]"), heap.host
    host.lib.besom_store(host.pointer, slot_at(cells), object_at(node.address))
    host.lib.besom_copy(host.pointer, cells + 1, cells, 8)
    assert list(cells) == [node.address] * 2


@every_mode
def test_a_slot_that_is_reported_twice_is_updated_once(make_heap, mode):
    cell = ffi.new("uintptr_t[2]")

    def scan(visitor, *_):
        for _ in range(2):
            heap.host.lib.besom_root(visitor, slot_at(cell), 0)
            heap.host.lib.besom_root(visitor, slot_at(cell + 1), constants.BESOM_ROOT_INTERIOR)

    heap = make_heap(mode=mode, callbacks={"scan_roots": scan})
    heap.new(NODE)
    nodes = [heap.new(NODE), heap.new(NODE)]
    cell[0], cell[1] = nodes[0].address, nodes[1].address + 16
    for generation in (0, 1, 2):
        heap.collect(generation, compact=True)
        assert list(cell) == [nodes[0].address, nodes[1].address + 16]


@every_mode
@pytest.mark.parametrize("generation", [0, 2])
def test_an_eagerly_finalized_object_is_freed_at_once_and_never_queued(make_heap, mode, generation):
    eager = Class("Eager", finalizer=id)
    heap = make_heap(mode=mode, callbacks={
        "finalize_eagerly": lambda mortal: mortal.type == eager.method_table})
    dropped, queued, kept = heap.new(eager), heap.new(MORTAL), keep(heap, eager)
    heap.collect(generation)
    assert heap.due_finalizers() == [queued] and kept.alive and not dropped.alive


def test_an_object_registered_twice_is_finalized_twice(heap):
    mortal = heap.new(MORTAL)
    mortal.register_finalizer()
    heap.collect()
    assert heap.run_finalizers() == [mortal, mortal]


def test_the_extra_word_of_any_handle_is_kept_and_starts_clear(heap):
    kinds = set(HandleType) - {HandleType.DEPENDENT, HandleType.WEAK_INTERIOR}
    node = keep(heap, NODE)
    for _ in range(2):
        handles = {kind: heap.handle(node, kind) for kind in kinds}
        for kind, handle in handles.items():
            assert handle.extra == 0
            handle.extra = node.address + kind
        words = [handle.extra for handle in handles.values()]
        heap.collect()
        assert [handle.extra for handle in handles.values()] == words
        for handle in handles.values():
            handle.close()


@pytest.mark.parametrize("kind", [4, 7, 9, 11, 1000])
def test_an_unknown_handle_type_gets_null(make_heap, kind):
    host = make_heap().host
    assert not host.lib.besom_handle_new(host.pointer, kind, ffi.NULL, ffi.NULL)


def test_freed_handles_are_reused_so_that_the_table_levels_off(heap):
    node, sizes = keep(heap, NODE), []
    for _ in range(4):
        for handle in [heap.handle(node) for _ in range(3000)]:
            handle.close()
        heap.collect()
        sizes.append(heap.stats().table_bytes)
    assert sizes[-1] <= sizes[1] and heap.stats().handles == 0


def test_frozen_segments_answer_for_exactly_their_range(heap):
    segments = [heap.freeze(KIB) for _ in range(200)]
    nodes = [each.new(NODE) for each in segments]
    addresses, host = [each.address for each in nodes], heap.host
    assert not host.lib.besom_is_frozen(host.pointer, object_at(addresses[0] + NODE.base_size))
    drop(segments[1::2])
    assert [host.lib.besom_is_frozen(host.pointer, object_at(each))
            for each in addresses] == [True, False] * 100
    inside = heap.new(NODE).address
    assert not host.lib.besom_frozen_register(host.pointer, object_at(inside),
                                              object_at(inside + 8))


@pytest.mark.parametrize("what", ["objects", "segments", "handles", "finalizers"])
@pytest.mark.parametrize("where", [{}, {"large": True}], ids=str)
def test_a_walk_stops_when_its_visitor_says_so(heap, what, where):
    for pinned in (False, False, not where, not where):
        heap.handle(heap.new(MORTAL, pinned=pinned, **where), HandleType.WEAK_LONG)
    heap.new(REFERENCES, MIB)
    heap.collect()
    visits, walk = [], getattr(heap.host.lib, f"besom_walk_{what}")
    visit = ffi.callback(ffi.typeof(walk).args[1], lambda item, _: bool(visits.append(item)))
    run = ffi.callback("void(void *)", lambda _: walk(heap.host.pointer, visit, ffi.NULL))
    heap.host.collecting(heap.host.lib.besom_inspect, run, ffi.NULL)
    assert len(visits) == 1


@every_mode
def test_foreign_objects_are_traced_freed_and_never_moved(make_heap, mode):
    heap = make_heap(mode=mode, foreign=True, background=True, manual=True)
    outer = heap.new(NODE, {"next": heap.new(NODE, {"value": 6})}, foreign=True)
    ring = heap.new(NODE, foreign=True)
    ring["next"] = heap.new(NODE, {"next": ring})
    root, address = heap.root(outer, offset=16, conservative=True), outer.address
    heap.collect(0)
    record = heap.collect(background=True)
    assert record.kind is Kind.FULL and not ring.alive
    assert (outer.address, outer.space, outer["next"]["value"]) == (address, None, 6)
    assert words_at(address)[0] == NODE.address and heap.find(address + 8) is outer
    root.close()
    assert heap.collect().freed_objects == 2


@pytest.mark.parametrize("kind", [Class("Plugin", collectible=True), Array(REF, collectible=True)],
                         ids=str)
@pytest.mark.parametrize("where", [{}, {"large": True}, {"pinned": True}], ids=str)
def test_an_instance_keeps_its_younger_loader_through_every_generation(heap, kind, where):
    loader = heap.new(NODE)
    heap.load(kind, loader)
    root = heap.root(heap.new(kind, 3 if isinstance(kind, Array) else None, **where))
    for generation in (0, 0, 1, 2):
        heap.collect(generation)
        assert loader.alive
    assert loader.space is Space.GEN2
    root.close()
    heap.collect()
    assert not loader.alive
