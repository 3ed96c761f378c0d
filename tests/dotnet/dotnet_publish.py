"""Builds the scenarios for each runtime that Besom supports."""

import fcntl
import hashlib
import shutil

from dotnet_runs import HERE, Collector, run
from dotnet_scenarios import built_once, compiled, sources

from pygc import dotnet, paths

MAJOR = {"net10": 10, "net9": 9, "net8": 8, "nativeaot": 10}
# MSBuild runs once and briefly, as the compiler does.
PUBLISHER = Collector("stock", dotnet.COMPILER_SETTINGS, besom=False)


@built_once
def program(runtime):
    """The command that runs scenarios on a runtime. A publish is kept until a source changes."""
    if runtime == "net10":
        return compiled()
    files = [*sources("conformance", "runtime"), HERE / "Scenarios.csproj"]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)
                            + dotnet.sdk().version.encode()).hexdigest()
    directory = paths.cache("published") / runtime
    stamp = directory / digest
    with open(f"{directory}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stamp.exists():
            shutil.rmtree(directory, ignore_errors=True)
            directory.mkdir()
            for file in files:
                shutil.copy(file, directory)
            run(PUBLISHER, [
                dotnet.sdk().dotnet, "publish", directory, "--disable-build-servers",
                "--output", directory / "out", f"-p:Major={MAJOR[runtime]}",
                f"-p:PublishAot={runtime == 'nativeaot'}"])
            stamp.touch()
    return (str(directory / "out" / "Scenarios"),)
