"""Programs written for release 0.1.0 still run, and the files that it wrote still open whole.

Everything in release-0.1.0/ is frozen. Each .out file is what its program printed on that release.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from public_surface import surface
from pygc.bench import results
from pygc.cli import main
from pygc.kernel import MODES, boot, build_image, log

FROZEN = Path(__file__).with_name("release-0.1.0")


def pygc(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_every_public_name_parameter_and_option_still_exists():
    promised = set((FROZEN / "surface.txt").read_text().splitlines())
    assert {"pygc.Heap.new(pinned=)", "pygc bench --quick"} <= promised
    assert sorted(promised - surface()) == []


@pytest.mark.qemu
def test_the_python_program_prints_the_same(tmp_path):
    printed = subprocess.run([sys.executable, FROZEN / "program.py", tmp_path], cwd=tmp_path,
                             stdout=subprocess.PIPE, text=True, check=True).stdout
    assert printed == (FROZEN / "program.py.out").read_text()


@pytest.mark.qemu
@pytest.mark.dotnet
def test_the_kernel_program_prints_the_same(tmp_path):
    image = build_image([FROZEN / "program.cs"], tmp_path)
    for mode in MODES:
        scenario = boot(image=image, mode=mode).scenarios["main"]
        assert scenario.output == (FROZEN / "program.cs.out").read_text(), mode
        assert (scenario.ok, scenario.figures["answer"]) == (True, 42)


def test_the_serial_log_gives_its_scenario_figures_and_collections():
    text = (FROZEN / "serial.log").read_text()
    run = log.parse(text)
    assert (run.passed, run.mode, run.seed, run.usable_pages) == (True, "generational", 7, 3967)
    [scenario] = run.scenarios.values()
    assert scenario.name == "finalizer_thread"
    assert scenario.figures == {"heap_bytes": 0, "leaked_pages": 0, "elapsed_ns": 60741490}
    assert [record["finalizers_ready"] for record in scenario.collections] == [3, 0, 1, 0]
    assert scenario.collections == [json.loads(line[2:]) for line in text.splitlines()[4:8]]


@pytest.mark.parametrize("name, findings", [
    ("serial.log", ["4 collections", "26 ms", "17.9 ms", "280 B", "332 KiB"]),
    ("collections.log", ["5 collections", "1 background slice", "1.13 ms", "343 µs", "11.3 MiB",
                         "2.93 MiB", "21.9 MiB"]),
    ("results.json", ["besom-generational", "boehm", "1.43 (1.11 to 1.83)", "3.33", "2.23"])])
def test_the_report_on_each_file_has_the_figures_that_it_had(tmp_path, name, findings):
    page = tmp_path / "report.html"
    verdict = pygc("report", FROZEN / name, "--output", page)
    for text in (verdict, page.read_text()):
        assert [each for each in findings if each not in text] == []


def is_kept(old, new):
    """Whether all of some JSON is in another, which may have more keys."""
    if isinstance(old, dict):
        return all(key in new and is_kept(old[key], new[key]) for key in old)
    if isinstance(old, list):
        return len(old) == len(new) and all(map(is_kept, old, new))
    return old == new


def test_the_results_load_and_save_with_no_field_lost(tmp_path):
    loaded = results.load(FROZEN / "results.json")
    assert [(run.peer, run.collections) for run in loaded.runs] == [
        ("besom-generational", 6), ("boehm", 39), ("boehm", 39), ("besom-generational", 5)]
    results.save(loaded, tmp_path / "saved.json")
    old, new = (json.loads(path.read_text())
                for path in (FROZEN / "results.json", tmp_path / "saved.json"))
    del old[results.FIRST_KEY]  # the version may rise
    assert is_kept(old, new)


def test_the_results_can_be_shown_and_serve_as_a_baseline():
    shown = pygc("bench", "--show", FROZEN / "results.json", "--baseline", FROZEN / "results.json",
                 "--markdown")
    assert "binary-trees x0.02" in shown and "133 ms" in shown and "1.43 (1.11 to 1.83)" in shown
