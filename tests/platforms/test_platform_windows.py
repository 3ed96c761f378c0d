"""What only Windows needs, under Wine: its OS layer, its paths and its environment."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from dotnet_publish import published
from dotnet_runs import VERIFIED
from dotnet_scenarios import compiled, find, run_one
from package_tools import run
from platform_runs import HERE
from platform_table import WINDOWS
from platform_wine import on_wine

from pygc import paths

pytestmark = pytest.mark.dotnet

LAYER_CASES = re.findall(r" CASE\((\w+)\),", (HERE / "windows_layer.c").read_text())
LOG_LIMIT = 16384
COLLECTS = "Collecting.a_collection_counts_for_its_generation_and_the_younger_ones"


def run_layer(case):
    return subprocess.run([*on_wine(paths.artifact("platforms/build/win-x64/layer.exe")), case],
                          capture_output=True, text=True)


@pytest.mark.parametrize("case", LAYER_CASES)
def test_the_os_layer(case):
    result = run_layer(case)
    assert (result.returncode, result.stdout) == (0, "ok\n"), result.stderr


def test_a_fatal_report_is_printed_and_ends_the_process():
    result = run_layer("fatal")
    assert result.returncode != 0 and "besom: fatal: on purpose\n" in result.stderr


def test_the_library_needs_only_files_that_come_with_windows():
    headers = run("x86_64-w64-mingw32-objdump", "-p", WINDOWS.collector, cwd=HERE)
    assert set(re.findall(r"DLL Name: (\S+)", headers)) == {
        "KERNEL32.dll", "msvcrt.dll", "api-ms-win-core-synch-l1-2-0.dll"}


def scenarios():
    return WINDOWS.command(Path(compiled()[-1]), besom=True)


def collect(directory, **variables):
    return subprocess.run([*scenarios(), COLLECTS], cwd=directory, env=os.environ | variables,
                          capture_output=True, encoding="utf-8")


@pytest.mark.parametrize("folder", ["журнал 日志 🧹", "/".join(["d" * 100] * 3)],
                         ids=["unicode", "long"])
def test_the_log_goes_to_any_path_and_is_appended_to(tmp_path, folder):
    log = tmp_path / folder / "gc.log"
    log.parent.mkdir(parents=True)
    log.write_text('{"index": 0}\n')
    result = collect(tmp_path, DOTNET_BesomLog=f"{folder}/gc.log".replace("/", "\\"))
    assert result.returncode == 0, result.stderr
    assert [json.loads(line)["index"] for line in log.read_text().splitlines()][:3] == [0, 1, 2]
    assert b"\r" not in log.read_bytes()


def test_a_log_with_a_limit_is_rotated_while_it_is_open(tmp_path):
    result = subprocess.run(
        [*scenarios(), "Stacks.threads_throw_and_fault_amid_collections"], cwd=tmp_path,
        env=os.environ | {"DOTNET_BesomLog": "журнал", "DOTNET_BesomLogLimit": str(LOG_LIMIT)},
        capture_output=True, encoding="utf-8")
    assert (result.returncode, result.stderr) == (0, "")
    logs = list(tmp_path.iterdir())
    assert len(logs) == 2 and sum(log.stat().st_size for log in logs) <= LOG_LIMIT
    first = json.loads((tmp_path / "журнал").read_text().splitlines()[0])
    assert first["index"] > 1 and first["process"]["program"] == "scenarios.exe"


def test_a_log_that_cannot_be_opened_is_named_with_the_cause_whatever_the_settings_case(tmp_path):
    result = collect(tmp_path, DOTNET_BESOMLOG="нет\\gc.log")
    assert result.returncode != 0
    assert "BesomLog=нет\\gc.log: cannot open the log: No such file" in result.stderr


@pytest.mark.long
def test_one_processor_is_enough_though_older_runtimes_then_share_one_allocation_context():
    program = Path(published("net8")).with_suffix(".dll")
    command = ("taskset", "--cpu-list", str(min(os.sched_getaffinity(0))),
               *WINDOWS.command(program, besom=True, version="8.0.31"))
    for scenario in find("runtime/Stacks.cs"):
        run_one(str(scenario), VERIFIED.plus(PROCESSOR_COUNT=1), command)
