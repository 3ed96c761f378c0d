"""The host of besom_gc.h among what ordinary programs do: forks, coroutines, signals, plug-ins."""

import signal
import subprocess

import pytest
from c_programs import MODES, ROOT, attempt, built, environment, program, run

both_modes = pytest.mark.parametrize("mode", MODES)
both_ways = pytest.mark.parametrize("way", ["plain", "told"])
PROGRAMS = ROOT / "tests/c/programs"
COMPILE = ("cc", "-O1", "-D_GNU_SOURCE", "-pthread", "-I", ROOT / "csrc/include")
BUSY_HEAP = {"BESOM_VERIFY": 1, "BESOM_WORKERS": 3, "BESOM_ALWAYS_PARALLEL": 1,
             "BESOM_NURSERY": "256K", "BESOM_SEGMENT": "64K", "timeout": 120}


def case(*arguments, **options):
    return run(program("cases"), *arguments, **(BUSY_HEAP | options))


@pytest.mark.parametrize("closer", ["allocation", "statistics", "blocking"])
def test_a_single_threaded_program_gets_no_signal_and_its_cycles_still_close(closer):
    case("lone_thread", "generational", closer, BESOM_VERIFY=0, BESOM_NURSERY="4M")


@pytest.mark.parametrize("function", [
    "pthread_sigmask", "sigprocmask", "sigsuspend", "sigwait", "sigwaitinfo", "sigtimedwait",
    "signalfd"])
def test_a_collection_stops_a_thread_that_names_every_signal_to(function):
    case("all_signals_blocked", "generational", function)


def test_a_thread_that_blocks_every_signal_is_stopped_in_a_static_program(tmp_path):
    sources = [ROOT / "tests/c" / name for name in ("cases.c", "cases/signals.c")]
    run(*COMPILE, "-static", *sources, built("libbesom.a"), "-o", tmp_path / "static")
    run(tmp_path / "static", "all_signals_blocked", "generational", "pthread_sigmask", **BUSY_HEAP)


def test_a_thread_that_cannot_be_stopped_is_named_and_the_collection_waits_for_it():
    with subprocess.Popen(
            [program("cases"), "unstoppable_thread", "generational"], env=environment({}),
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            text=True) as process:
        thread, message = process.stdout.readline().strip(), process.stderr.readline()
    assert f"thread {thread} (stubborn)" in message and "blocks that signal" in message
    assert process.returncode == 0


@both_modes
@pytest.mark.parametrize("circumstance", [
    "allocation_under_loader_lock", "allocation_under_loader_lock_beside_collections",
    "libraries_come_and_go"])
def test_no_collection_waits_for_ever_for_the_loaders_lock(circumstance, mode):
    case(circumstance, mode)


@pytest.mark.parametrize("mode, forker", [("marksweep", "main")] + [
    ("generational", forker)
    for forker in ("main", "attached", "unattached", "blocking", "call", "finalizer")])
def test_the_child_of_a_threaded_program_collects_and_finalizes(mode, forker):
    case("forks_among_threads", mode, forker)


def test_parent_and_child_both_finish_a_cycle_that_ran_at_the_fork():
    case("fork_during_cycle", "generational", BESOM_NURSERY="4M")


def test_other_threads_run_during_a_fork_and_a_store_that_it_cuts_in_two_is_kept():
    case("fork_tears_a_store", "generational")


def test_a_child_that_collects_gets_a_log_of_its_own(tmp_path):
    parent, busy, _ = case("forks_with_log", "marksweep", BESOM_LOG=tmp_path / "%p").split()
    assert {log.name for log in tmp_path.iterdir()} == {parent, busy}


def test_a_child_forked_from_inside_the_collector_is_told_that_it_has_no_heap():
    result = attempt(program("cases"), "fork_inside_the_collector", "generational")
    assert (result.returncode, int(result.stdout)) == (0, signal.SIGABRT)
    assert "fork" in result.stderr


@both_modes
@both_ways
@pytest.mark.parametrize("place", ["suspended_coroutine", "stack_left_behind"])
def test_a_stack_that_no_thread_runs_on_is_a_root(place, way, mode):
    case(place, mode, way)


def test_the_registers_of_a_thread_that_tells_of_its_switch_are_roots():
    case("switching_threads_registers", "generational", "told")


@pytest.mark.parametrize("way, scanned", [("plain", 1), ("told", 0)])
def test_telling_of_a_switch_spares_the_dead_part_of_a_stack(way, scanned):
    assert int(case("dead_part_of_coroutine", "generational", way)) == scanned


@both_modes
@both_ways
def test_coroutines_allocate_and_move_between_threads(way, mode):
    case("migrating_coroutines", mode, way)


@both_modes
def test_a_thread_is_stopped_on_a_registered_signal_stack_and_both_its_stacks_are_roots(mode):
    case("registered_signal_stack", mode)


def test_an_empty_or_overlapping_stack_is_refused_with_its_cause():
    result = attempt(program("cases"), "impossible_stacks")
    assert result.returncode == 0
    assert (result.stderr.count("empty"), result.stderr.count("overlaps")) == (3, 2)


@pytest.mark.parametrize("misuse, cause", [
    ("switch_from_another_stack", "not running on"), ("freeing_the_running_stack", "is running")])
def test_misuse_of_a_stack_ends_with_a_message(misuse, cause):
    result = attempt(program("cases"), misuse, "generational")
    assert result.returncode == -signal.SIGABRT and cause in result.stderr


@pytest.mark.parametrize("parts, complaint", [
    ("01", None), ("00", "scanned 0 times"), ("11", "scanned 2 times"), ("0", "never scanned")])
def test_the_verifier_checks_that_each_stack_is_scanned_exactly_once(parts, complaint):
    result = attempt(program("misdealt_roots"), parts, BESOM_VERIFY=1)
    assert (complaint in result.stderr) if complaint else (result.returncode == 0)


@pytest.fixture(scope="module")
def plugin_loader(tmp_path_factory):
    loader = tmp_path_factory.mktemp("plugins") / "loader"
    run(*COMPILE, PROGRAMS / "plugin_loader.c", "-o", loader)
    return loader


@pytest.mark.parametrize("library", ["libbesom.so", "libbesom.a"])
def test_a_plugin_is_unloaded_without_a_trace_and_loaded_again(library, plugin_loader, tmp_path):
    plugin, path = tmp_path / "plugin.so", built(library)
    run(*COMPILE, "-shared", "-fPIC", PROGRAMS / "plugin.c", path, f"-Wl,-rpath,{path.parent}",
        "-o", plugin)
    for ending in ("unload_at_exit", "exit_beside_thread"):
        run(plugin_loader, plugin, ending, BESOM_WORKERS=3, BESOM_ALWAYS_PARALLEL=1,
            BESOM_LOG=tmp_path / "log", timeout=120)
