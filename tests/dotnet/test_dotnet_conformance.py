"""The whole GC API behaves alike on Besom and on the stock collector, on every runtime."""

import fcntl
import functools
import hashlib
import re
import shutil

import pytest
from dotnet_runs import HERE, STOCK, VERIFIED, Collector, run
from dotnet_scenarios import attempt, built_once, check, compiled, find, sources

from pygc import dotnet, paths

pytestmark = pytest.mark.dotnet

SCENARIOS = find("conformance/*.cs")
NEW_IN_10 = {"References.typed_handles_behave_like_their_untyped_forms"}
MAJOR = {"net10": 10, "net9": 9, "net8": 8, "nativeaot": 10}
# MSBuild runs once and briefly, as the compiler does.
PUBLISHER = Collector("stock", dotnet.COMPILER_SETTINGS, besom=False)


@built_once
def published(runtime):
    """The command of the program, published with its runtime. Kept until a source changes."""
    files = [*sources("conformance"), HERE / "conformance" / "Conformance.csproj"]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)
                            + dotnet.sdk().version.encode()).hexdigest()
    directory = paths.cache("conformance") / runtime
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
    return (str(directory / "out" / "Conformance"),)


@functools.cache
def applicable(runtime, collector):
    return [scenario for scenario in SCENARIOS
            if (collector.besom or not scenario.besom_only)
            and (MAJOR[runtime] >= 10 or str(scenario) not in NEW_IN_10)]


@pytest.mark.parametrize(("runtime", "collector", "scenario"), [
    (runtime, collector, scenario) for runtime in MAJOR for collector in (STOCK, VERIFIED)
    for scenario in applicable(runtime, collector)], ids=str)
def test_conformance(runtime, collector, scenario):
    program = compiled() if runtime == "net10" else published(runtime)
    outcome = check(scenario, collector, applicable(runtime, collector), program)
    assert outcome.fact("runtime") == MAJOR[runtime]


@pytest.mark.parametrize("scenario", [each for each in SCENARIOS if each.besom_only], ids=str)
def test_the_stock_collector_really_differs(scenario):
    outcome = attempt(compiled(), STOCK.plus(**scenario.settings), [str(scenario)])
    assert not outcome.passed and "CheckFailed" in outcome.failure


def test_the_documented_differences_are_those_that_the_program_makes():
    page = paths.source("docs/conformance.md").read_text()
    documented = set(re.findall(r"^\| `(\w+\.\w+)` \|", page, re.MULTILINE))
    assert documented == {str(scenario) for scenario in SCENARIOS if scenario.besom_only}
