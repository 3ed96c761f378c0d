"""`pygc compare` on programs that name Besom themselves, and on servers."""

import shutil
import socket
import sys

import pytest
from click.testing import CliRunner

from pygc import dotnet, paths
from pygc.bench import assemblies, own, peers, results
from pygc.bench.summary import Summary
from pygc.bench.verdict import verdict
from pygc.cli import main

# It stands in for a server, and leaves Besom's mark if it was asked to load Besom.
SERVER = """import os, socket, sys
if "DOTNET_GCPath" in os.environ:
    open(os.environ["DOTNET_BesomMarker"], "w").write("1")
server = socket.create_server(("127.0.0.1", int(sys.argv[1])))
while True:
    client = server.accept()[0]
    if request := client.recv(9):
        print("x" * 300_000, flush=True)
        client.send(b"served")
    if request == b"crash":
        sys.exit("broke down")
"""


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Against one stock setting, which keeps it short."""
    monkeypatch.setattr(peers, "STOCK", (peers.DEFAULT_STOCK,))
    monkeypatch.chdir(tmp_path)

    def run(*arguments, exit_code=0):
        done = CliRunner().invoke(main, ["compare", "-r2", *map(str, arguments)],
                                  catch_exceptions=False)
        assert done.exit_code == exit_code, done.output
        saved = tmp_path / "compare-results.json"
        return results.load(saved).runs if saved.exists() else [], done.output
    return run


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def server(port):
    return "--port", port, "--", sys.executable, "-Sc", SERVER, port


def request(port, word="hello"):
    return f"bash -c 'exec 3<>/dev/tcp/127.0.0.1/{port}; printf {word} >&3; head -c6 <&3'"


@pytest.mark.dotnet
@pytest.mark.parametrize("key, wrapper, is_built_in", [
    ("Name", [], True), ("Name", ["env"], False), ("Path", ["env"], False)])
def test_a_program_that_names_besom_is_raced_on_stock_too(compare, tmp_path, key, wrapper,
                                                          is_built_in):
    library = shutil.copy(paths.artifact(dotnet.LIBRARY), tmp_path)
    program = shutil.copy(assemblies.workloads(), tmp_path)
    (tmp_path / "workloads.runtimeconfig.json").write_text(dotnet.runtime_config(properties={
        f"System.GC.{key}": library if key == "Path" else dotnet.LIBRARY,
        "System.Globalization.Invariant": True}), encoding="utf-8-sig")
    runs, output = compare("--same-output", "--", *wrapper, *dotnet.command(program, "hello"))
    assert sorted(run.collector for run in runs) == (
        ["besom"] * 2 + ["stock workstation concurrent"] * 2)
    assert "UseBesom=false" in output and (own.STOCK_LIBRARY not in output) == is_built_in


@pytest.mark.dotnet
def test_a_server_is_started_loaded_and_stopped_in_each_run(compare, tmp_path, port):
    load = f"{request(port)} >> answers; echo 'Requests/sec:  1,250.5'"
    runs, output = compare("--warm-up", "--load", load, *server(port))
    assert [run.metrics["requests_per_s"] for run in runs] == [1250.5] * 4
    assert (tmp_path / "answers").read_text() == "served" * 8
    assert "time per request" in output and not own.is_listening(port)


@pytest.mark.dotnet
@pytest.mark.parametrize("options, cause", [
    (["--load", "echo refused >&2; exit 7"], "the load failed: exit code 7: refused"),
    (["--load", "CRASH; sleep 600"], "before the load had ended: exit code 1: broke down"),
    (["--load", "true", "--rate", "(.+) rps"], "nothing that --rate matches"),
    (["--load", "echo 12,5 rps", "--rate", "(.+) rps"], "the rate '12,5', not a number"),
])
def test_a_failed_load_or_server_fails_the_run_with_its_cause(compare, port, options, cause):
    options = [word.replace("CRASH", request(port, "crash")) for word in options]
    runs, _ = compare(*options, *server(port), exit_code=1)
    assert len(runs) == 4 and all(cause in run.error for run in runs)
    assert not own.is_listening(port)


@pytest.mark.dotnet
def test_a_server_that_never_listens_is_named_as_such(compare, port):
    runs, _ = compare("--load", "true", "--port", port, "--", "true", exit_code=1)
    assert {run.error for run in runs} == {f"ended before it listened on port {port}"}


def test_a_port_in_use_is_refused_before_any_load_is_sent(compare, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        runs, output = compare("--load", "touch sent", *server(other.getsockname()[1]), exit_code=1)
    assert "is in use" in output and not runs and not (tmp_path / "sent").exists()


@pytest.mark.parametrize("options, cause", [
    (["--load", "true"], "needs --port"), (["--warm-up"], "need --load"),
    (["--rate", "("], "not a regular expression")])
def test_options_that_make_no_sense_are_refused(compare, options, cause):
    assert cause in compare(*options, "--", "true", exit_code=2)[1]


def test_the_rate_picks_the_winner_of_a_load_that_lasts_a_set_time(runs_of, results_of):
    found = results_of(*(runs_of("app", peer, 10, suite="command", metrics={"requests_per_s": rate})
                         for peer, rate in [("besom", 100), ("workstation", 50), ("server", 200)]))
    choice, figures = verdict(Summary(found))
    assert choice.startswith("Choose server") and "time per request 2.00" in figures
