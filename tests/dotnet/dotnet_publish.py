"""Builds the scenarios for each runtime that Besom supports."""

import fcntl
import hashlib
import shutil

from dotnet_runs import HERE, Collector, run
from dotnet_scenarios import built_once, compiled, sources

from pygc import dotnet, paths

MAJOR = {"net11": 11, "net10": 10, "net9": 9, "net8": 8, "nativeaot": 10}
NET11_VERSION = "11.0.0"
# MSBuild runs once and briefly, as the compiler does.
PUBLISHER = Collector("stock", dotnet.COMPILER_SETTINGS, besom=False)


def kept(runtime, files, build):
    """A directory with copies of the files and what `build` makes there, until a file changes."""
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
            build(directory)
            stamp.touch()
    return directory


def msbuild(verb, directory, *options):
    run(PUBLISHER, [dotnet.sdk().dotnet, verb, directory, "--disable-build-servers", *options])


def published(runtime):
    """The scenarios as one self-contained program."""
    def publish(directory):
        msbuild("publish", directory, "--output", directory / "out", f"-p:Major={MAJOR[runtime]}",
                f"-p:PublishAot={runtime == 'nativeaot'}")
    files = [*sources("conformance", "runtime"), HERE / "Scenarios.csproj"]
    return str(kept(runtime, files, publish) / "out" / "Scenarios")


def launcher(version, aspnet=False):
    """The `dotnet` of a private installation that holds only this runtime."""
    def add(name, directory):
        packages = directory / "packages"
        msbuild("restore", directory, "--packages", packages, f"-p:Wanted={version}",
                f"-p:Framework={name}")
        framework = directory / "shared" / name / version
        (files,) = packages.glob(f"{name.lower()}.*/{version}/runtimes/linux-x64")
        for part in (*files.glob("native"), *files.glob("lib/*")):
            shutil.copytree(part, framework, dirs_exist_ok=True)
        shutil.rmtree(packages)
        return framework

    def install(directory):
        framework = add(dotnet.CORE_FRAMEWORK, directory)
        if aspnet:
            add(dotnet.WEB_FRAMEWORK, directory)
        resolver = directory / "host" / "fxr" / version
        resolver.mkdir(parents=True)
        shutil.copy(framework / "libhostfxr.so", resolver)
        shutil.copy(dotnet.sdk().dotnet, directory)
    return str(kept(version + "-web" * aspnet, [HERE / "Runtime.csproj"], install) / "dotnet")


@built_once
def program(runtime):
    """The command that runs scenarios on a runtime."""
    if runtime == "net11":
        return (launcher(NET11_VERSION), "exec", "--fx-version", NET11_VERSION, compiled()[-1])
    return compiled() if runtime == "net10" else (published(runtime),)
