"""Finds the least step at which a trial succeeds, with few trials when the guess is close."""

from collections.abc import Callable


def least_step(succeeds: Callable[[int], bool], guess: int, last: int) -> int | None:
    """From 0 to `last`, or None. A trial is taken to succeed at every step above one that did.

    It strides away from the guess, twice as far each time, and then halves what lies between.
    """
    failed, passed = -1, last + 1
    step, stride = min(guess, last), 1
    while passed - failed > 1:
        if succeeds(step):
            passed = step
        else:
            failed = step
        if passed > last:
            step = min(failed + stride, last)
        elif failed < 0:
            step = max(passed - stride, 0)
        else:
            step = (failed + passed) // 2
        stride *= 2
    return passed if passed <= last else None
