"""Targets, regressions and advice, from made-up results."""

import pytest

from pygc.bench import peers, race, suites, tables
from pygc.bench.regressions import regressions
from pygc.bench.results import Stalls
from pygc.bench.summary import Summary
from pygc.bench.targets import targets
from pygc.bench.verdict import verdict
from pygc.errors import PygcError

WIDE_NOISE = (0.7, 1.0, 1 / 0.7)


def judged(results):
    return {(each.name, each.goal): each for each in targets(Summary(results))}


def only(results):
    (target,) = judged(results).values()
    return target.ratio.value, target.met


def test_best_stock_is_chosen_for_each_workload(runs_of, results_of):
    found = judged(results_of(
        runs_of("ring", "besom", 1), runs_of("ring", "workstation", 4),
        runs_of("ring", "server", 2), runs_of("json", "besom", 1),
        runs_of("json", "workstation", 0.5), runs_of("json", "server", 3)))
    mean = found["C# workloads, wall time", "at most 0.80 of best stock"]
    assert (mean.ratio.value, mean.met) == (pytest.approx(1), False)
    assert mean.note == "only 2 of 12 workloads; only 2 of 5 stock settings"
    slowest = found["C# workloads, slowest", "at most 1.05 of best stock"]
    assert (slowest.ratio.value, slowest.note, slowest.met) == (pytest.approx(2), "json", False)


@pytest.mark.parametrize("error", [None, "out of memory"])
def test_a_target_is_met_only_if_no_run_of_besom_failed(runs_of, results_of, error):
    groups = [runs_of(workload, peer.name, 1 if peer is peers.BESOM else 2)
              for workload in suites.WORKLOADS for peer in (peers.BESOM, *peers.STOCK)]
    groups[0][0].error = error
    target = judged(results_of(*groups))["C# workloads, wall time", "at most 0.80 of best stock"]
    assert (target.met, target.note) == ((False, "1 failed") if error else (True, ""))


@pytest.mark.parametrize("wall_s, noise, result", [
    (0.9, (0.99, 1, 1.01), "met"), (0.9, WIDE_NOISE, "inconclusive"), (0.9, (1,), "met"),
    (1.2, WIDE_NOISE, "inconclusive"), (1.2, (0.99, 1, 1.01), "MISSED")])
def test_a_target_whose_interval_includes_the_limit_is_inconclusive(runs_of, results_of, wall_s,
                                                                    noise, result):
    found = results_of(runs_of("hello", "besom", wall_s, "start", noise),
                       runs_of("hello", "workstation", 1, "start"))
    target = judged(found)["Hello world, wall time", "at most 1.05 of default stock"]
    assert (target.result, target.met) == (result, result == "met")
    assert f"| {result} |" in tables.markdown(found)
    assert ("inconclusive: 1" in verdict(Summary(found))[-1]) == (result == "inconclusive")


def test_a_limit_on_each_workload_is_inconclusive_if_any_one_is(runs_of, results_of):
    target = judged(results_of(
        runs_of("ring", "besom", 0.9), runs_of("json", "besom", 0.8, noise=WIDE_NOISE),
        runs_of("ring", "workstation", 1), runs_of("json", "workstation", 1),
    ))["C# workloads, slowest", "at most 1.05 of best stock"]
    assert (target.result, target.note) == ("inconclusive", "json")


def test_under_a_limit_best_stock_is_the_fastest_that_finished(runs_of, results_of):
    def limited(peer, wall_s, factor=2.0, **fields):
        return runs_of("ring", peer, wall_s, "limits", case={"limit_factor": factor}, **fields)
    found = results_of(limited("besom", 3), limited("besom", 9, 1.5), limited("workstation", 4),
                       limited("workstation", 4, 1.5), limited("server", 1, error="no memory"))
    assert only(found) == (pytest.approx(0.75), True)
    assert not race.failed(found)


def test_the_young_target_divides_the_cost_beside_old_by_the_cost_alone(runs_of, results_of):
    assert only(results_of(
        runs_of("young-beside-old", "besom", 1, "young", metrics={"collection_s": 0.003}),
        runs_of("young-alone", "besom", 1, "young", metrics={"collection_s": 0.001}),
    )) == (pytest.approx(3), False)


def test_the_stall_target_divides_the_large_caches_by_the_small_ones(runs_of, results_of):
    assert only(results_of(*(
        runs_of("cache", "besom", 1, "stalls", case={"scale": scale}, stalls=Stalls(0, 0, p999, 1))
        for scale, p999 in ((16, 0.006), (0.8, 0.004))
    ))) == (pytest.approx(1.5), True)


def test_growth_compares_each_workload_with_its_own_small_run(runs_of, results_of):
    found = judged(results_of(*(
        runs_of(workload, "besom", wall_s, "growth", case={"scale": scale})
        for workload, scale, wall_s in
        (("ring", 1, 1), ("ring", 10, 16), ("json", 1, 2), ("json", 10, 18)))))
    target = found["Ten times the size, wall time", "at most 10.00 of the small run's"]
    assert (target.ratio.value, target.met) == (pytest.approx(12), False)
    assert "ring 16.0" in target.note and "stock" not in target.note


def test_growth_names_default_stocks_own_and_is_judged_without_it(runs_of, results_of):
    found = judged(results_of(*(
        runs_of("ring", peer, wall_s, "growth", case={"scale": scale})
        for peer, scale, wall_s in
        (("besom", 1, 1), ("besom", 10, 12), ("workstation", 1, 2), ("workstation", 10, 30)))))
    target = found["Ten times the size, wall time", "at most 10.00 of the small run's"]
    assert (target.ratio.value, target.met) == (pytest.approx(12), False)
    assert "default stock 15.0" in target.note


def test_two_workers_are_judged_against_one_and_against_stock_server(runs_of, results_of):
    found = judged(results_of(*(
        runs_of("full-collection", peer, 1, "full", metrics={"collection_s": seconds})
        for peer, seconds in (("besom-1", 1.8), ("besom-2", 1.0), ("server", 0.5)))))
    assert [(round(each.ratio.value, 2), each.met) for each in found.values()] == [
        (1.8, True), (2.0, False)]


def test_kestrels_latency_is_held_to_the_lowest_of_any_stock_setting(runs_of, results_of):
    found = judged(results_of(*(
        runs_of("kestrel", peer, 1e5 / rate, "programs",
                metrics={"requests_per_s": rate, "latency_p999_s": latency})
        for peer, rate, latency in (("besom", 900, 0.02), ("server", 800, 0.05),
                                    ("workstation", 500, 0.01)))))
    kestrel = [each for each in found.values() if each.name.startswith("Kestrel")]
    assert [(round(each.ratio.value, 3), each.met) for each in kestrel] == [
        (1.125, True), (2.0, False)]


def test_besom_cannot_outvote_its_peers_on_a_checksum(runs_of):
    runs = runs_of("ring", "besom", 1, checksum="bad")
    race.judge_checksums(runs)
    assert not any(run.error for run in runs)
    runs += runs_of("ring", "server", 1, checksum="good")[:1]
    race.judge_checksums(runs)
    assert [run.error for run in runs] == ["wrong checksum: bad, not good"] * 3 + [None]


@pytest.mark.parametrize("wall_s, noise, regressed", [
    (1.3, (0.99, 1, 1.01), True),
    (1.3, WIDE_NOISE, False),
    (1.03, (1, 1, 1), False),
    (0.5, (0.99, 1, 1.01), False),
])
def test_a_regression_is_beyond_both_noise_and_tolerance(runs_of, results_of, wall_s, noise,
                                                         regressed):
    before = results_of(runs_of("ring", "besom", 1, noise=noise), runs_of("ring", "server", 1))
    now = results_of(runs_of("ring", "besom", wall_s, noise=noise), runs_of("ring", "server", 9))
    assert [change.what for change in regressions(now, before)] == [
        "ring on besom, wall time"] * regressed


def test_a_baseline_at_another_scale_is_refused(runs_of, results_of):
    with pytest.raises(PygcError, match="same scale"):
        regressions(results_of(runs_of("ring", "besom", 1)),
                    results_of(runs_of("ring", "besom", 1, case={"scale": 2})))


@pytest.mark.parametrize("besom, server_s, advice", [
    ({"wall_s": 1}, 2, "Choose Besom (pygc run -- COMMAND): it is the fastest"),
    ({"wall_s": 3}, 2, "Choose server (DOTNET_gcServer=1 DOTNET_gcConcurrent=1 DOTNET_GCDyn"),
    ({"wall_s": 4}, 3.99, "Choose workstation"),
    ({"wall_s": 2, "peak_rss_bytes": 50 << 20}, 2, "Choose Besom (pygc run -- COMMAND): as fast"),
    ({"wall_s": 1, "error": "exit code 1"}, 2, "Choose server"),
])
def test_the_advice_follows_only_differences_beyond_the_noise(runs_of, results_of, besom, server_s,
                                                              advice):
    found = results_of(runs_of("app", "besom", suite="command", **besom),
                       runs_of("app", "workstation", 4, "command"),
                       runs_of("app", "server", server_s, "command"))
    assert verdict(Summary(found))[0].startswith(advice)


def test_names_and_errors_stay_text_in_markdown_and_on_the_terminal(runs_of, results_of, capsys):
    found = results_of(runs_of("a|b", "besom", 1, error="<b>[red]x[/blue]\n\x1b[2J"))
    assert r"| a\|b | besom | \<b\>\[red\]x\[/blue\]  \[2J | 3 |" in tables.markdown(found)
    tables.show(found)
    assert "<b>[red]x[/blue]  [2J" in capsys.readouterr().out


def test_an_80_column_terminal_splits_no_name_or_figure(runs_of, results_of, capsys, monkeypatch):
    monkeypatch.setattr(tables, "PIPED_WIDTH", 80)
    tables.show(results_of(runs_of("binary-trees", "besom-generational", 1.25, "c", pause_s=0.00125,
                                   stalls=Stalls(0, 0, 0.00375, 0.0045))))
    row = "binary-trees besom-generational 1.25 s 1.25 s 100 MB 1.25 ms 3.75 ms 4.50 ms"
    assert row.split() in [line.split() for line in capsys.readouterr().out.splitlines()]
