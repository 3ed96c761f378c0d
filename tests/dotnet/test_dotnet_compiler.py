"""The SDK's compiler and MSBuild give the same results on Besom as on the stock collector."""

import random
import subprocess

import pytest
from dotnet_runs import MARK_SWEEP, MB, STOCK, VERIFIED, run, stressed

from pygc import dotnet

pytestmark = pytest.mark.dotnet

LEAST_LINES = 20_000
LEAST_COLLECTIONS = 20

# Each unit leans on generics, lambdas, iterators, async methods, records and patterns.
UNIT = """
public sealed record Entry{n}(int Key, string Name);

public class Unit{n}<T> where T : IComparable<T>
{{
    readonly List<T> items = new();

    public IEnumerable<T> Above(T floor)
    {{
        foreach (T item in items)
        {{
            if (item.CompareTo(floor) > 0)
                yield return item;
        }}
    }}

    public async Task<int> CountAsync(T floor)
    {{
        await Task.Yield();
        return Above(floor).Count(item => item.GetHashCode() % {a} == 0);
    }}

    public static string Describe(object value) => value switch
    {{
        Entry{other} {{ Key: > {a} }} entry => $"{{entry.Name}} of unit {n}",
        int number when number < {b} => Mix(number).ToString(),
        _ => "unknown {b}",
    }};

    static long Mix(long value)
    {{
{steps}
        return value;
    }}
}}
"""
STEP = """        if (value % {a} == 1)
        {{
            value = value * {b} + {a};
        }}"""
STEPS_PER_UNIT = 40


def generated_source():
    chance = random.Random(1)

    def numbers():
        return {"a": chance.randrange(2, 1000), "b": chance.randrange(2, 100_000)}

    lines = [f"using System{name};"
             for name in ("", ".Collections.Generic", ".Linq", ".Threading.Tasks")]
    units = 0
    while len(lines) < LEAST_LINES:
        steps = "\n".join(STEP.format(**numbers()) for _ in range(STEPS_PER_UNIT))
        lines += UNIT.format(n=units, other=chance.randint(0, units), steps=steps,
                             **numbers()).splitlines()
        units += 1
    return "\n".join(lines)


@pytest.fixture(scope="module")
def compile_on(tmp_path_factory):
    """Compiles the generated source on a collector, for the output's bytes and the log."""
    directory = tmp_path_factory.mktemp("compiler")
    source, output = directory / "Generated.cs", directory / "Generated.dll"
    source.write_text(generated_source())

    def compile_source(collector):
        output.unlink(missing_ok=True)
        started = run(collector.plus(TieredPGO=0), [
            *dotnet.sdk().compiler_command(), "-deterministic", "-optimize", "-target:library",
            "-debug:embedded", f'-out:"{output}"', source])
        return output.read_bytes(), started
    return compile_source


@pytest.fixture(scope="module")
def stock_output(compile_on):
    return compile_on(STOCK)[0]


@pytest.mark.parametrize("collector", [
    VERIFIED.plus(GCgen0size=4 * MB), MARK_SWEEP.plus(GCgen0size=4 * MB),
    stressed(allocations=20_011)], ids=str)
def test_the_compiler_writes_the_same_bytes_as_on_stock(compile_on, stock_output, collector):
    output, started = compile_on(collector)
    assert output == stock_output
    assert len(started.records()) >= LEAST_COLLECTIONS
    assert any(record["moved"] for record in started.log) == collector.moves
    assert all(record["phase_ns"]["verify"] > 0 for record in started.records())


PROJECT = """<Project Sdk="Microsoft.NET.Sdk">
  <PropertyGroup>
    <OutputType>Exe</OutputType>
    <TargetFramework>net{major}.0</TargetFramework>
    <UseAppHost>false</UseAppHost>
    <NuGetAudit>false</NuGetAudit>
  </PropertyGroup>
</Project>
"""


def test_dotnet_build_makes_a_program_that_runs(tmp_path):
    (tmp_path / "Hello.csproj").write_text(PROJECT.format(major=dotnet.sdk().major))
    (tmp_path / "Hello.cs").write_text("System.Console.Write(6 * 7);\n")
    started = run(VERIFIED, [dotnet.sdk().dotnet, "build", tmp_path, "--disable-build-servers",
                             "--output", tmp_path / "out"])
    assert started.processes >= 2, "MSBuild and the compiler both run on Besom"
    assert started.records()
    assert subprocess.check_output(dotnet.command(tmp_path / "out" / "Hello.dll")) == b"42"
