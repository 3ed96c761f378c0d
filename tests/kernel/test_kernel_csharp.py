"""`pygc kernel --csharp` runs a user's program, and says what is wrong with a bad one."""

import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from pygc import paths
from pygc.cli import main
from pygc.kernel import MODES, boot, build_image

pytestmark = [pytest.mark.qemu, pytest.mark.dotnet]

LANGUAGE_OUTPUT = [
    "20 40 11 {braces} -9223372036854775808 0.125",
    "4.5 4 1",
    "(rest, 2.5)",
    "negative second null other",
    "boxed y",
    "disposed",
    "ok 1 - main",
    "Bail out! naïve € 😀",
    "OverflowException",
    "after Main",
]


def run_csharp(*sources, options=()):
    arguments = [word for source in sources for word in ("--csharp", str(source))]
    result = CliRunner().invoke(main, ["kernel", *arguments, *options], catch_exceptions=False)
    return result.exit_code, result.output


def test_the_example_runs_its_threads_through_collections():
    assert run_csharp(paths.source("examples/kernel.cs")) == (
        0, 'A thread kept "string 49999".\n' * 3 + "The heap was collected: True.\n")


def test_the_language_works_when_every_allocation_collects():
    status, output = run_csharp(Path(__file__).with_name("language.cs"),
                                options=["--stress", "1", "--verify"])
    assert output.splitlines() == [*LANGUAGE_OUTPUT, "pygc: failed Main:68: sum == 0"]
    assert status == 3


@pytest.fixture(scope="module")
def shortage_image(tmp_path_factory):
    return build_image([Path(__file__).with_name("shortage.cs")], tmp_path_factory.mktemp("image"))


@pytest.mark.parametrize("mode", MODES)
def test_garbage_makes_way_for_threads_and_a_full_heap_is_reported(shortage_image, mode):
    run = boot(image=shortage_image, mode=mode, memory_mib=16)
    assert run.passed and run.scenarios["main"].output.splitlines() == [
        "8 threads ran", "OutOfMemoryException", "IndexOutOfRangeException",
        "OutOfMemoryException", "a thread without a stack is not alive", "recovered"]


def test_try_has_a_literal_for_each_exception_that_can_be_raised():
    library = "".join(path.read_text() for path in paths.source("kernel/csharp/system").iterdir())
    runtime = "".join(path.read_text() for path in paths.source("csrc/nativeaot").glob("*.c"))
    raised = {*re.findall(r'"(\w+Exception[^"]*)\\0"u8', library),
              *re.findall(r'besom_aot_host_fail\("(.*?)"', runtime)}
    assert "OutOfMemoryException" in raised
    assert set(re.findall(r'Match\(name, "(.*?)"', library)) == raised


def test_files_of_any_name_and_encoding_compile_and_an_exception_ends_the_run(tmp_path):
    first, second = tmp_path / '-my "odd", $(name);.cs', tmp_path / "helper.cs"
    first.write_text('Console.WriteLine("déjà");\r\nHelper.Fail();\r\n', encoding="utf-16")
    second.write_text('static class Helper { public static void Fail() => '
                      'throw new InvalidOperationException("no way"); }', encoding="utf-8-sig")
    status, output = run_csharp(first, second)
    assert status == 1 and output.startswith(
        "déjà\nno way\npygc: the kernel panicked in main: unhandled InvalidOperationException (")


def test_a_compile_error_names_the_users_file_and_line(tmp_path):
    source = tmp_path / "wrong.cs"
    source.write_text('// one\nSystem.IO.File.Delete("x");\n')
    status, output = run_csharp(source)
    assert status == 1 and f"{source}(2,1): error CS0234" in output
    assert "docs/kernel-csharp.md" in output


@pytest.mark.parametrize("content, cause", [
    (None, "cannot be read"), (b'\nConsole.WriteLine("\xe9");', "line 2: not valid UTF-8")])
def test_a_file_that_cannot_be_read_is_named(tmp_path, content, cause):
    source = tmp_path / "program.cs"
    if content:
        source.write_bytes(content)
    status, output = run_csharp(source)
    assert status == 1 and str(source) in output and cause in output
