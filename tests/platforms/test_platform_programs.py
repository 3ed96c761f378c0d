"""Whole programs on each platform: the C# compiler, and the stress program."""

import functools
import secrets
import shutil
import subprocess
from pathlib import Path

import pytest
import stress_runs
from dotnet_publish import kept, msbuild
from dotnet_runs import MB, STOCK, VERIFIED, launch, long_seconds, run
from platform_runs import HERE
from platform_table import MUSL, on_each_platform
from test_dotnet_compiler import LEAST_COLLECTIONS, generated_source

from pygc import dotnet

pytestmark = [pytest.mark.dotnet, pytest.mark.long]


@functools.cache
def compiler():
    def download(directory):
        msbuild("restore", directory, "--packages", directory / "packages")
        (files,) = directory.glob("packages/*/*/tasks/netcore/bincore")
        shutil.copytree(files, directory, dirs_exist_ok=True)
        shutil.rmtree(directory / "packages")
    return kept("compiler", [HERE / "Compiler.csproj"], download) / "csc.dll"


def compile_with(command, collector, directory):
    """The bytes that a compiler writes, and its log. Nothing in them depends on a path."""
    directory.mkdir()
    (directory / "Generated.cs").write_bytes(generated_source().encode())
    (directory / "references").write_text(
        "\n".join(f'-r:"{reference}"' for reference in dotnet.sdk().references()))
    started = run(collector.plus(TieredPGO=0), [
        "env", "--chdir", directory, *command, "-nologo", "-noconfig", "@references",
        "-deterministic", "-optimize", "-target:library", "-debug-", "Generated.cs"])
    return (directory / "Generated.dll").read_bytes(), started


@pytest.fixture(scope="module")
def stock_output(tmp_path_factory):
    native = [dotnet.sdk().dotnet, "--roll-forward", "Major", compiler()]
    return compile_with(native, STOCK, tmp_path_factory.mktemp("stock") / "out")[0]


@on_each_platform(VERIFIED.plus(GCgen0size=4 * MB))
def test_the_compiler_writes_the_bytes_that_it_writes_on_this_machines_stock_collector(
        platform, collector, stock_output, tmp_path):
    if platform is MUSL:
        pytest.skip("the compiler needs OpenSSL, which Debian does not build for musl")
    libraries = sorted(compiler().parent.glob("Microsoft.CodeAnalysis*.dll"))
    command = platform.command(compiler(), collector.besom, beside=libraries)
    output, started = compile_with(command, collector, tmp_path / "out")
    assert output == stock_output
    assert not collector.besom or len(started.records()) >= LEAST_COLLECTIONS


@pytest.mark.timeout(0)
@on_each_platform(VERIFIED.plus(**stress_runs.MACHINE))
def test_the_stress_program_keeps_its_data(platform, collector, tmp_path):
    _, program, *arguments = stress_runs.command(long_seconds(), secrets.randbits(31))
    command = [*platform.command(Path(program), collector.besom), *arguments]
    log = tmp_path / "log"  # too long to hold in memory, as a launch would
    with launch(collector) as started:
        result = subprocess.run(command, env=started.environment | {"DOTNET_BesomLog": str(log)},
                                text=True, capture_output=True,
                                timeout=long_seconds() + stress_runs.HANG_SECONDS)
        assert result.returncode == 0, f"seconds and seed {arguments}: {result.stderr[-4000:]}"
    print(stress_runs.judge(result.stdout, log) if collector.besom else result.stdout)
