"""What an interpreter needs of besom_gc.h, under stress and the verifier."""

import re
import signal

import pytest
from c_programs import MODES, attempt, program, run

TAGGINGS = ("fixnums", "plus_one", "nan", "typed_nan")
BOXES = 300
STRESSED = {"BESOM_VERIFY": 1, "BESOM_STRESS": 97, "BESOM_WORKERS": 2, "BESOM_ALWAYS_PARALLEL": 1}
both_modes = pytest.mark.parametrize("mode", MODES)
every_tagging = pytest.mark.parametrize("tagging", TAGGINGS)
either_thread = pytest.mark.parametrize("where", ["thread", "request"])


def case(*arguments, **options):
    return run(program("cases"), *arguments, **(STRESSED | options))


def last_words(*arguments):
    result = attempt(program("cases"), *arguments, **STRESSED)
    assert result.returncode == -signal.SIGABRT, result
    return result


def check_moved(output, mode):
    assert int(output) > BOXES / 2 if mode == "generational" else int(output) == 0


@both_modes
@every_tagging
def test_numbers_that_look_like_addresses_stay_and_moved_references_keep_their_tags(mode, tagging):
    check_moved(case("tagged_elements", mode, tagging), mode)


@both_modes
@every_tagging
def test_a_scanner_reports_a_stack_of_values_exactly(mode, tagging):
    check_moved(case("tagged_roots", mode, tagging), mode)


@both_modes
@every_tagging
@pytest.mark.parametrize("place", ["tagged_handles", "tails", "traced_unions",
                                   "conservative_unions"])
def test_a_value_is_kept_up_to_date_and_then_let_go_in(place, mode, tagging):
    case(place, mode, tagging)


@pytest.mark.parametrize("name", ["tails", "traced_unions", "conservative_unions", "tagged_roots"])
def test_the_sanitizers_find_nothing_in(name):
    run(program("cases", "asan"), name, "generational", "nan", **STRESSED)


@both_modes
def test_a_tail_may_start_anywhere_after_the_length(mode):
    case("plain_tails", mode, "fixnums")


def test_a_large_object_is_not_traced_once_for_each_of_its_cards():
    assert int(case("large_traced_object", "generational", "nan", BESOM_STRESS=0,
                    BESOM_VERIFY=0, BESOM_NURSERY="8M")) < 20


def test_a_traced_slot_outside_its_object_ends_with_a_message():
    assert "trace callback" in last_words("slot_outside_its_object", "generational").stderr


@pytest.mark.parametrize("tagging", [
    "0 0 15 1", "0 0 5 1", "0 0 1 0", "0 0 1 4", "1 0 1 1", "1 2 0 0", "0x100000000 0 0 0",
    "0 0 0x7F00000000000000 1"])
def test_an_impossible_tagging_is_refused(tagging):
    result = attempt(program("cases"), "impossible_tagging", *tagging.split())
    assert result.returncode == 0 and "settings.tagging" in result.stderr


def test_an_impossible_type_is_refused_with_its_cause():
    result = attempt(program("cases", "asan"), "impossible_types", "generational")
    causes = ["layout->size", "layout->size", "of pair: settings.tagging", "length member",
              "length member", "multiple of 8", "conservative", "NULL"]
    assert result.returncode == 0, result.stderr
    for cause, line in zip(causes, result.stderr.splitlines(), strict=True):
        assert cause in line


@both_modes
@every_tagging
def test_a_declared_static_object_passes_the_verifier_and_may_refer_into_the_heap(mode, tagging):
    case("static_object", mode, tagging, "declared")


@both_modes
@every_tagging
def test_an_undeclared_static_object_is_reported_with_the_type_field_and_value(mode, tagging):
    result = last_words("static_object", mode, tagging, "undeclared")
    assert "undeclared static object" in result.stderr
    assert f"of type cons: the field cdr at offset 16 holds {result.stdout}" in result.stderr


@pytest.mark.parametrize("place, words", [
    ("class", "#1 (24 bytes): the field at offset 8"),
    ("element", "#2 (elements of 8 bytes): the field at offset 56, in element 5,")])
def test_a_type_without_a_name_is_reported_by_its_number_and_size(place, words):
    assert re.search(re.escape(words) + " holds 0x",
                     last_words("bad_field", "generational", place).stderr)


@both_modes
def test_an_identity_hash_outlasts_moves_and_leaves_suppression_alone(mode):
    case("identity_hashes", mode, "fixnums")


@both_modes
@either_thread
@pytest.mark.parametrize("stress", [0, 97])
def test_each_writer_is_finalized_before_its_file(mode, where, stress):
    at_once = int(case("writers_before_files", mode, "plus_one", where, BESOM_STRESS=stress))
    assert stress or at_once > 1990


@both_modes
@either_thread
@pytest.mark.parametrize("field", [0, 1])
def test_a_cycle_is_finalized_after_what_holds_it_and_before_what_it_holds(mode, where, field):
    case("cycle_between_two", mode, "nan", where, field)


@both_modes
@either_thread
@pytest.mark.parametrize("stress", [0, 4999])
def test_reported_external_memory_levels_off(mode, where, stress):
    assert int(case("external_memory", mode, where, BESOM_STRESS=stress)) < 1500


@both_modes
def test_a_root_range_costs_the_same_among_many_as_among_few(mode):
    few, many = (int(run(program("fibers"), mode, count, **STRESSED | {"BESOM_STRESS": 9973}))
                 for count in (2000, 40000))
    assert 0 < many < 1.5 * few
