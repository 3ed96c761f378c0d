"""The measures and targets of memory over a program's life, from made-up runs."""

import json

import pytest

from pygc.bench import drivers, pauses, peers, search
from pygc.bench.process import RunFailed, average
from pygc.bench.results import Case, Run, from_json, to_json
from pygc.bench.summary import OVER_GOAL, Summary
from pygc.bench.targets import targets
from pygc.report import bench_page

MB = 1 << 20


def judged(results):
    return [(round(each.ratio.value, 3), each.result) for each in targets(Summary(results))]


def test_an_average_weighs_each_size_by_its_time():
    assert average([(0, 10), (1, 10), (1.0, 50), (4, 50)]) == 40
    assert (average([]), average([(2, 7)])) == (0, 7)


@pytest.fixture
def life_cycles(runs_of, results_of):
    return results_of(*(
        runs_of(workload, peer, 9, "lifecycle", metrics={"average_rss_bytes": size * MB},
                live=[(0.1, MB), (9.0, 2 * MB)], memory=[(0.1, size * MB), (9.0, size * MB)])
        for workload, peer, size in (
            ("daily-peaks", "besom", 30), ("daily-peaks", "workstation", 100),
            ("daily-peaks", "server", 15),
            ("pinned-pool", "besom", 120), ("pinned-pool", "workstation", 100))))


def test_life_cycles_are_judged_on_their_mean_and_on_the_highest(life_cycles):
    assert judged(life_cycles) == [(0.6, "met"), (1.2, "MISSED")]


def test_the_live_sizes_are_saved(life_cycles):
    assert from_json(json.loads(to_json(life_cycles)), "saved") == life_cycles


def test_the_page_judges_life_cycles_by_memory_and_draws_the_live_size(life_cycles):
    page = bench_page.build(life_cycles)
    assert "needs less memory than default stock: 0.60" in page.verdict[-2]
    assert "needs more memory than server: 2.00" in page.verdict[-1]
    (section,) = (each for each in page.sections if each.heading == "Memory over time")
    assert b"live size" in section.plots[0].image("svg")


@pytest.mark.parametrize("final_mb, over_goal, expected", [
    (150, 1, [(0.5, "met"), (0.995, "met")]),
    (150, 4, [(0.5, "met"), (0.98, "MISSED")]),
    (900, 0, [(3, "MISSED"), (1, "MISSED")]),
])
def test_short_pauses_count_only_if_the_heap_was_compacted(runs_of, results_of, final_mb,
                                                           over_goal, expected):
    metrics = {"final_rss_bytes": final_mb * MB, "pauses": 200, "pauses_over_goal": over_goal}
    assert judged(results_of(runs_of("sparse-heap", "besom", 12, "compaction", metrics=metrics,
                                     live=[(1, 1000 * MB), (12, 100 * MB)]))) == expected


def test_a_round_with_no_long_pause_does_not_hide_the_others(runs_of, results_of):
    runs = runs_of("ring", "besom", 1)
    for run, over_goal in zip(runs, (0, 30, 60)):
        run.metrics = {"pauses": 100, "pauses_over_goal": over_goal}
    assert Summary(results_of(runs)).figure(runs[0].case, "besom", OVER_GOAL) == pytest.approx(0.3)
    assert judged(results_of(runs)) == [(0.7, "inconclusive")]


@pytest.mark.parametrize("sizes, counted", [
    ([50, 900, 1000, 600, 105, 100, 100], [2, 3, 4]), ([50, 900, 1000, 990, 1000], [2, 3, 4]),
    ([50, 900], [])])
def test_pauses_are_counted_from_the_drop_until_the_old_spaces_settle(sizes, counted):
    logged = [pauses.Pause(at, 1, size) for at, size in enumerate(sizes)]
    assert [each.start_ns for each in pauses.while_shrinking(logged, 2)] == counted


def test_a_search_finds_the_least_step_from_any_guess_and_repeats_no_trial():
    for answer in range(22):
        for guess in range(22):
            tried = []
            found = search.least_step(lambda step: tried.append(step) or step >= answer, guess, 20)
            assert found == (answer if answer <= 20 else None)
            assert len(set(tried)) == len(tried) <= (2 if guess == answer else 10)


class Squeezed(drivers.SmallestLimit):
    """A workload of 100 MB that needs 150, and below that ends as a test chooses."""

    ending = "exit code 1: Out of memory."

    def probe(self, case):
        return Run(case, "workstation", 0, checksum="c0de", metrics={"live_bytes": 100 * MB})

    def measure_in_limit(self, run, launch):
        if run.limit_bytes < 150 * MB and self.ending:
            raise RunFailed(self.ending)
        run.checksum = "c0de" if run.limit_bytes >= 150 * MB else "bad"


def squeezed(peer, ending):
    driver, run = Squeezed({}), Run(Case("smallest-limit", "ring"), peer.name, 1)
    driver.ending = ending
    driver.measure(run, None)
    return run.metrics["smallest_limit_bytes"]


@pytest.mark.parametrize("peer, ending", [
    (peers.BESOM, "signal: Aborted: Out of memory."), (peers.BESOM, "still running after 9 s"),
    (peers.DEFAULT_STOCK, "signal: Segmentation fault")])
def test_the_smallest_limit_is_found_to_three_in_a_hundred(peer, ending):
    assert 150 * MB <= squeezed(peer, ending) <= 1.03 * 150 * MB


@pytest.mark.parametrize("ending, cause", [("signal: Segmentation fault", "Segmentation"),
                                           (None, "a checksum of bad")])
def test_a_search_does_not_take_a_fault_of_besom_for_a_tight_limit(ending, cause):
    with pytest.raises(RunFailed, match=cause):
        squeezed(peers.BESOM, ending)


def test_each_workloads_smallest_limit_is_held_to_stocks(runs_of, results_of):
    assert judged(results_of(*(
        runs_of(workload, peer, 1, "smallest-limit", metrics={"smallest_limit_bytes": size})
        for workload, peer, size in (("ring", "besom", 50), ("ring", "workstation", 100),
                                     ("json", "besom", 106), ("json", "workstation", 100))
    ))) == [(1.06, "MISSED")]
