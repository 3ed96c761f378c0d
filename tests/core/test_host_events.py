"""What a host may do when a collection begins, and what it may ask of the next one."""

import pytest

from core_support import BYTES, KIB, MIB, NODE, age, counted, crowd, finish_cycle, keep, litter
from pygc.api import HandleType, Kind, Space
from pygc.binding import constants, ffi, object_at


def on_closing(action):
    def event(which, record):
        if which == constants.BESOM_EVENT_BEGIN and record.generation == 2:
            action()
    return {"event": event}


def test_a_secondary_stored_as_a_cycle_closes_survives_though_its_handle_was_proved(make_heap):
    actions = []
    heap = make_heap(background=True, manual=True,
                     callbacks=on_closing(lambda: actions and actions.pop()()))
    handle, prize = heap.handle(keep(heap, NODE), HandleType.DEPENDENT), heap.root(heap.new(NODE))
    age(heap)
    raw, target = ffi.cast("besom_handle *", handle.address), prize.target
    address = object_at(target.address)
    prize.close()
    heap.collect(background=True)
    actions.append(lambda: heap.host.lib.besom_handle_set_extra(heap.host.pointer, raw, address))
    assert finish_cycle(heap).kind is Kind.BACKGROUND and not actions
    assert handle.secondary is target and target.alive


@pytest.mark.parametrize("pause_goal_ns, kind", [(10 ** 11, Kind.FULL), (1000, Kind.BACKGROUND)])
@pytest.mark.parametrize("referenced", [False, True])
def test_an_automatic_collection_asks_about_ref_counted_handles_only_after_it_began(
        make_heap, pause_goal_ns, kind, referenced):
    answer = [True]
    heap = make_heap(background=True, verify=False, pause_goal_ns=pause_goal_ns, callbacks={
        "is_referenced": lambda _: answer[0], **on_closing(lambda: answer.__setitem__(0, settled))})
    settled = True
    handle = heap.handle(heap.new(NODE), HandleType.REF_COUNTED)
    crowd(heap, 1000)
    age(heap)
    settled, since = referenced, len(heap.collections)
    while not any(each.generation == 2 for each in counted(heap, since)):
        heap.new(BYTES, MIB, pinned=True)
        heap.step(10_000)
    assert counted(heap)[-1].kind is kind
    assert (handle.target is not None) == referenced


def test_a_hold_lasts_for_its_bytes_however_many_threads_share_them(make_heap):
    heap = make_heap(verify=False)
    host, threads, each_kib = heap.host, 200, 20
    litter(heap, 100 * MIB)
    heap.hold(threads * each_kib * KIB)
    since, made = len(heap.collections), ffi.new("besom_object **")
    contexts = [host.contexts.setdefault(1 + index, ffi.new("besom_context *"))
                for index in range(threads)]
    for _ in range(each_kib):
        for context in contexts:
            host.collecting(host.lib.besom_new, context, BYTES.method_table, 1000, 0, made)
    assert len(heap.collections) == since and heap.stats().holding
    litter(heap, 10 * MIB)
    assert len(heap.collections) > since and not heap.stats().holding


@pytest.mark.parametrize("background", [False, True])
def test_compacting_once_falls_to_the_next_automatic_full_collection_alone(make_heap, background):
    flags = []
    heap = make_heap(verify=False, background=background, pause_goal_ns=10 ** 11, callbacks={
        "event": lambda which, record: which == constants.BESOM_EVENT_END
        and record.generation == 2 and flags.append(record.flags)})
    buffers = crowd(heap, 20, BYTES, 200 * KIB)
    age(heap)
    for index in range(19):
        buffers[index] = None
    last = buffers[19]
    before, since = last.address, len(flags)
    heap.host.lib.besom_heap_set(heap.host.pointer, constants.BESOM_OPTION_COMPACT_ONCE, 1)
    while len(flags) < since + 2:
        heap.new(BYTES, MIB, pinned=True)
    both = constants.BESOM_COLLECT_COMPACT | constants.BESOM_COLLECT_COMPACT_LARGE
    assert flags[since:] == [both, 0]
    assert last.address < before and last.space is Space.LARGE
