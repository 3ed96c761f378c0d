"""What `pygc report` says to tune."""

import json
import re

import pytest
from report_samples import MIB, MS, record, report

from pygc import paths
from pygc.report import source
from pygc.tuning import history
from pygc.tuning.changes import changes
from pygc.tuning.history import Given, Settings

SPLAY, OLD_CACHE = (paths.source(f"tests/policy/{name}.log") for name in ("splay", "cache-0.1.0"))


def preface(process=None, **settings):
    return {"process": {"host": "dotnet", "cpus": 2, **(process or {})},
            "settings": {"pause_goal_ns": 5 * MS, "workers": 2, **settings}}


def short_log(odd_one, settings=None, pid=7):
    """Nine pauses of 1 ms, and one of 20 ms that has the given fields."""
    return "".join([record(1, 0, 1, pid=pid, **preface(**settings or {})),
                    *(record(n, 100 * n, 1, pid=pid) for n in range(2, 10)),
                    record(10, 1000, odd_one.get("pause_ns", 20 * MS) / MS, pid=pid, **odd_one)])


def stated(log):
    """A recorded log, with a preface that states the usual settings."""
    first, *rest = map(json.loads, log.read_text().splitlines())
    return "".join(json.dumps(each) + "\n" for each in [first | preface(), *rest])


@pytest.fixture
def advised(tmp_path):
    """The advice and the notes, as one text."""
    def read(content, **given):
        (tmp_path / "gc.log").write_text(content)
        page = source.page_for(tmp_path / "gc.log", Given(**given))
        return "\n".join([*map(" ".join, page.advice), *page.warnings])
    return read


@pytest.mark.parametrize("odd_one, settings, said", [
    ({"pause_ns": 5 * MS}, {}, "Nothing was short"),
    ({}, {"pause_goal_ns": 30 * MS}, "The pause goal of 30 ms was met. 0 of 10 pauses"),
    ({}, {}, "The pause goal of 5 ms was missed. 1 of 10 pauses"),
    ({}, {}, "Cores were short. 100% of the time beyond the goal went to marking and copying"),
    ({"phase_ns": {"stop": 19 * MS}}, {}, "waited for threads to stop"),
    ({"phase_ns": {"roots": 19 * MS}}, {}, "The goal was too short"),
    ({"phase_ns": {"verify": 19 * MS}}, {}, "A checking mode was on"),
    ({"reason": "induced"}, {}, "The program asked for the long pauses"),
    ({"kind": "full"}, {"background": False}, "Background collection was off"),
    ({}, {"nursery_bytes": 8 * MIB}, "The nursery's size was fixed"),
    ({}, {"limit_bytes": 32 * MIB}, "The limit of 32 MiB was met. At most 50% of it"),
    ({}, {"limit_bytes": 8 * MIB}, "The limit of 8 MiB was exceeded"),
    ({"reason": "out_of_space"}, {"limit_bytes": 16 * MIB}, "met, but only with effort"),
    ({"reason": "out_of_space", "kind": "full"}, {"limit_bytes": 16 * MIB}, "only with effort"),
    ({"reason": "out_of_space", "kind": "full", "bytes_after": [0, 0, 18 * MIB, 0, 0]}, {},
     "The program probably ran out of memory"),
    ({"reason": "memory_load"}, {}, "Memory was short. 69% of the time paused"),
])
def test_the_report_names_what_was_met_and_what_was_short(advised, odd_one, settings, said):
    assert said in advised(short_log(odd_one, settings))


@pytest.mark.parametrize("pid", [7, 8], ids=["restarted", "another process"])
def test_only_the_last_process_is_judged(advised, pid):
    text = advised(short_log({}) + short_log({"pause_ns": MS}, pid=pid))
    assert "0 of 10 pauses took longer" in text and "10 of the 20 pauses" in text


def test_only_pauses_since_the_settings_changed_are_judged(advised):
    log = short_log({}) + record(11, 2000, 1, pid=7, **preface(limit_bytes=64 * MIB))
    assert "0 of 1 pause took" in advised(log)
    rotated = short_log({}) + record(11, 2000, 1, pid=7, **preface())
    assert "1 of 11 pauses took" in advised(rotated)


def test_an_old_log_gets_advice_with_its_assumptions_which_options_replace(advised):
    assumed = advised(OLD_CACHE.read_text())
    assert "assumes a pause goal of 5 ms" in assumed and "should give" in assumed
    told = advised(OLD_CACHE.read_text(), pause_goal_ms=500, limit_mib=4096)
    assert "goal of 500 ms was met" in told and "limit of 4 GiB" in told and "assumes" not in told


def test_a_fixed_nursery_that_overruns_the_goal_is_first_to_change(advised):
    """A quarter of 64 MiB survives each young collection, and dies before the next."""
    log = "".join(
        record(n, 200 * n, 20, generation=1, workers=2, moved_bytes=16 * MIB,
               phase_ns={"move": 20 * MS}, committed_bytes=100 * MIB,
               bytes_before=[64 * MIB, 16 * MIB, 0, 0, 0], bytes_after=[0, 16 * MIB, 0, 0, 0],
               **preface(nursery_bytes=64 * MIB))
        for n in range(1, 41))
    aim, how, tail = re.search(r"For (.*?): (\S+)\. .*p99 pause .*?\((.*?)%", advised(log)).groups()
    assert (aim, how) == ("shorter pauses", "DOTNET_GCgen0size=0") and int(tail) <= -10


@pytest.mark.parametrize("limit_mib, is_short", [(58, True), (66, True), (4096, False)])
def test_memory_is_short_if_a_higher_limit_would_spare_many_collections(advised, limit_mib,
                                                                        is_short):
    """Beside 56 MiB of old data, each young collection copies the same amount. The least of the
    limits is more than the program took, and less than its model does."""
    log = "".join(
        record(n, 4 * n, 1, generation=1, moved_bytes=MIB // 4, phase_ns={"roots": MS},
               committed_bytes=58 * MIB, bytes_before=[MIB, MIB // 4, 56 * MIB, 0, 0],
               bytes_after=[0, MIB // 4, 56 * MIB, 0, 0], **preface(limit_bytes=limit_mib * MIB))
        for n in range(100, 400))
    text = advised(log)
    assert ("Memory was short" in text) == is_short
    assert (f"time paused: DOTNET_GCHeapHardLimit={2 * limit_mib * MIB:#x}" in text) == is_short


def test_a_log_that_begins_in_mid_run_is_modelled_with_its_heap_built(advised, monkeypatch):
    monkeypatch.setattr(history, "MODELLED_RECORDS", 25)
    text = advised(stated(SPLAY))
    assert "for the last 25 pauses" in text and "No setting's effect" not in text


def test_a_log_that_cannot_be_modelled_still_gets_its_diagnosis(advised):
    assert "it takes 5 pauses" in advised(record(1, 0, 1) + record(2, 9, 1))
    no_nursery = "".join(record(n, 10 * n, 9, "full", bytes_before=[0, 0, MIB, 0, 0])
                         for n in range(1, 30))
    assert "was missed" in advised(no_nursery) and "no young generation" in advised(no_nursery)


def test_each_change_is_spelt_for_the_programs_host():
    now = Settings(limit_mib=100, memory_mib=134, cpus=16, workers=2, pause_goal_ms=0.75)
    assert [each.how for each in changes(now)] == [
        "DOTNET_BesomPauseGoal=1.5", "DOTNET_GCConserveMemory=5",
        "DOTNET_GCHeapHardLimit=0xc800000, with 267 MiB of memory", "DOTNET_GCHeapCount=0x10"]
    assert [each.how for each in changes(Settings(host="c", conserve=3, background=False))] == [
        "BESOM_PAUSE_GOAL_US=10000", "BESOM_PAUSE_GOAL_US=2500", "BESOM_CONSERVE=0",
        "BESOM_BACKGROUND=1", "a larger machine or CPU limit"]


def test_the_command_prints_the_advice_and_puts_it_on_the_page(tmp_path):
    result = report(OLD_CACHE, "-o", tmp_path / "page.html", "--pause-goal-ms", 4)
    page = (tmp_path / "page.html").read_text()
    assert "The pause goal of 4 ms" in result.output and "should give" in result.output
    assert "The pause goal of 4 ms" in page and "<h2>What to tune</h2>" in page
    assert "must be from" in report(OLD_CACHE, "--limit-mib", "nan").output
