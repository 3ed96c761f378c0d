"""The collection log of a running process, and misspelt settings, in the C and the .NET host."""

import json
import os
import platform
import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import clr_subject
import pytest
from clr_subject import MB, Running, read_log
from jsonschema import Draft202012Validator

from pygc import __version__, dotnet, paths
from pygc.report import log as reader

HERE = Path(__file__).parent
LIMIT = 16384
OLD_READER_OPENING = r'\{\s*"besom_log"'  # how 0.1.0's pygc finds a record
NAMES = {"c": {"log": "BESOM_LOG", "cap": "BESOM_LOG_LIMIT"},
         "dotnet": {"log": "DOTNET_BesomLog", "cap": "DOTNET_BesomLogLimit"}}


class Host:
    def __init__(self, name, command, environment):
        self.name, self.command, self.environment = name, command, environment

    def variables(self, settings):
        return self.environment | {NAMES[self.name].get(name, name): str(value)
                                   for name, value in settings.items()}

    def attempt(self, **settings):
        return clr_subject.capture(self.command, self.variables(settings), input="collect 2\n")

    @contextmanager
    def running(self, cwd=None, **settings):
        with subprocess.Popen(self.command, env=self.variables(settings), stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE, text=True, cwd=cwd) as process:
            yield Running(process)
        assert process.returncode == 0


@pytest.fixture(scope="module")
def c_host(tmp_path_factory):
    library, program = paths.artifact("libbesom.so"), tmp_path_factory.mktemp("c") / "obedient"
    subprocess.run(["cc", "-Wall", "-Wextra", "-Werror", "-I", paths.source("csrc/include"),
                    HERE / "obedient.c", library, f"-Wl,-rpath,{library.parent}", "-o", program],
                   check=True)
    return Host("c", [program], {})


@pytest.fixture(params=["c", pytest.param("dotnet", marks=pytest.mark.dotnet)])
def host(request):
    if request.param == "c":
        return request.getfixturevalue("c_host")
    return Host("dotnet", clr_subject.command(), dotnet.besom_environment())


def indexes(path):
    """Of the records, and of those with a preface."""
    records = read_log(path)
    return ([each["index"] for each in records],
            [each["index"] for each in records if "settings" in each and "process" in each])


def test_the_log_tells_the_time_the_process_and_its_settings(host, tmp_path):
    path, before_ms = tmp_path / "log", time.time_ns() // 10**6
    with host.running(log=path, BESOM_PAUSE_GOAL_US=1500, BESOM_LIMIT="300M", BESOM_WORKERS=3,
                      BESOM_CONSERVE=4) as program:
        program("collect 2")
        program("collect 2")
    first, second = read_log(path)
    process = first["process"]
    assert (before_ms <= process["started_unix_ms"] <= first["unix_ms"] + 1
            and first["unix_ms"] - 1 <= second["unix_ms"] <= time.time_ns() // 10**6)
    assert first["pid"] == second["pid"] == program.pid
    assert [process[key] for key in ("program", "machine", "host", "besom")] == [
        Path(host.command[-1]).name, platform.node(), host.name, __version__]
    assert 1 <= process["cpus"] <= os.cpu_count() and process["memory_bytes"] > 300 * MB
    assert first["settings"].items() >= {
        "pause_goal_ns": 1_500_000, "limit_bytes": 300 * MB, "workers": 3, "conserve": 4,
        "mode": "generational", "background": True, "verify": False}.items()
    assert indexes(path) == ([1, 2], [1])

    Draft202012Validator(reader.SCHEMA.document).validate(first)
    described = reader.SCHEMA.document["properties"]
    assert first.keys() <= described.keys()
    assert all(first[key].keys() == described[key]["properties"].keys()
               for key in ("process", "settings"))
    log = reader.parse(path.read_text(), path)
    assert log.prefaces == [reader.Preface(0, program.pid, process, first["settings"])]
    assert (log.pauses[1].unix_ms, log.pauses[1].pid) == (second["unix_ms"], program.pid)
    assert len(re.findall(OLD_READER_OPENING, path.read_text())) == 2 == 2 * first["besom_log"]


@pytest.mark.dotnet
def test_settings_that_change_are_logged_again(tmp_path):
    path = tmp_path / "log"
    clr_subject.ask({"BesomLog": str(path)}, "collect 2", f"limit {200 * MB} GCHeapHardLimit",
                    "refresh", "collect 2", "collect 2")
    assert indexes(path) == ([1, 2, 3], [1, 2])
    assert read_log(path)[1]["settings"]["limit_bytes"] == 200 * MB


@pytest.mark.parametrize("way", ["rename", "rename and create", "delete", "truncate"])
def test_a_rotated_log_goes_on_under_its_name_and_starts_with_the_settings(host, tmp_path, way):
    path, old = tmp_path / "log", tmp_path / "old"
    with host.running(log=path) as program:
        program("collect 2")
        if way == "truncate":
            old.write_bytes(path.read_bytes())
            os.truncate(path, 0)
        elif way == "delete":
            old.write_bytes(path.read_bytes())
            path.unlink()
        else:
            path.rename(old)
        if way == "rename and create":
            path.touch()
        program("collect 2")
        program("collect 2")
    assert (indexes(old), indexes(path)) == (([1], [1]), ([2, 3], [2]))


def test_no_record_is_lost_while_the_path_cannot_be_opened(host, tmp_path):
    folder = tmp_path / "logs"
    folder.mkdir()
    with host.running(log=folder / "log") as program:
        program("collect 2")
        folder.rename(tmp_path / "away")
        program("collect 2")
        folder.mkdir()
        program("collect 2")
    assert (indexes(tmp_path / "away/log"), indexes(folder / "log")) == (([1, 2], [1]), ([3], [3]))


@pytest.mark.parametrize("processes", [1, 2])
def test_a_capped_log_keeps_the_latest_records_within_its_limit(host, tmp_path, processes):
    path, older, rounds = tmp_path / "log", tmp_path / "log.1", 50
    with host.running(log=path, cap=LIMIT) as one, host.running(log=path, cap=LIMIT) as other:
        for _ in range(rounds):
            for program in (one, other)[:processes]:
                program("collect 2")
                assert sum(each.stat().st_size for each in tmp_path.iterdir()) <= LIMIT
    assert set(tmp_path.iterdir()) == {path, older} and older.stat().st_size > LIMIT // 4
    kept = [each["index"] for each in read_log(older) + read_log(path) if each["pid"] == one.pid]
    assert kept == list(range(kept[0], rounds + 1))
    log = reader.parse(older.read_text(), older)
    assert log.heaps == len(log.prefaces) == processes


def test_a_cap_is_refused_if_it_is_bad_or_would_rename_a_link_or_a_pipe(host, tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "file")
    os.mkfifo(tmp_path / "pipe")
    pipe = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    for name, cap, cause in [("link", LIMIT, "plain file"), ("pipe", LIMIT, "plain file"),
                             ("file", 100, NAMES[host.name]["cap"] + "=100: expected")]:
        result = host.attempt(log=tmp_path / name, cap=cap)
        assert result.returncode > 0 and cause in result.stderr
    assert host.attempt(log=tmp_path / "pipe").returncode == 0
    assert json.loads(os.read(pipe, LIMIT))["index"] == 1
    os.close(pipe)


def test_a_relative_log_stays_where_it_was_when_a_daemon_moves_and_closes_it(c_host, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "data").touch()
    with c_host.running(cwd=tmp_path, log="log") as program:
        for command in ("collect 2", "reuse data", "chdir elsewhere", "collect 2"):
            program(command)
    assert indexes(tmp_path / "log")[0] == [1, 2]
    assert not (tmp_path / "data").read_text() and not os.listdir(tmp_path / "elsewhere")


def test_the_programs_name_stays_text_and_its_arguments_stay_out(c_host, tmp_path):
    name = '{"besom_log":\\é漢😀'
    subprocess.run([name.encode() + b"\n\xff\xed\xa0\x80\xe6", "--password=hunter2"], check=True,
                   executable=c_host.command[0], env=c_host.variables({"log": tmp_path / "log"}),
                   input=b"collect 2\n", stdout=subprocess.DEVNULL)
    text = (tmp_path / "log").read_text()
    [preface] = reader.parse(text, tmp_path).prefaces
    assert preface.process["program"] == name + "?" * 6 and "hunter2" not in text


def test_a_misspelt_setting_gets_a_warning_that_names_the_nearest(host):
    meant = {"BESOM_WROKERS": "BESOM_WORKERS", "BESOM_PAUSE_GOAL": "BESOM_PAUSE_GOAL_US",
             "besom_verify": "BESOM_VERIFY", "BESOM_LOGLIMIT": "BESOM_LOG_LIMIT"}
    under_dotnet = {"DOTNET_BesomPauseGaol": "DOTNET_BesomPauseGoal",
                    "DOTNET_BesomPauseGoalInMilliseconds": "DOTNET_BesomPauseGoal",
                    "DOTNET_BESOMLOG": "DOTNET_BesomLog", "DOTNET_BeosmMode": "DOTNET_BesomMode",
                    "COMPlus_BesomVerfy": "COMPlus_BesomVerify"}
    innocent = ["BESOM_BUILD", "BESOM_SERVICE_HOST", "BESOM_RETAIN", "DOTNET_NOLOGO", "BESOM",
                "DOTNET_BesomStress", "BESOM_" + "X" * 5000]
    result = host.attempt(**dict.fromkeys([*meant, *under_dotnet, *innocent], 0))
    assert result.returncode == 0
    warned = re.findall(r"esom: (\S+) is not a setting.* nearest is (\w+)", result.stderr)
    assert dict(warned) == meant | (under_dotnet if host.name == "dotnet" else {})
    assert len(result.stderr.splitlines()) == len(warned)


def test_the_names_that_are_spelt_right_are_those_that_the_hosts_read():
    listing = paths.source("csrc/os/spelling.c")
    known = set(re.findall(r'"(BESOM_\w+|Besom\w+)"', listing.read_text()))
    text = "".join(path.read_text() for path in set(paths.source("csrc").rglob("*.c")) - {listing})
    read = {*re.findall(r'"(BESOM_[A-Z_]+)"', text), *re.findall(r'\{"(Besom\w+)", *\n? *"', text),
            *("Besom" + name for name in re.findall(r'= \{OWN\("(\w+)"\)', text))}
    assert known == read
