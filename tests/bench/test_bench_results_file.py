"""The results file: it round-trips, and a damaged one gets a message that says where."""

import pytest

from pygc.bench import results
from pygc.bench.results import Stalls
from pygc.errors import PygcError


@pytest.fixture
def sample(runs_of, results_of):
    return results_of(runs_of("rïng", "besom", 2.0, noise=(1, 2), memory=[(0.1, 4096)],
                              stalls=Stalls(0.1, 0.2, 0.3, 0.4, [(50.0, 0.1)]), pause_s=0.5,
                              metrics={"live_bytes": 7.0}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_results_read_back_as_they_were_however_the_file_was_saved(sample, tmp_path, encoding):
    path = tmp_path / "results.json"
    results.save(sample, path)
    path.write_text(f"$ cat it\n{path.read_text()}\n\n", encoding=encoding, newline="\r\n")
    assert results.load(path) == sample


def test_a_field_from_a_later_pygc_is_ignored(sample, tmp_path):
    path = tmp_path / "results.json"
    path.write_text(results.to_json(sample).replace('"peer"', '"colour": [1], "peer"'))
    assert results.load(path) == sample


@pytest.mark.parametrize("old, new, message", [
    ('"besom_bench": 1', '"besom_bench": 2', "version 2"),
    ('"besom_bench": 1', '"besom_bench": "1"', 'must be a whole number, not the text "1"'),
    ('"wall_s": 4.0', '"wall_s": null', r"json, line 3: runs\[1\].wall_s must be a number"),
    ("[0.1, 4096]", "[0.1, 4096], [0.2, 0.5]", r"line 2: .*memory\[1\]\[1\] must be a whole"),
    ('"besom_bench"', '"other"', "besom_bench"),
    ('"wall_s": 4.0', '"wall_s": "4"', r"runs\[1\].wall_s must be a number"),
    ('"wall_s": 4.0', '"wall_s": NaN', r"runs\[1\].wall_s must be a number"),
    ('"wall_s": 4.0', '"wall_s": -1', r"runs\[1\].wall_s must be a number"),
    ('"round": 2', '"round": true', r"runs\[1\].round must be a whole number"),
    ('"peer": "besom", ', "", r'runs\[0\] has no "peer"'),
    ("[0.1, 4096]", "[0.1]", r"memory\[0\] must have 2 items"),
    (": []}\n]}", ": [", "line 3: the file ends"),
])
def test_a_damaged_file_is_refused_with_the_place(sample, tmp_path, old, new, message):
    path = tmp_path / "results.json"
    path.write_text(results.to_json(sample).replace(old, new))
    with pytest.raises(PygcError, match=message):
        results.load(path)
