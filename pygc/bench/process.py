"""Runs one process to be measured: its time, its memory over time, and its output."""

import contextlib
import hashlib
import itertools
import os
import select
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from pygc.errors import PygcError

SAMPLE_INTERVAL_S = 0.02
KEPT_SAMPLES = 100
KEPT_OUTPUT_BYTES = 1 << 16
KEPT_ERROR_LETTERS = 300
KB = 1024
TERMINATED = (-signal.SIGTERM, 128 + signal.SIGTERM)  # the second is how a shell passes it on


class RunFailed(PygcError):
    """One run gave no figures. The others go on."""


def average(samples: Sequence[tuple[float, int]]) -> float:
    """Of (seconds, size) pairs joined by straight lines, over the time that they span."""
    if not samples or samples[-1][0] <= samples[0][0]:
        return samples[0][1] if samples else 0
    area = sum((end - start) * (before + after) / 2
               for (start, before), (end, after) in itertools.pairwise(samples))
    return area / (samples[-1][0] - samples[0][0])


def _status(pid: int | str, field: str, base: int = 10) -> int:
    """A number from /proc/PID/status, or 0 if the process has gone."""
    try:
        status = Path(f"/proc/{pid}/status").read_bytes()
        return int(status.split(f"\n{field}:".encode())[1].split()[0], base)
    except (OSError, IndexError):
        return 0


def _family(pid: int) -> Iterator[int]:
    yield pid
    children = []
    with contextlib.suppress(OSError):
        for thread in os.listdir(f"/proc/{pid}/task"):
            children += Path(f"/proc/{pid}/task/{thread}/children").read_text().split()
    for child in children:
        yield from _family(int(child))


class Process:
    """A context manager: on leaving it, the process and all that it started are gone."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str], timeout_s: float,
                 with_children: bool = False) -> None:
        self.wall_s = self.cpu_s = 0.0
        self.peak_rss_bytes = 0
        self.output_hash = hashlib.sha256()
        self._samples: list[tuple[float, int]] = []
        self._output = b""
        self._clean_codes = [0]
        self._timeout_s, self._with_children = timeout_s, with_children
        self._errors = tempfile.TemporaryFile()
        self._started = time.monotonic()
        try:
            self._child = subprocess.Popen(
                command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                stderr=self._errors, bufsize=0, start_new_session=True)
        except OSError as error:
            self._errors.close()
            raise RunFailed(f"cannot start {command[0]}: {error.strerror}") from error
        assert self._child.stdin and self._child.stdout
        self._input, self._pipe = self._child.stdin, self._child.stdout
        os.set_blocking(self._pipe.fileno(), False)
        self._exit = os.pidfd_open(self._child.pid)

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, *_: object) -> None:
        self._reap()
        os.close(self._exit)
        for file in self._input, self._pipe, self._errors:
            file.close()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def memory(self) -> list[tuple[float, int]]:
        """The samples, thinned to the highest of each stretch of time."""
        stride = len(self._samples) // KEPT_SAMPLES + 1
        stretches = (self._samples[at:at + stride] for at in range(0, len(self._samples), stride))
        return [max(stretch, key=lambda sample: sample[1]) for stretch in stretches]

    @property
    def average_rss_bytes(self) -> float:
        return average(self._samples)

    def seconds_at(self, monotonic_ns: int) -> float:
        """A reading of the monotonic clock, as a time since the start."""
        return max(monotonic_ns / 1e9 - self._started, 0)

    def read_peak(self) -> int:
        self.peak_rss_bytes = max(self.peak_rss_bytes, _status(self._child.pid, "VmHWM") * KB)
        return self.peak_rss_bytes

    def interrupt(self) -> None:
        """Sends SIGINT, once the process has a handler for it."""
        mask = 1 << (signal.SIGINT - 1)
        while not _status(self._child.pid, "SigCgt", base=16) & mask and self._watch():
            pass
        os.kill(self._child.pid, signal.SIGINT)

    def terminate(self) -> None:
        """Asks it, and all that it started, to end. To die of that is then no failure."""
        self._clean_codes += TERMINATED
        os.killpg(self._child.pid, signal.SIGTERM)

    def wait_until(self, is_done: Callable[[], bool], what: str) -> None:
        while not is_done():
            self._watch_or_fail(what, SAMPLE_INTERVAL_S)

    def wait_for(self, other: "Process", what: str) -> None:
        """Until the other one exits. It gets no input, and neither waits on a full pipe."""
        other._input.close()
        while other._watch(0):
            select.select(self._watched + other._watched, [], [], SAMPLE_INTERVAL_S)
            self._watch_or_fail(what, 0)

    def _watch_or_fail(self, what: str, wait_s: float) -> None:
        try:
            if self._watch(wait_s):
                return
            self.finish()
        except RunFailed as failure:
            raise RunFailed(f"before {what}: {failure}") from failure
        raise RunFailed(f"ended before {what}")

    def read_line(self) -> str:
        """Waits for the next line of output."""
        while b"\n" not in self._output:
            if not self._watch() and b"\n" not in self._output:
                self.finish()
                raise RunFailed("ended before its work was done")
        line, _, self._output = self._output.partition(b"\n")
        return line.decode(errors="replace")

    def finish(self) -> str:
        """Closes the input, waits for a clean exit, and returns the end of the output."""
        self._input.close()
        while self._watch():
            pass
        self.wall_s = self.elapsed_s
        self._reap()
        while self._read():
            pass
        output, code = self._output.decode(errors="replace"), self._child.returncode
        if code not in self._clean_codes:
            self._errors.seek(0)
            said = self._errors.read(KEPT_OUTPUT_BYTES).decode(errors="replace") or output
            ending = f"exit code {code}" if code > 0 else f"signal: {signal.strsignal(-code)}"
            words = " ".join(said.split())[:KEPT_ERROR_LETTERS]
            raise RunFailed(f"{ending}: {words}" if words else ending)
        return output

    @property
    def _watched(self) -> list[int]:
        return [self._exit] if self._pipe.closed else [self._exit, self._pipe.fileno()]

    def _watch(self, wait_s: float = SAMPLE_INTERVAL_S) -> bool:
        """Waits for output, the exit or the next sample. Returns whether it still runs."""
        ready = select.select(self._watched, [], [], wait_s)[0]
        self._read()
        if self._exit in ready:
            return False
        now = self.elapsed_s
        if now > self._timeout_s:
            raise RunFailed(f"still running after {self._timeout_s:g} s")
        if now >= SAMPLE_INTERVAL_S + (self._samples[-1][0] if self._samples else 0):
            pids = _family(self._child.pid) if self._with_children else [self._child.pid]
            if resident := sum(_status(pid, "VmRSS") * KB for pid in pids):
                self._samples.append((round(now, 3), resident))
                self.peak_rss_bytes = max(self.peak_rss_bytes, resident)
        return True

    def _read(self) -> bool:
        data = None if self._pipe.closed else self._pipe.read(KEPT_OUTPUT_BYTES)
        if data == b"":
            self._pipe.close()
        elif data:
            self.output_hash.update(data)
            self._output = self._output[-KEPT_OUTPUT_BYTES:] + data
        return bool(data)

    def _reap(self) -> None:
        if self._child.returncode is not None:
            return
        # Until it is reaped its id stays taken, so this reaches no group but its own.
        os.killpg(self._child.pid, signal.SIGKILL)
        _, status, usage = os.wait4(self._child.pid, 0)
        self._child.returncode = os.waitstatus_to_exitcode(status)
        self.cpu_s = usage.ru_utime + usage.ru_stime
        # The kernel's figure starts at the size of the process that forked, which is this one.
        if usage.ru_maxrss > _status("self", "VmHWM"):
            self.peak_rss_bytes = max(self.peak_rss_bytes, usage.ru_maxrss * KB)
