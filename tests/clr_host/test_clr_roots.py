"""Dealing stacks to the collector's workers, while the runtime changes its list of threads."""

import signal

import pytest
from clr_subject import play

THREADS = 100
DIVIDED = {"BESOM_ALWAYS_PARALLEL": "1"}


@pytest.mark.parametrize("verify", ["0", "1"], ids=["plain", "verified"])
@pytest.mark.parametrize("workers", [2, 5])
@pytest.mark.parametrize("change", ["join", "leave"])
def test_each_stack_is_scanned_once_though_the_list_changes_between_two_parts(
        change, workers, verify):
    result = play("change_the_list", change, THREADS, workers, **DIVIDED, DOTNET_BesomVerify=verify)
    assert result.returncode == 0, result.stderr
    assert sum(scan["parts"] == workers for scan in result.answer) >= 3
    for scan in result.answer:
        changing, *steady = scan["counts"]
        assert changing <= 1 and steady == [1] * (THREADS - 1)


@pytest.mark.parametrize("times", [0, 2])
def test_the_verifier_ends_a_process_whose_stacks_are_not_scanned_exactly_once(times):
    result = play("misdeal", times, THREADS, 2, **DIVIDED, DOTNET_BesomVerify="1")
    assert result.returncode == -signal.SIGABRT
    assert result.stderr.startswith("Besom: fatal: the stack of the thread")
    assert f"was scanned {times} times" in result.stderr


def test_a_walk_that_the_runtime_starts_by_itself_gets_every_thread():
    assert play("ask_outside_a_scan", THREADS, 4, **DIVIDED).answer == [True] * (2 * THREADS)
