"""The real workloads, small: each runs on Besom and on a peer, and the two agree."""

import pytest
from click.testing import CliRunner

from pygc import dotnet
from pygc.bench import assemblies, drivers, peers, results, suites
from pygc.bench.process import RunFailed
from pygc.bench.results import Case, Run
from pygc.cli import main

# Below what the smallest workload allocates. Left alone, stock sizes gen0 by the machine's cache.
GEN0_BYTES = 1 << 20


@pytest.fixture(autouse=True)
def two_processors(monkeypatch):
    """On one processor, the runtime turns a server peer into a workstation."""
    monkeypatch.setenv("DOTNET_PROCESSOR_COUNT", "2")


@pytest.fixture
def pygc(tmp_path):
    def run(command, *arguments, exit_code=0):
        path = tmp_path / "results.json"
        done = CliRunner().invoke(main, [command, "-o", str(path), *map(str, arguments)])
        assert done.exit_code == exit_code, done.output
        return results.load(path).runs, done.output
    return run


def small(pygc, *arguments, scale=0.02):
    runs, output = pygc("bench", "--rounds", 1, "--scale", scale, *arguments)
    assert "Left out" not in output
    assert len({(run.case, run.checksum) for run in runs}) == len({run.case for run in runs})
    return runs


def test_the_c_workloads_agree_on_every_allocator(pygc):
    runs = small(pygc, "--suite", "c", scale=0.01)
    assert len(runs) == len(suites.NATIVE_WORKLOADS) * len(peers.NATIVE)


@pytest.mark.dotnet
@pytest.mark.parametrize("workload", suites.WORKLOADS)
def test_a_workload_gives_stocks_checksum_on_besom(pygc, workload, monkeypatch):
    environment = dotnet.stock_environment({"GCgen0size": GEN0_BYTES})
    monkeypatch.setattr(dotnet, "stock_environment", lambda *_: environment)
    ours, stock = small(pygc, "-s", "workloads", "-w", workload, "-p", "besom,workstation")
    assert (ours.collector, stock.collector) == ("besom", "stock workstation concurrent")
    assert stock.collections > 0 and stock.pause_s > 0
    assert ours.collections > 0
    assert 0 < ours.stalls.p50_s <= ours.stalls.max_s < ours.wall_s


@pytest.mark.dotnet
@pytest.mark.parametrize("program", suites.PROGRAMS)
def test_a_real_program_gives_stocks_checksum_on_besom(pygc, program):
    ours, _ = small(pygc, "-w", program, "-p", "besom,workstation", scale=0.01)
    assert ours.collector == "besom" and int(ours.checksum, 16) and ours.stalls
    assert ("requests_per_s" in ours.metrics) == (program == "kestrel")


@pytest.mark.dotnet
def test_each_stock_peer_proves_its_settings_whatever_the_environment_says(pygc, monkeypatch):
    monkeypatch.setenv("DOTNET_GCPath", "/no/such/collector.so")
    monkeypatch.setenv("DOTNET_gcServer", "1")
    runs = small(pygc, "-w", "ring", "-p", "stock", scale=0.002)
    assert [run.collector for run in runs] == [
        "stock workstation concurrent", "stock workstation", "stock workstation concurrent",
        "stock server concurrent", "stock server concurrent datas"]
    assert runs[2].metrics["gen0_bytes"] == 64 << 20


@pytest.mark.dotnet
@pytest.mark.parametrize("claimed", ["besom", "server", "gen0-64mb"])
def test_a_run_on_another_collector_than_its_peers_fails(claimed):
    driver, run = drivers.Driver({}), Run(Case("workloads", "ring", 0.002), claimed, 1)
    driver.measure(run, driver.launch(run.case, peers.DEFAULT_STOCK))
    with pytest.raises(RunFailed, match="ran (on stock workstation|without its gen0)"):
        driver.prove(run, peers.PEERS[claimed])


@pytest.mark.dotnet
def test_a_heap_limit_is_a_multiple_of_the_measured_live_size(pygc):
    runs = small(pygc, "-s", "limits", "-w", "cache", "-p", "besom,workstation",
                 "--limit-factor", 2, scale=0.1)
    for run in runs:
        assert run.metrics["live_bytes"] / 2**20 == pytest.approx(suites.CACHE_LIVE_MB / 10, 0.1)
        assert run.metrics["hard_limit_bytes"] == pytest.approx(2 * run.metrics["live_bytes"], 0.1)


@pytest.mark.dotnet
def test_the_paced_workloads_agree_with_stock_and_report_their_live_size_over_time(pygc):
    runs = small(pygc, "-s", "lifecycle,release,compaction", "-p", "besom,workstation", scale=0.01)
    assert len(runs) == 2 * (len(suites.LIFECYCLES) + 3)
    for ours, stock in zip(runs[::2], runs[1::2]):
        seconds, sizes = zip(*ours.live)
        assert sizes == tuple(size for _, size in stock.live) and max(sizes) > 2 * min(sizes)
        assert list(seconds) == sorted(seconds) and 0 < seconds[0] and seconds[-1] < ours.wall_s
        assert (0 < ours.metrics["average_live_bytes"] < ours.metrics["average_rss_bytes"]
                < ours.peak_rss_bytes)


@pytest.mark.dotnet
@pytest.mark.parametrize("workload", [*suites.LIFECYCLES, "sparse-heap"])
def test_a_workloads_own_count_of_live_bytes_is_what_a_collection_finds(workload):
    driver = drivers.Driver({"BESOM_BENCH_LIVE": "1"})
    probe = Run(Case("lifecycle", workload, 0.03), "besom", 1)
    driver.measure(probe, driver.launch(probe.case, peers.BESOM))
    assert max(size for _, size in probe.live) == pytest.approx(probe.metrics["live_bytes"], 0.1)


@pytest.mark.dotnet
@pytest.mark.parametrize("goal_ms, share", [("0.000001", 1), ("1000", 0)])
def test_pauses_are_counted_against_the_goal_in_force(pygc, goal_ms, share):
    (run,) = small(pygc, "-w", "json", "-p", "besom", "--set", f"BesomPauseGoal={goal_ms}")
    assert run.metrics["pauses"] >= run.collections > 0
    assert round(run.metrics["pauses_over_goal"] / run.metrics["pauses"]) == share


@pytest.mark.dotnet
def test_the_smallest_limit_holds_the_live_data_with_little_to_spare(pygc):
    (run,) = small(pygc, "-s", "smallest-limit", "-w", "cache", "-p", "besom", scale=0.05)
    assert run.metrics["live_bytes"] < run.limit_bytes < 2 * run.metrics["live_bytes"]
    assert run.metrics["hard_limit_bytes"] == pytest.approx(run.limit_bytes, 0.1)


@pytest.mark.dotnet
def test_the_probes_time_their_collections(pygc):
    runs = small(pygc, "-s", "young,full", scale=0.005)
    assert len(runs) == 7 and all(0 < run.metrics["collection_s"] < run.wall_s for run in runs)


@pytest.mark.dotnet
def test_hello_world_is_measured_many_times_a_round(pygc):
    runs = small(pygc, "-s", "start", "-p", "besom")
    assert len(runs) == 10 and all(run.peak_rss_bytes > 8 << 20 for run in runs)


@pytest.mark.dotnet
def test_compare_races_a_users_command_and_gives_advice(pygc):
    command = dotnet.command(assemblies.workloads(), "hello")
    runs, output = pygc("compare", "--rounds", 2, "--same-output", "--", *command)
    assert {run.peer: run.collector for run in runs}["besom"] == "besom"
    assert len(runs) == 12 and "Choose " in output


@pytest.mark.dotnet
def test_compare_says_when_the_command_never_loaded_besom(pygc):
    runs, output = pygc("compare", "--rounds", 2, "--", "true", exit_code=1)
    assert [run.peer for run in runs if run.error] == ["besom", "besom"]
    assert "Besom was not loaded" in output
