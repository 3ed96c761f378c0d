"""The host of besom_gc.h, as a C program meets it. The cases are in cases/."""

import json
import signal

import pytest
from c_programs import MODES, attempt, program, run

MIB = 1 << 20
both_modes = pytest.mark.parametrize("mode", MODES)


def case(*arguments, **options):
    return run(program("cases"), *arguments, **({"BESOM_VERIFY": 1} | options))


def complaint(*arguments, **options):
    result = attempt(program("cases"), *arguments, **options)
    assert result.returncode in (1, -signal.SIGABRT), result
    assert result.stderr.startswith("besom: ")
    return result.stderr


@both_modes
@pytest.mark.parametrize("place", [
    "general_registers", "vector_registers", "red_zone", "sleeping_stack", "blocking_call",
    "alternate_signal_stack", "collecting_threads_registers", "static_data", "library_data",
    "thread_local_data", "added_range"])
def test_an_object_lives_exactly_as_long_as_its_only_reference_is_in(place, mode):
    case(place, mode)


@both_modes
@pytest.mark.parametrize("circumstance", [
    "busy_thread", "errno_kept", "library_locks", "unbroken_sleep", "inherited_signal_mask",
    "cancelled_thread", "main_thread_exits"])
def test_collections_neither_hang_nor_disturb_a_thread(circumstance, mode):
    case(circumstance, mode)


def test_built_types_describe_exactly_the_declared_references():
    run(program("cases", "asan"), "every_small_layout", "generational", BESOM_VERIFY=1)


@pytest.mark.parametrize("layout, cause", [
    ("class 4", "size"), ("class 0x100000000", "size"), ("class 24 0", "type member"),
    ("class 24 12", "multiple of 8"), ("class 24 24", "past the end"),
    ("class 20 16", "past the end"), ("class 24 0xfffffffffffffff8", "past the end"),
    ("class 32 8 16 8", "twice"), ("array 0", "65,535"), ("array 65536", "65,535"),
    ("array 12 0", "multiple of 8"), ("array 8 0 8", "more references")])
def test_an_impossible_layout_is_refused_with_its_cause(layout, cause):
    result = attempt(program("cases", "asan"), "impossible_layout", *layout.split())
    assert result.returncode == 0 and cause in result.stderr


@both_modes
def test_an_impossible_length_gives_null(mode):
    case("impossible_lengths", mode)


@both_modes
def test_out_of_memory_is_null_after_most_of_the_limit_is_used_and_is_recovered_from(mode):
    limit = 16 * MIB
    fitted = [int(line) for line in case(
        "out_of_memory", mode, BESOM_LIMIT=limit, BESOM_VERIFY=0).split()]
    assert len(fitted) == 2 and all(0.85 * limit < each < limit for each in fitted)


@both_modes
def test_handles_keep_and_let_go_of_their_targets(mode):
    case("handles", mode)


@both_modes
def test_finalizers_run_once_on_their_own_thread_and_may_resurrect(mode):
    case("finalizers", mode)


@both_modes
def test_a_program_runs_under_a_4_gb_address_space_limit(mode):
    assert int(case("some_collections", mode, address_space=4096 * MIB)) >= 3


@pytest.mark.parametrize("misuse, cause", [
    ("unattached_allocation", "not attached"), ("unattached_write", "not attached"),
    ("before_init", "besom_gc_init"), ("init_twice", "twice"), ("call_while_blocking", "callback"),
    ("stop_signal_in_use", "BESOM_SIGNAL"), ("foreign_stack", "not its own")])
def test_misuse_ends_with_a_message(misuse, cause):
    assert cause in complaint(misuse, "generational")


def test_another_stop_signal_can_be_chosen():
    case("stop_signal_in_use", "generational", BESOM_SIGNAL=int(signal.SIGRTMIN) + 3)


def test_settings_come_from_the_environment():
    used = json.loads(case(
        "settings", "generational", BESOM_STRESS="010", BESOM_WORKERS=3, BESOM_BACKGROUND=0,
        BESOM_LIMIT="1g", BESOM_NURSERY="0x200000", BESOM_SEGMENT="64K", BESOM_PAUSE_GOAL_US=250,
        BESOM_CONSERVE=5, BESOM_RETAIN=1, BESOM_RANGE=""))
    assert used == {
        "verify": 1, "stress": 10, "workers": 3, "background": 0, "limit": 1024 * MIB,
        "nursery": 2 * MIB, "segment": 65536, "pause_goal_ns": 250000, "conserve": 5, "retain": 1}


@pytest.mark.parametrize("name, value", [
    ("VERIFY", "yes"), ("VERIFY", 2), ("STRESS", -1), ("WORKERS", 0), ("WORKERS", 257),
    ("LIMIT", "1.5G"), ("LIMIT", "12Q"), ("LIMIT", "9" * 30), ("LIMIT", "99999999999T"),
    ("LIMIT", "4K"), ("SEGMENT", "48K"), ("SEGMENT", "4M"), ("NURSERY", "0x"),
    ("SIGNAL", 9), ("SIGNAL", 99), ("LOG", "/dev/null/log")])
def test_a_bad_setting_is_named(name, value):
    variable = f"BESOM_{name}"
    assert variable in complaint("settings", "generational", **{variable: value})


def test_the_log_gains_a_json_line_for_each_collection(tmp_path):
    log = tmp_path / "gc.log"
    counts = [int(case("some_collections", "marksweep", BESOM_LOG=log)) for _ in range(2)]
    indexes = [json.loads(line)["index"] for line in log.read_text().splitlines()]
    assert indexes == [index + 1 for count in counts for index in range(count)]


def test_a_log_path_may_hold_the_process_id(tmp_path):
    case("some_collections", "marksweep", BESOM_LOG=tmp_path / "%s-%p.log")
    (log,) = tmp_path.iterdir()
    assert log.stem.removeprefix("%s-").isdigit()


def test_a_full_disk_costs_the_log_and_one_message_but_not_the_program():
    result = attempt(program("cases"), "some_collections", "marksweep", BESOM_LOG="/dev/full")
    assert result.returncode == 0 and result.stderr.count("BESOM_LOG") == 1
