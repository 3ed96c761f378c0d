"""`pygc bench --beside`: two builds of Besom in the same rounds."""

import pytest

from pygc import dotnet
from pygc.bench import beside, drivers, peers, results, tables
from pygc.bench.results import Case
from pygc.bench.summary import Summary
from pygc.report import bench_page

GCBENCH = ("bench", "-s", "c", "-w", "gcbench")


@pytest.fixture
def other(harness, tmp_path):
    """A checkout whose build has one C workload, which reports a peak of 200 MB."""
    harness.program("besom-generational", before="echo other >> calls", peak_rss_bytes=200 << 20)
    (tmp_path / "other/build/bench").mkdir(parents=True)
    (tmp_path / "bench/besom-generational").rename(
        tmp_path / "other/build/bench/besom-generational")
    harness.program("besom-generational")
    return tmp_path / "other"


def test_the_other_builds_program_takes_turns_with_this_ones(harness, other):
    code, output = harness.run(*GCBENCH, "-p", "besom-generational", "-r", 2, "--beside", other)
    runs = results.load(harness.directory / "bench-results.json").runs
    ours, theirs = ("besom-generational", 50), ("besom-generational-beside", 200)
    assert [(run.peer, run.peak_rss_bytes >> 20) for run in runs] == [ours, theirs, theirs, ours]
    assert code == 0 and "peak memory 0.250 (0.250 to 0.250)" in output


@pytest.mark.parametrize("peer, place, cause", [
    ("besom-generational", "build/bench", "holds no build of Besom"),
    ("besom-marksweep", "build", "other/build/bench/besom-marksweep is missing"),
    ("boehm", "build", "none of the chosen peers comes from")])
def test_with_nothing_to_race_beside_no_run_starts(harness, other, peer, place, cause):
    code, output = harness.run(*GCBENCH, "-p", peer, "--beside", other / place)
    assert code == 1 and cause in output
    assert not (harness.directory / "calls").exists()


def test_a_dotnet_twin_loads_the_other_builds_library(tmp_path, monkeypatch):
    (tmp_path / dotnet.LIBRARY).touch()
    monkeypatch.setattr(drivers.Driver, "command", lambda *_: ["dotnet"])
    launch = drivers.Driver({}).launch(Case("workloads", "ring"), peers.twin(peers.BESOM, tmp_path))
    assert dotnet.loading_variables(tmp_path / dotnet.LIBRARY).items() <= launch.variables.items()


def test_the_means_cover_all_suites_and_say_which_pairs_did_not_finish(runs_of, results_of):
    found = results_of(
        runs_of("ring", "besom", 1), runs_of("ring", "besom-beside", 2),
        runs_of("csc", "besom", 1, "programs"), runs_of("csc", "besom-beside", 8, "programs"),
        runs_of("json", "besom", 1), runs_of("json", "besom-beside", 1, error="crashed"))
    sentence, = beside.verdict(Summary(found))
    assert "2 of 3 pairs in which both finished: wall time 0.250 (0.247 to 0.253)" in sentence
    assert "| all | geometric mean |  | 0.250 (0.247 to 0.253) | 1.000" in tables.markdown(found)
    assert "Besom is faster than besom-beside" in " ".join(bench_page.build(found).verdict)
