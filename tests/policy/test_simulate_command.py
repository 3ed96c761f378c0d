"""`pygc simulate` and its Python interface: described workloads, recorded logs and bad input."""

import json
import re
from dataclasses import fields
from pathlib import Path
from statistics import fmean

import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator
from policy_workloads import MIB

from pygc import cli, paths
from pygc.simulate import Phase, Setup, Workload, WorkloadError, load, program, simulate, source

# Of the benchmark workloads at scale 0.2, on two cores.
SPLAY, OLD_CACHE = (Path(__file__).with_name(name) for name in ("splay.log", "cache-0.1.0.log"))
MANUAL = paths.source("docs/simulate.md").read_text()


def pygc(*arguments):
    return CliRunner().invoke(cli.main, ["simulate", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("log", [SPLAY, OLD_CACHE], ids=lambda log: log.name)
def test_replaying_a_log_gives_about_its_collections_pauses_and_peak(log):
    """Other policies made these logs, so the replay is given the nursery that they chose."""
    workload = load(log)
    records = [json.loads(line) for line in log.read_text().splitlines()]
    assert workload.recorded.pause_ns == sum(record["pause_ns"] for record in records)
    nursery = fmean(record["bytes_before"][0] for record in records
                    if record["kind"] in ("young", "promote"))
    replayed = simulate(workload, nursery_mib=nursery / MIB).totals
    for name in ("collections", "pause_ns", "peak_bytes"):
        assert 0.6 < getattr(replayed, name) / getattr(workload.recorded, name) < 1.7, name


def test_a_fixed_nursery_is_collected_once_for_each_filling_and_costs_what_was_described():
    phase = Phase(seconds=1, mib_per_s=1005, survival=((1, 0.5),), lasting=0, cards_per_mib=0,
                  stop_ms=1, roots_ms=2, copy_ms_per_mib=8)
    pauses = simulate(Workload((phase,)), nursery_mib=10, cores=1).pauses
    assert len(pauses) == 100
    assert {(pause.moved_bytes, pause.pause_ns) for pause in pauses} == {(MIB // 2, 7_000_000)}


def test_the_manuals_program_gives_its_memory_back_once_it_idles(tmp_path):
    (tmp_path / "workload").write_text(re.search(r"```json(.*?)```", MANUAL, re.DOTALL)[1])
    outcome = simulate(load(tmp_path / "workload"))
    assert outcome.totals.peak_bytes > 800 * MIB
    assert outcome.pauses[-1].reason == "idle" and outcome.pauses[-1].old_bytes < 60 * MIB


def test_a_saved_workload_holds_the_options_and_simulates_alike(tmp_path):
    first = pygc(SPLAY, "--cores", 8, "--noise", 0.3, "--scale", 2, "--save", tmp_path / "saved")
    saved = load(tmp_path / "saved")
    assert saved.setup.cores == 8 and {phase.noise for phase in saved.phases} == {0.3}
    assert saved.phases[-1].live_mib == 2 * load(SPLAY).phases[-1].live_mib
    again = pygc(tmp_path / "saved").output
    assert again == re.sub("Recorded: .*\n", "", first.output) != first.output
    assert pygc(tmp_path / "saved", "--seed", 1).output != again


def test_the_page_draws_the_decisions_and_shows_a_files_name_as_text(tmp_path):
    named = tmp_path / "<script>.log"
    named.write_bytes(SPLAY.read_bytes())
    output = pygc(named, "-o", tmp_path / "page.html").output
    page = (tmp_path / "page.html").read_text()
    assert page.count("<img") == 3 and "<script" not in page and "&lt;script&gt;.log" in page
    assert re.search(r"Recorded: (.*)", output)[1] in page


def test_running_out_of_memory_and_never_collecting_are_both_said(tmp_path):
    assert "runs out of memory" in pygc("--live-mib", 100, "--limit-mib", 50).output
    idle = pygc("--live-mib", 0, "--mib-per-s", 0, "-o", tmp_path / "page.html")
    assert "no collection" in idle.output and (tmp_path / "page.html").exists()


def described(*phases, **others):
    return json.dumps({"besom_workload": 1, "phases": phases, **others}, indent=1)


FIRST_RECORD = SPLAY.read_text().splitlines()[0]


@pytest.mark.parametrize("text, cause", [
    ("", "holds neither a workload nor a collection log"),
    (described(), '"phases" is empty'),
    (described({}, besom_workload=2), "says version 2"),
    (described({}, {"live_mb": 5}), r'line 6: "phases\[1\].live_mb" is not a key'),
    (described({}, cores=4), '"cores" is not a key'),
    (described({"seconds": "5"}), r'"phases\[0\].seconds" must be a number'),
    (described({"lasting": 2}), "lasting must be from 0 to 1, not 2"),
    (described({"survival": [[1, 0.1], [2, 0.5]]}), r"cannot have the step \[2, 0.5\]"),
    (described({}, setup={"cores": 0}), "cores must be from 1 to 256"),
    (FIRST_RECORD, "needs two collections"),
    (2 * SPLAY.read_text(), "2 heaps or processes"),
    (FIRST_RECORD.replace('"kind":"young"', '"kind":7'), '"kind" must be text'),
], ids=lambda value: value[-30:])
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bad").write_text(text)
    result = pygc(tmp_path / "bad")
    assert result.exit_code == 1 and re.search(cause, result.output)


def test_bad_options_are_refused_and_the_input_is_not_overwritten(tmp_path):
    assert "seconds must be from 0" in pygc("--seconds", "nan").output
    (tmp_path / "mine").write_text(described({}))
    assert "is the input" in pygc(tmp_path / "mine", "--save", tmp_path / "mine").output
    assert (tmp_path / "mine").read_text() == described({})


def test_a_workload_that_would_take_too_long_is_stopped(monkeypatch):
    monkeypatch.setattr(program, "MOST_EVENTS", 100)
    with pytest.raises(WorkloadError, match="not ended after 100 pauses"):
        simulate(Workload((Phase(seconds=1000),)))


@pytest.mark.parametrize("kind", [Phase, Setup])
def test_the_schema_and_the_manual_name_every_field(kind):
    Draft202012Validator.check_schema(source.SCHEMA.document)
    names = {each.name for each in fields(kind)}
    assert names == source.SCHEMA.document["$defs"][kind.__name__.lower()]["properties"].keys()
    assert names <= set(re.findall(r"`(\w+)`", MANUAL))
