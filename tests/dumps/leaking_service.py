"""Runs Leak.cs on each runtime, and the commands that read its dumps."""

import http.client
import json
import re
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

from click.testing import CliRunner

from pygc import cli, dotnet, nuget

HERE = Path(__file__).parent
sys.path += [str(HERE.parent / name) for name in ("clr_host", "dotnet", "report")]

from clr_subject import MB, TIMEOUT_SECONDS, analyzer, capture, environment, succeed  # noqa: E402
from dotnet_publish import NET11_VERSION, kept, launcher  # noqa: E402

VERSIONS = {8: "8.0.31", 9: "9.0.20", 11: NET11_VERSION}
# No collection starts by itself, and no background cycle.
QUIET = {"GCgen0size": 64 * MB, "gcConcurrent": 0, "PROCESSOR_COUNT": 2}


def program(major):
    """For the runtimes that the SDK does not carry, it is compiled against the oldest."""
    if major not in VERSIONS:
        return dotnet.command(dotnet.compile_program("Leak", [HERE / "Leak.cs"], aspnet=True))

    def build(directory):
        libraries = Path(launcher(VERSIONS[8], aspnet=True)).parent.glob("shared/*/*/*.dll")
        nuget.run_sdk("Leak.cs does not compile", str(dotnet.sdk().csc), "-noconfig", "-optimize",
                      *(f"-r:{each}" for each in libraries), f"-out:{directory}/Leak.dll",
                      str(directory / "Leak.cs"))
        (directory / "Leak.runtimeconfig.json").write_text(json.dumps({"runtimeOptions": {
            "rollForward": "Major",
            "framework": {"name": dotnet.WEB_FRAMEWORK, "version": "8.0.0"}}}))
    return [launcher(VERSIONS[major], aspnet=True),
            kept("leak", [HERE / "Leak.cs"], build) / "Leak.dll"]


class Service:
    def __init__(self, process):
        self.pid, self.stop = process.pid, process.kill
        self.host = process.stdout.readline().strip().removeprefix("http://")
        self.runtime = next(Path(line.split(maxsplit=5)[5]).parent
                            for line in Path(f"/proc/{self.pid}/maps").read_text().splitlines()
                            if line.endswith("/libcoreclr.so"))

    def __call__(self, order, number=0):
        with closing(http.client.HTTPConnection(self.host, timeout=TIMEOUT_SECONDS)) as connection:
            connection.request("GET", f"/{order}?n={number}")
            return int(connection.getresponse().read())

    def visit(self, times):
        """Returns the program's own count of what it has leaked."""
        return [self("visit") for _ in range(times)][-1]

    def core(self, path, kind="--withheap"):
        """The dump as the runtime writes it."""
        succeed([self.runtime / "createdump", kind, "-f", path, self.pid], None)
        return path


@contextmanager
def serving(major=10, besom=True, **settings):
    with subprocess.Popen(program(major), env=environment(besom, QUIET | settings), text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            service = Service(process)
            assert service("runtime") == major
            yield service
        finally:
            process.kill()


def pygc(*arguments):
    return CliRunner().invoke(cli.main, list(map(str, arguments)), catch_exceptions=False)


def output_of(*arguments):
    result = pygc(*arguments)
    assert result.exit_code == 0, result.output
    return result.output


def refusal(*arguments):
    result = pygc(*arguments)
    assert result.exit_code == 1 and result.output.startswith("pygc: "), result.output
    return result.output


def try_sos(dump, *commands):
    return capture(analyzer(dump, *commands), dotnet.stock_environment())


def sos(dump, *commands):
    return succeed(analyzer(dump, *commands), dotnet.stock_environment())


def counts(table):
    """The objects of each type, from SOS's statistics."""
    return {name.strip(): int(count.replace(",", ""))
            for count, name in re.findall(r"^[0-9a-f]{12,16} +([\d,]+) +[\d,]+ (.+)", table, re.M)}
