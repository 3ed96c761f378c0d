"""Builds the C# side of the suite on first use: the workloads, the meter and their inputs."""

import functools
import hashlib
import tempfile
from pathlib import Path

from pygc import dotnet, files, nuget, paths

PACKAGES = {"Jint": "4.18.0", "Acornima": "1.9.2", "AngleSharp": "1.10.5"}
COMPILED_CLASSES = 150  # at scale 1
# Loops are optimised at their first call: compiling them in mid-run would show as a stall.
_STEADY_JIT = {"System.Runtime.TieredCompilation.QuickJitForLoops": False}
# With this the programs run on machines without ICU.
_INVARIANT = {"System.Globalization.Invariant": True}


def _sources(directory: str) -> list[Path]:
    root = paths.source("bench/cs")
    return [*(root / directory).glob("*.cs"), root / "meter/Meter.cs", root / "meter/Work.cs"]


@functools.cache
def workloads() -> Path:
    properties = _INVARIANT | _STEADY_JIT
    return dotnet.compile_program("workloads", _sources("workloads"), properties=properties)


@functools.cache
def service() -> Path:
    return dotnet.compile_program("service", _sources("service"), aspnet=True,
                                  properties=_INVARIANT)


@functools.cache
def libraries() -> Path:
    return dotnet.compile_program("libraries", _sources("libraries"),
                                  references=nuget.assemblies(PACKAGES, "bench"),
                                  properties=_INVARIANT)


@functools.cache
def hook() -> Path:
    """The meter as a startup hook, built for .NET Standard so that every runtime loads it."""
    sdk, meter = dotnet.sdk(), paths.source("bench/cs/meter")
    sources = [meter / "Meter.cs", meter / "StartupHook.cs"]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    target = paths.cache("bench") / f"hook-{digest[:16]}" / "BesomMeter.dll"
    if not target.exists():
        standard = sdk.root / "sdk" / sdk.version / "ref" / "netstandard.dll"
        with tempfile.TemporaryDirectory() as scratch:
            output = Path(scratch, target.name)
            nuget.run_sdk("the meter does not compile", str(sdk.csc), "-nologo", "-noconfig",
                          "-optimize", "-target:library", f'-r:"{standard}"', f'-out:"{output}"',
                          *map(str, sources))
            files.write_atomically(target, output.read_bytes())
    return target


def compiler_input(scale: float) -> Path:
    """One class over and over under different names, each calling the one before it."""
    template = paths.source("bench/cs/compiled/Class.cs.in").read_text()
    classes = (
        template.replace("@THIS@", str(number)).replace("@BEFORE@", str(max(number - 1, 0)))
        for number in range(max(1, round(COMPILED_CLASSES * scale)))
    )
    path = paths.cache("bench") / f"compiled-{scale:g}.cs"
    files.write_atomically(path, "".join(classes))
    return path
