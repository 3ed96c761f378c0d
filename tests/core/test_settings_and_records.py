"""Settings, options and holds going in; records, statistics and log lines coming out."""

import dataclasses
import json

import pytest

from core_support import (BYTES, KIB, MIB, MORTAL, NODE, REFERENCES, SEGMENT, age, churn, counted,
                          crowd, every_mode, fill, keep, never_falls)
from pygc.api import FakeClock, Heap, Kind, Mode, OutOfMemoryError, Reason, SettingsError, Space
from pygc.binding import constants, ffi, library, sized, status_text


@pytest.mark.parametrize("changes, cause", [
    ({"segment_bytes": 100_000}, "segment"), ({"segment_bytes": 16 * KIB}, "segment"),
    ({"segment_bytes": 4 * MIB}, "segment"), ({"limit_bytes": 4 * KIB}, "too small"),
    ({"range_bytes": 4 * KIB}, "too small"),
    ({"conserve": 10}, "argument"), ({"high_load_percent": 101}, "argument"),
    ({"workers": -1}, "workers cannot be -1"), ({"workers": 1 << 32}, "workers cannot be"),
    ({"limit_bytes": 1e9}, "limit_bytes cannot be"), ({"mode": "fast"}, "mode cannot be"),
    ({"nursery": 1}, "no setting 'nursery'"), ({"callbacks": {"alloc": id}}, "no callback"),
    *[({"callbacks": {name: None}}, "callback")
      for name in ("reserve", "release", "commit", "decommit", "join_thread", "wake")],
    ({"foreign": True, "callbacks": {"walk_foreign": None}}, "callback"),
], ids=str)
def test_a_bad_setting_is_refused_with_its_cause(changes, cause):
    with pytest.raises(SettingsError, match=cause):
        Heap(**changes)


@pytest.mark.parametrize("name", ["range_bytes", "limit_bytes", "large_bytes", "nursery_bytes",
                                  "cache_bytes", "pause_goal_ns", "stress"])
@pytest.mark.parametrize("value", [1, (1 << 64) - 1])
def test_an_extreme_setting_is_refused_or_gives_a_heap_that_works(name, value):
    try:
        heap = Heap(**{name: value})
    except SettingsError:
        assert name in ("range_bytes", "limit_bytes")
        return
    with heap:
        nodes = crowd(heap, 50)
        nodes[49]["value"] = 5
        churn(heap, 50, length=40 * KIB)
        heap.collect()
        assert len(heap.objects()) == 51 and nodes[49]["value"] == 5


def test_defaults_are_those_that_the_header_states(make_heap):
    chosen = make_heap().settings
    assert (chosen.segment_bytes, chosen.large_bytes, chosen.pause_goal_ns, chosen.workers,
            chosen.high_load_percent, chosen.range_bytes) == (MIB, 85_000, 5e6, 1, 90, 64 << 30)
    assert make_heap(workers=1000).settings.workers == 256
    assert make_heap(limit_bytes=4 * MIB).settings.segment_bytes < MIB
    assert not make_heap(mode=Mode.MARK_SWEEP, background=True).settings.background


def test_a_struct_of_an_older_size_is_not_written_past_its_end(make_heap):
    host = make_heap().host
    for struct, read, end, last in (
            ("besom_stats", host.lib.besom_heap_stats, "table_bytes", "committed_bytes"),
            ("besom_settings", host.lib.besom_heap_settings, "large_bytes", "segment_bytes")):
        size = ffi.offsetof(struct, end)
        result = sized(struct, size=size)
        read(host.pointer, result)
        assert getattr(result, last) and result.size == size
        assert not any(ffi.buffer(result)[size:])


def test_each_status_has_its_own_text():
    assert len({status_text(status) for status in [*range(7), 99]}) == 8


@every_mode
@pytest.mark.parametrize("period", [1, 7])
@pytest.mark.parametrize("where", [{}, {"pinned": True}, {"large": True}], ids=str)
def test_stress_collects_at_every_nth_allocation(make_heap, mode, period, where):
    heap = make_heap(mode=mode, stress=period, manual=True, verify_inside=True)
    for _ in range(10 * period):
        heap.new(NODE, **where)
    assert [each.reason for each in counted(heap)] == [Reason.STRESS] * 10


@every_mode
def test_collections_start_by_themselves_from_the_budget(make_heap, mode):
    automatic, manual = (make_heap(mode=mode, nursery_bytes=256 * KIB, manual=each)
                         for each in (False, True))
    for heap in (automatic, manual):
        churn(heap, 2560)
    assert 8 <= len(automatic.collections) <= 11 and not manual.collections


def test_a_record_tells_what_the_collection_did(make_heap):
    heap = make_heap(manual=True, clock=FakeClock(10))
    kept, pinned = keep(heap, BYTES, 1000), heap.root(heap.new(BYTES, 2000), pinned=True).target
    sizes = [each.size for each in (kept, pinned, heap.new(MORTAL), heap.new(BYTES, 4000))]
    record = heap.collect(0)
    assert (record.index, record.kind, record.reason, record.generation, record.moved) == (
        1, Kind.YOUNG, Reason.INDUCED, 0, True)
    assert (record.freed_objects, record.freed_bytes) == (1, sizes[3])
    assert (record.survived_bytes, record.moved_bytes) == (sum(sizes[:3]), sizes[0] + sizes[2])
    assert (record.pinned_objects, record.finalizers_ready) == (1, 1)
    assert record.bytes_before == (sum(sizes), 0, 0, 0, 0)
    assert record.bytes_after == (0, sum(sizes[:3]), 0, 0, 0)
    assert record.bytes_after[Space.GEN1] + record.gaps_after[Space.GEN1] == sum(
        each.bytes for each in heap.segments() if each.space is Space.GEN1)
    assert 0 < sum(record.phase_ns) <= record.pause_ns == heap.stats().pause_ns


def test_a_survivor_rises_with_each_induced_collection_that_condemns_it(make_heap):
    heap = make_heap(manual=True)
    node, spaces = keep(heap, NODE), []
    for generation in (0, 0, 1, 1, 2):
        heap.collect(generation)
        spaces.append(node.space)
    assert spaces == [Space.GEN1, Space.GEN1, Space.GEN2, Space.GEN2, Space.GEN2]
    assert heap.stats().collections == (5, 3, 1)


def test_mark_and_sweep_condemns_all_and_counts_full_and_partly_used_segments(make_heap):
    heap = make_heap(mode=Mode.MARK_SWEEP, manual=True, segment_bytes=SEGMENT, retain_memory=True)
    array = crowd(heap, 31 * 9, BYTES, 1000)
    for index in [*range(62, 124, 2), *range(186, len(array))]:
        array[index] = None
    record = heap.collect(0)
    assert (record.kind, record.generation, record.moved) == (Kind.FULL, 2, False)
    assert min(record.full_segments, record.partial_segments, record.free_segments) >= 2
    assert record.full_segments + record.partial_segments + record.free_segments == len(
        heap.segments())


def test_the_log_line_is_versioned_json_with_the_figures_of_the_record(heap):
    crowd(heap, 10)
    heap.new(BYTES, 1000)
    record = heap.collect()
    line = record.json()
    logged = json.loads(line)
    assert line.endswith("}\n") and line.count("\n") == 1 and next(iter(logged.values())) == 1
    for name in ("index", "generation", "pause_ns", "freed_bytes", "freed_objects", "moved"):
        assert logged[name] == getattr(record, name)
    for field, values in (("kind", Kind), ("reason", Reason)):
        assert len({json.loads(dataclasses.replace(record, **{field: each}).json())[field]
                    for each in values}) == len(values)


def test_the_largest_log_line_fits_and_no_smaller_buffer_is_overrun():
    record = sized("besom_collection")
    figures = ffi.offsetof("besom_collection", "start_ns")
    ffi.buffer(record)[figures:] = b"\xff" * (ffi.sizeof(record[0]) - figures)
    line, write = ffi.new("char[]", constants.BESOM_LOG_LINE_BYTES), library().besom_collection_json
    length = write(record, line, len(line))
    assert json.loads(ffi.string(line))["pause_ns"] == (1 << 64) - 1
    for capacity in (0, 1, length // 2, length, length + 1):
        line = ffi.new("char[]", b"#" * 2 * length)
        assert write(record, line, capacity) == (length if capacity > length else 0)
        assert ffi.string(line + capacity) == b"#" * (2 * length - capacity)


@every_mode
def test_the_limit_can_be_changed_but_not_to_below_what_is_in_use(make_heap, mode):
    heap = make_heap(mode=mode, limit_bytes=8 * MIB, verify=False)
    first = len(fill(heap, 20 * KIB))
    with pytest.raises(SettingsError, match="limit_bytes cannot be"):
        heap.configure(limit_bytes=4 * MIB)
    heap.configure(limit_bytes=16 * MIB)
    assert len(fill(heap, 20 * KIB)) >= first
    heap.configure(limit_bytes=0)
    assert heap.new(BYTES, 4 * MIB).alive


def test_options_show_in_the_settings_and_bad_ones_are_refused(make_heap):
    heap = make_heap()
    heap.configure(background=True, pause_goal_ns=123)
    assert (heap.settings.background, heap.settings.pause_goal_ns) == (True, 123)
    for option, value in ((99, 0), (constants.BESOM_OPTION_BACKGROUND, 99)):
        assert heap.host.lib.besom_heap_set(heap.host.pointer, option,
                                            value) == constants.BESOM_BAD_ARGUMENT


def old_churn(heap):
    """Objects that outlive the nursery and then die. Returns the gen2 collections so far."""
    with heap.root(heap.new(REFERENCES, 200)) as ring:
        for index in range(2000):
            ring.target[index % 200] = heap.new(BYTES, 20 * KIB)
    return heap.stats().collections[2]


def test_avoid_full_puts_gen2_collections_off(make_heap):
    heap = make_heap(nursery_bytes=256 * KIB, verify=False)
    heap.configure(avoid_full=True)
    assert old_churn(heap) == 0
    heap.configure(avoid_full=False)
    assert old_churn(heap) > 0
    assert never_falls([each.index for each in heap.collections])


@pytest.mark.parametrize("changes", [{"conserve": 9}, {"memory_load": lambda: 97},
                                     {"memory_load": lambda: 60, "high_load_percent": 50}],
                         ids=["conserve", "high load", "a lower threshold"])
def test_short_memory_brings_the_next_full_collection_nearer(make_heap, changes):
    def headroom(**changes):
        heap = make_heap(manual=True, clock=FakeClock(10**9), **changes)
        live = keep(heap, BYTES, 200 * MIB).size
        age(heap)
        return heap.stats().budget_bytes[2] - live

    assert 0 < headroom(**changes) <= headroom(memory_load=lambda: 60) / 2


@every_mode
def test_a_collection_if_due_waits_for_most_of_the_budget(make_heap, mode):
    heap = make_heap(mode=mode, nursery_bytes=MIB)
    churn(heap, 10)
    assert [heap.collect(generation, if_due=True) for generation in range(3)] == [None] * 3
    churn(heap, 950)
    assert heap.collect(0, if_due=True).freed_objects == 960


@every_mode
@pytest.mark.parametrize("length", [1000, 200 * KIB])
def test_a_hold_puts_collections_off_for_exactly_its_room(make_heap, mode, length):
    heap = make_heap(mode=mode, nursery_bytes=64 * KIB)
    heap.hold(4 * MIB)
    before = len(heap.collections)
    churn(heap, 4 * MIB // BYTES.size(length), length=length)
    assert heap.stats().holding and len(heap.collections) == before
    churn(heap, 8 * MIB // length, length=length)
    assert not heap.stats().holding and len(heap.collections) > before


def test_a_hold_ends_on_request_or_at_an_induced_collection(heap):
    for end in (lambda: heap.hold(0), heap.collect):
        heap.hold(MIB)
        assert heap.stats().holding
        end()
        assert not heap.stats().holding


@every_mode
def test_a_hold_collects_all_for_room_only_if_it_may(make_heap, mode):
    heap = make_heap(mode=mode, limit_bytes=16 * MIB, manual=True)
    with heap.root(heap.new(REFERENCES, MIB + MIB // 4)):
        heap.collect()
    with pytest.raises(OutOfMemoryError):
        heap.hold(8 * MIB, may_collect_all=False)
    heap.hold(8 * MIB)
    for size in (32 * MIB, (1 << 64) - 1):
        with pytest.raises(OutOfMemoryError):
            heap.hold(size)
