"""Runs Subject.cs, the program that the host's tests watch, and the diagnostic tools."""

import fcntl
import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from pygc import dotnet, paths

HERE = Path(__file__).parent
MB = 1 << 20
GB = 1 << 30
TIMEOUT_SECONDS = 180
TOOL_VERSION = "10.0.750501"


def program():
    return dotnet.compile_program("Subject", [HERE / "Subject.cs"])


def command(*commands, config=None):
    """`config` is the path of a runtimeconfig.json to use."""
    options = ["exec", "--runtimeconfig", str(config)] if config else []
    return [str(dotnet.sdk().dotnet), *options, str(program()), *commands]


def environment(besom, settings):
    return (dotnet.besom_environment if besom else dotnet.stock_environment)(settings)


def capture(arguments, variables, **options):
    return subprocess.run(list(map(str, arguments)), env=variables, capture_output=True,
                          text=True, timeout=TIMEOUT_SECONDS, **options)


def succeed(arguments, variables, **options):
    result = capture(arguments, variables, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def ask(settings, *commands, config=None, **options):
    """The settings in force on Besom, then the answer to each command."""
    output = succeed(command("settings", *commands, config=config),
                     dotnet.besom_environment(settings), **options)
    answers = [json.loads(line) for line in output.splitlines()]
    assert "BesomVersion" in answers[0]
    return answers


def play(name, *arguments, **variables):
    """Runs a play of clr_stand_in.py against the library. What the play returns is `answer`."""
    result = capture([sys.executable, HERE / "clr_stand_in.py", paths.artifact(dotnet.LIBRARY),
                      name, *map(json.dumps, arguments)], dotnet.stock_environment() | variables)
    result.answer = json.loads(result.stdout) if result.returncode == 0 else None
    return result


def read_log(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


class Running:
    """A subject that waits for commands."""

    def __init__(self, process):
        self.process, self.pid = process, process.pid

    def __call__(self, line):
        print(line, file=self.process.stdin, flush=True)
        while (answer := self.process.stdout.readline()).startswith("[createdump]"):
            pass
        return json.loads(answer)


@contextmanager
def running(settings=None, besom=True):
    with subprocess.Popen(command(), env=environment(besom, settings), stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, text=True) as process:
        try:
            subject = Running(process)
            assert ("BesomVersion" in subject("settings")) == besom
            yield subject
            process.stdin.close()
            assert process.wait(TIMEOUT_SECONDS) == 0
        finally:
            process.kill()


def tool(name):
    """The assembly of a diagnostic tool, which is installed from NuGet at first use."""
    directory = paths.cache(f"dotnet-tools/{name}-{TOOL_VERSION}")
    with open(directory / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (directory / name).exists():
            succeed([dotnet.sdk().dotnet, "tool", "install", name, "--version", TOOL_VERSION,
                     "--tool-path", directory], dotnet.stock_environment(), cwd=directory)
    return next(directory.glob(f".store/**/{name}.dll"))


def use(name, *arguments):
    return succeed(dotnet.command(tool(name), *arguments), dotnet.stock_environment(),
                   stdin=subprocess.DEVNULL)


def analyzer(dump, *commands):
    script = ("setsymbolserver -disable", *commands, "exit")  # all that it needs is on disk
    return dotnet.command(tool("dotnet-dump"), "analyze", dump,
                          *(word for each in script for word in ("-c", each)))
