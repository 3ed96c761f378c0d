"""After a big run, the race waits until the machine has given that run's memory back."""

import itertools
import sys
from types import SimpleNamespace

import pytest

from pygc.bench import peers, quiet, race, results

GIB = 1 << 30
PEAK_BYTES = GIB // 4
QUEUE = "virtio0-reporting_vq"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Its queue's count takes the next of `counts` at each sleep. Returns the list of events."""
    def make(counts, queue=QUEUE):
        path, events, counts = tmp_path / "interrupts", [], iter(counts)

        def write():
            path.write_text(f" 32: {next(counts)} 0 PCI-MSIX 4-edge {queue}\n"
                            f"LOC: {len(events)} 7 Local timer interrupts\n")

        write()
        monkeypatch.setattr(quiet, "INTERRUPTS", path)
        monkeypatch.setattr(quiet, "time", SimpleNamespace(
            sleep=lambda seconds: (events.append("sleep"), write())))
        return events
    return make


def race_twice(events, peak_bytes, output):
    def measure(run, launch):
        events.append("run")
        run.peak_rss_bytes = peak_bytes

    driver = SimpleNamespace(measure=measure, prove=lambda run, peer: None)
    heats = [race.Heat(results.Case("stalls", "cache"), driver, [(peers.BESOM, None)])]
    race.race(heats, race.begin(heats, rounds=2), output)
    return results.load(output)


@pytest.mark.parametrize("peak_bytes, queue, sleeps", [
    (GIB, QUEUE, 3), (GIB - 1, QUEUE, 0), (GIB, "virtio0-stats", 0)])
def test_the_next_run_waits_only_for_the_reports_after_a_big_one(machine, tmp_path, peak_bytes,
                                                                 queue, sleeps):
    events = machine([5, 9, 12, 12], queue)
    found = race_twice(events, peak_bytes, tmp_path / "results.json")
    assert events == ["run", *["sleep"] * sleeps, "run"] and not found.notes


def test_a_machine_that_never_settles_is_noted_and_the_race_goes_on(machine, tmp_path):
    found = race_twice(machine(itertools.count()), GIB, tmp_path / "results.json")
    assert found.complete and len(found.runs) == 2
    assert found.notes == ["The machine was still giving memory back after cache on besom."]


def test_a_machine_that_hides_its_interrupts_is_not_waited_for(machine):
    events = machine(itertools.count())
    quiet.INTERRUPTS.unlink()
    assert quiet.wait_after(GIB) and not events


def test_a_run_that_fails_still_has_the_peak_that_decides_the_wait(harness):
    # Larger than pygc, so that the kernel reports the peak even if no sample comes in time.
    harness.program("bump", f"{sys.executable} -c 'b\"x\" * {PEAK_BYTES}'; exit 3")
    harness.run("bench", "-s", "c", "-w", "gcbench", "-p", "bump", "-r", 1)
    (run,) = results.load(harness.directory / "bench-results.json").runs
    assert run.error and run.peak_rss_bytes > PEAK_BYTES
