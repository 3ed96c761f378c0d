"""`pygc report` on benchmark results."""

import json

import pytest
from report_samples import race, report, results

from pygc.bench.results import Case, Run, to_json
from pygc.errors import PygcError
from pygc.report import bench_page, source

SPLAY = Case("workloads", "splay")
RUNS = race(SPLAY, {"besom": 1, "workstation": 4, "server": 2})


def test_the_verdict_sets_besom_against_the_best_and_the_default_stock_setting():
    *_, best, default = bench_page.build(results(RUNS)).verdict
    assert best.startswith("C# workloads: Besom is faster than best stock: 0.50 (0.48 to 0.52) of")
    assert "faster than default stock: 0.25 (0.24 to 0.26) of its wall time, 0.25 of its" in default


@pytest.mark.parametrize("seconds, rounds, words", [
    (2, 3, "is slower than"), (0.99, 3, "is within the noise of"), (0.5, 1, "too few times")])
def test_the_verdict_claims_only_what_the_runs_show(seconds, rounds, words):
    runs = race(SPLAY, {"besom": seconds, "workstation": 1}, rounds)
    assert words in bench_page.build(results(runs)).verdict[-1]


def test_a_failed_run_shows_in_the_verdict_and_with_its_cause():
    ring = Case("workloads", "ring")
    runs = [*RUNS, *race(ring, {"server": 1}), Run(ring, "besom", 0, error="out of memory")]
    page = bench_page.build(results(runs))
    assert page.verdict[-2].endswith("over 1 case. It failed in 1 of 2 cases.")
    assert "1 of 13 runs failed." in page.verdict
    failures, = (section for section in page.sections if section.heading == "Failed runs")
    assert failures.tables[0].rows == [["ring", "besom", "out of memory", "1"]]


@pytest.mark.parametrize("runs", [[], [Run(Case("limits", "ring", 1, 2), "besom", 0, error="x")]])
def test_results_with_no_figures_still_make_a_page(runs):
    assert "with no other collector" in bench_page.build(results(runs)).html("results.json")


def test_results_read_the_same_however_they_were_saved(tmp_path):
    text, path = to_json(results(RUNS)), tmp_path / "results.json"
    for content in (text.replace("\n", "\r\n").encode("utf-16"), f"$ cat\n{text}\n$ ".encode(),
                    json.dumps(json.loads(text), indent=2, sort_keys=True).encode("utf-8-sig"),
                    json.dumps(dict(reversed(json.loads(text).items()))).encode()):
        path.write_bytes(content)
        assert source.page_for(path).verdict == bench_page.build(results(RUNS)).verdict


def test_results_with_their_keys_sorted_give_the_same_tables(tmp_path):
    def tables(text):
        (tmp_path / "results.json").write_text(text)
        return [section.tables for section in source.page_for(tmp_path / "results.json").sections]

    text = to_json(results(RUNS, machine={"processor": "x", "cores": "2", "rack": "7", "fan": "1"},
                           peers={"theirs": "unknown", "other": "unknown too"}))
    assert tables(json.dumps(json.loads(text), sort_keys=True)) == tables(text)


def test_cut_or_doubled_results_are_refused_with_the_line(tmp_path):
    text, path = to_json(results(RUNS)), tmp_path / "results.json"
    path.write_text(text[:-30])
    assert "line 10: the file ends in the middle" in report(path).output
    path.write_text(text + text)
    assert "line 12: a second document starts here" in report(path).output


def test_more_cases_than_a_page_can_show_are_refused():
    runs = [Run(Case("c", str(n)), "besom", 0) for n in range(bench_page.MAX_CASES + 1)]
    with pytest.raises(PygcError, match="201 cases; a report's limit is 200"):
        bench_page.build(results(runs))


def test_the_first_plot_can_be_written_alone_as_an_image(tmp_path):
    (tmp_path / "results.json").write_text(to_json(results(RUNS)))
    assert report(tmp_path / "results.json", "--plot", tmp_path / "a.png").exit_code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert report(tmp_path / "results.json", "--plot", tmp_path / "a.bmp").exit_code == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.png", "results.json"]
