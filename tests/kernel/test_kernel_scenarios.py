"""Each scenario of a plain boot, in both modes, at 16 MiB and 8 GiB, judged by its figures."""

import pytest
from kernel_boots import MACHINES, SEED, shared_boot

from pygc.kernel import MODES, KernelError, boot

pytestmark = pytest.mark.qemu

PAGE, KIB, MIB = 4096, 1 << 10, 1 << 20
NODE_BYTES = 40
JUDGES = {}


def judges(*names):
    """Registers a function of (figures, collections, machine) for these scenarios."""
    def register(judge):
        JUDGES.update(dict.fromkeys(names, judge))
        return judge
    return register


def freed(collections):
    return [record["freed_objects"] for record in collections]


@judges("all_ram_can_be_allocated")
def nearly_all_ram_is_handed_out_up_to_its_top(figures, collections, machine):
    ram = machine.memory_mib * MIB
    assert ram - 1.5 * MIB - ram / 2000 < figures["allocated_pages"] * PAGE < ram
    assert figures["highest_address"] > ram - MIB


@judges("page_types")
def the_table_has_a_byte_for_each_page(figures, collections, machine):
    assert figures["table_pages"] * PAGE >= machine.memory_mib * MIB // PAGE
    assert figures["directory_pages"] >= 3 and figures["collector_table_bytes"] < 352 * KIB


@judges("guards_are_unmapped")
def the_boot_idle_and_finalizer_stacks_were_checked(figures, collections, machine):
    assert figures["stacks"] == 3


@judges("failed_commit", "malloc_churn", "helper_exports")
def the_collector_had_no_part(figures, collections, machine):
    assert not collections


@judges("malloc_edge_sizes")
def every_size_was_tried_in_a_handler_too(figures, collections, machine):
    assert (figures["sizes"], figures["handler_rounds"]) == (4104 - 2040 + 1, 1)


@judges("raw_blocks", "guesses_at_fields", "headers_after_dead_objects",
        "allocation_exports", "frozen_segments")
def the_whole_heap_was_collected(figures, collections, machine):
    assert collections[-1]["kind"] == "full"


@judges("managed_in_small_heap", "managed_in_medium_heap", "managed_in_large_heap")
def one_of_two_objects_is_freed(figures, collections, machine):
    assert (figures["managed_before"], figures["managed_after"]) == (2, 1)
    assert collections[0]["kind"] == ("young" if machine.mode == "generational" else "full")
    assert sum(collections[-2]["bytes_after"]) == NODE_BYTES  # the live one's child
    assert sum(collections[-1]["bytes_after"]) == 0


@judges("preempt_sleep_block_exit")
def all_threads_finished(figures, collections, machine):
    assert figures["finished"] == 4 and figures["slept_ticks"] >= 5


@judges("timer_allocates")
def the_timer_fired_inside_refills(figures, collections, machine):
    assert figures["interrupted_refills"] >= 8 and figures["handler_allocations"] >= 512
    assert len(collections) >= figures["handler_collections"] >= 3


@judges("finalizer_thread")
def three_are_queued_and_then_the_resurrected_one(figures, collections, machine):
    assert [record["finalizers_ready"] for record in collections] == [3, 0, 1, 0]
    assert figures["heap_bytes"] == 0


@judges("late_suppression")
def both_were_queued(figures, collections, machine):
    assert [record["finalizers_ready"] for record in collections] == [2]


@judges("interior_pointer")
def the_array_outlives_three_collections(figures, collections, machine):
    live = [sum(record["bytes_after"]) for record in collections]
    assert min(live[:3]) > 10 * KIB > live[3]


@judges("root_on_stack", "root_in_register", "root_in_xmm")
def each_variant_was_collected_four_times(figures, collections, machine):
    assert (figures["variants"], len(collections)) == (4, 16)


@judges("deep_stack")
def the_scan_covers_just_the_used_stack(figures, collections, machine):
    assert 100 * KIB <= figures["depth_bytes"] <= figures["scanned_bytes"]
    assert figures["scanned_bytes"] < figures["depth_bytes"] + KIB < figures["stack_bytes"]


@judges("stack_pins_and_rest_moves")
def only_generational_mode_moves(figures, collections, machine):
    moves = machine.mode == "generational"
    assert (figures["moved_objects"] > 100, collections[0]["moved"]) == (moves, moves)


@judges("allocate_and_collect")
def exactly_the_dropped_objects_are_freed(figures, collections, machine):
    [record] = collections
    assert record["freed_objects"] == figures["dropped_objects"] == 3000
    assert record["freed_bytes"] == 3000 * NODE_BYTES
    assert sum(record["bytes_after"]) == figures["kept_objects"] * NODE_BYTES


@judges("failed_refill")
def the_first_collection_is_for_lack_of_space(figures, collections, machine):
    first = collections[0]
    assert (first["index"], first["reason"]) == (1, "out_of_space")
    assert 3 * MIB < first["freed_bytes"] <= sum(first["bytes_before"]) < 4 * MIB


@judges("mark_stack_cannot_grow")
def all_survive_though_memory_was_refused(figures, collections, machine):
    assert figures["survivors"] == 100_000 and freed(collections) == [0]
    assert figures["refused_commits"] > 0


@judges("unusable_tails")
def every_heap_page_comes_back(figures, collections, machine):
    assert figures["tails"] == 200
    assert figures["heap_pages_before"] > figures["heap_pages_after"] == 0


@judges("holes_are_reused")
def the_heap_levels_off(figures, collections, machine):
    assert figures["second_half_peak"] <= 1.25 * figures["first_half_peak"]
    allocated = figures["segments_allocated"] * figures["segment_bytes"]
    assert figures["second_half_peak"] < allocated / 4


@judges("bad_sizes")
def pinned_garbage_starts_collections(figures, collections, machine):
    assert figures["collections_for_pinned"] >= 2
    assert sum(record["freed_bytes"] for record in collections) >= 8 * MIB


@judges("statistics")
def the_heap_size_includes_pinned_objects(figures, collections, machine):
    assert figures["heap_bytes"] == figures["live_bytes"] < figures["allocated_bytes"]
    assert collections[-1]["bytes_after"][-1] == 4 * (5000 + 24)


@judges("handle_kinds")
def only_strong_and_dependent_targets_stay(figures, collections, machine):
    assert freed(collections)[0] == 8 + 2  # the padding, and the weak handles' targets
    assert (figures["handles"], figures["heap_bytes"]) == (3, 0)


@judges("eager_finalizer")
def a_dead_weak_reference_frees_its_handle_unqueued(figures, collections, machine):
    assert (figures["handles_before"], figures["handles_after"]) == (1, 0)
    assert [(each["finalizers_ready"], each["freed_objects"]) for each in collections] == [(0, 1)]


@judges("cleared_handle")
def the_cleared_handle_is_still_counted(figures, collections, machine):
    assert figures["handles"] == 10_001 and freed(collections) == [1]


@judges("frozen_targets")
def only_the_frozen_keys_secondary_stays(figures, collections, machine):
    assert figures["heap_bytes"] == NODE_BYTES and sum(freed(collections)) == 2


@judges("barrier_exports")
def each_barrier_keeps_its_child(figures, collections, machine):
    assert figures["freed_while_held"] == 0
    assert figures["freed_once_zeroed"] == figures["barriers"] == 6


@judges("statistics_exports")
def the_exports_agree_with_the_log(figures, collections, machine):
    assert figures["gen0_collections"] == len(collections) == 3
    assert figures["gen2_collections"] == sum(record["generation"] == 2 for record in collections)
    assert figures["pause_ticks"] == sum(record["pause_ns"] for record in collections) // 100
    assert figures["committed_bytes"] == collections[-1]["committed_bytes"]


@judges("four_threads")
def fifty_times_the_ram_is_freed_and_every_page_is_back(figures, collections, machine):
    assert figures["allocated_bytes"] >= 50 * 16 * MIB
    assert sum(record["freed_bytes"] for record in collections) == figures["allocated_bytes"]
    assert sum(freed(collections)) == 2 * figures["checked_arrays"] + 4
    assert figures["least_preemptions"] > 0
    assert figures["free_pages_at_end"] == figures["free_pages_at_start"]
    kinds = {record["kind"] for record in collections}
    assert ("young" in kinds) == (machine.mode == "generational")


@judges("fill_the_heap")
def most_of_the_memory_held_live_data(figures, collections, machine):
    could_have = min(figures["free_pages_at_start"] * PAGE, 16 * MIB)
    assert figures["live_bytes"] >= 0.85 * max(figures["heap_pages"] * PAGE, could_have)
    assert "out_of_space" in {record["reason"] for record in collections}


@judges("ram_ends_first")
def the_pages_that_were_left_held_live_data(figures, collections, machine):
    assert figures["live_bytes"] >= 0.85 * figures["left_pages"] * PAGE
    assert min(record["free_pages"] for record in collections) < 16


@judges("malloc_heaps_fill")
def running_out_of_pages_collects(figures, collections, machine):
    assert len(collections) >= 3 and figures["managed_left"] < 512


@judges("shortage_thread", "shortage_malloc", "shortage_handles", "shortage_finalizers",
        "shortage_frozen")
def one_collection_gives_the_garbages_pages_back(figures, collections, machine):
    [record] = collections
    assert record["kind"] == "full" and record["freed_bytes"] >= 2 * MIB


@judges("shortage_lasts")
def each_request_collects_twice_before_it_fails(figures, collections, machine):
    assert len(collections) == 1 + 2 * 2


@judges("cs_classes", "cs_strings", "cs_struct_arrays", "cs_boxing", "cs_literals",
        "cs_shared_objects")
def three_threads_were_preempted_amid_collections(figures, collections, machine):
    assert figures["preempted_threads"] == 3 and figures["rounds"] >= 6
    assert len(collections) >= 3 and sum(freed(collections)) > 0


@judges("cs_statics")
def the_static_constructor_ran_once(figures, collections, machine):
    three_threads_were_preempted_amid_collections(figures, collections, machine)
    assert figures["constructor_runs"] == 1
    assert figures["collections_before_eager_constructor"] == 0


@judges("cs_span_root")
def the_arrays_die_with_their_spans(figures, collections, machine):
    three_threads_were_preempted_amid_collections(figures, collections, machine)
    assert figures["alive_without_span"] == 0


@judges("cs_weak_handles")
def dropped_targets_are_cleared(figures, collections, machine):
    three_threads_were_preempted_amid_collections(figures, collections, machine)
    assert figures["alive_once_dropped"] == 0
    assert not any(record["finalizers_ready"] for record in collections)  # they are eager


@judges("cs_finalizers")
def each_registration_is_finalized_once(figures, collections, machine):
    three_threads_were_preempted_amid_collections(figures, collections, machine)
    assert figures["finalized"] == figures["registrations"] > 150


@judges("cs_failures")
def each_fault_raised_its_exception(figures, collections, machine):
    assert figures["exceptions_raised"] == 6


@pytest.fixture(scope="module", params=MACHINES, ids=str)
def machine(request):
    return request.param


@pytest.fixture(scope="module")
def run(machine, tmp_path_factory):
    return shared_boot(machine, tmp_path_factory)


@pytest.mark.parametrize("name", [
    pytest.param(name, marks=[pytest.mark.dotnet] if name.startswith("cs_") else [])
    for name in JUDGES])
def test_the_scenario_passes_and_its_figures_are_right(run, machine, name):
    scenario = run.scenarios[name]
    assert (scenario.ok, scenario.failures, scenario.skipped) == (True, [], None)
    if not name.startswith("cs_"):
        assert scenario.figures["leaked_pages"] == 0
    JUDGES[name](scenario.figures, scenario.collections, machine)


def test_a_plain_boot_runs_just_the_scenarios_that_are_judged_here(run, machine):
    assert run.scenarios.keys() == JUDGES.keys() and len(JUDGES) >= 20
    assert run.mode == machine.mode
    assert 0 < machine.memory_mib * MIB - run.usable_pages * PAGE < MIB


def test_the_clock_never_falls_as_its_counters_low_half_wraps():
    scenario = boot(only="clock_carry", seed=SEED).scenarios["clock_carry"]
    assert (scenario.ok, scenario.failures) == (True, [])
    # The clock was set ahead at each carry, by 2**32 ticks of QEMU's 10 ns.
    assert scenario.figures["elapsed_ns"] >= (scenario.figures["carries"] - 1) * 10 * 2**32


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["array_in_sparse_heap", "array_in_dense_heap"])
def test_half_of_a_fragmented_heaps_free_memory_serves_one_array_if_objects_move(name, mode):
    scenario = boot(only=name, mode=mode, memory_mib=16, seed=SEED).scenarios[name]
    assert (scenario.ok, scenario.failures) == (True, [])
    half = scenario.figures["free_bytes"] // 2
    assert half > 2 * MIB
    assert scenario.figures["array_bytes"] == (half if mode == "generational" else 0)


@pytest.mark.parametrize(("numbered", "figure"), [("k9_root_in_xmm", "variants"),
                                                  ("k1_headers", "leaked_pages")])
def test_a_scenario_answers_to_its_name_in_the_first_release(numbered, figure):
    ((name, scenario),) = boot(only=numbered).scenarios.items()
    assert name == numbered and scenario.ok and figure in scenario.figures


@pytest.mark.parametrize("name", ["k9_root", "k9_root_in_x", "k_root_in_xmm", "k9_"])
def test_a_numbered_name_must_fit_just_one_scenario(name):
    with pytest.raises(KernelError, match="no scenario is called"):
        boot(only=name)


def test_each_collection_is_logged_once_and_its_line_adds_up(run):
    previous = 0
    for scenario in run.scenarios.values():
        for record in scenario.collections:
            assert record["index"] in (1, previous + 1), scenario.name
            previous = record["index"]
            assert record["reason"] and record["pause_ns"] > 0
            assert record["free_pages"] + record["committed_bytes"] // PAGE < run.usable_pages
            segments = sum(record[f"{state}_segments"] for state in ("full", "partial", "free"))
            assert segments * 32 * KIB <= record["committed_bytes"]
            assert record["freed_objects"] * 24 <= record["freed_bytes"]
