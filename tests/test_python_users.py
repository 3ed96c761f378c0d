"""What users do from their own tests: Hypothesis on the heap fixtures, and a kernel program."""

import inspect
import re
import subprocess
import sys

import pytest

from pygc import paths
from pygc.commands import kernel
from pygc.kernel import KernelError, boot


def example(page, word):
    blocks = re.findall(r"```python\n(.*?)```", paths.source(page).read_text(), re.DOTALL)
    return next(block for block in blocks if word in block)


USERS_TESTS = """
import pytest
from hypothesis import strategies as st
from pygc import STRING
seen = []

@pytest.mark.parametrize("text", ["x"])
@settings(deadline=None)
@given(st.integers())
def test_each_example_has_its_own(heap, make_heap, text, number):
    assert all(each.closed for each in seen) and not list(heap.objects())
    heap.new(STRING, text)
    seen.extend([heap, make_heap()])

@given(st.integers())
def test_shares_a_directory(heap, tmp_path, number):
    pass
"""


def test_heaps_are_new_in_each_example_and_other_fixtures_still_fail_the_health_check(tmp_path):
    (tmp_path / "conftest.py").write_text(
        "from hypothesis import settings\nsettings.register_profile('few', max_examples=5)\n"
        "settings.load_profile('few')")
    (tmp_path / "test_it.py").write_text(example("docs/python.md", "(heap, graph)") + USERS_TESTS)
    output = subprocess.run([sys.executable, "-m", "pytest", "-q", "--tb=short"], cwd=tmp_path,
                            capture_output=True, text=True).stdout
    assert "2 failed, 4 passed" in output and "FailedHealthCheck" in output, output
    assert output.count("FAILED test_it.py::test_shares_a_directory") == 2


def test_boot_has_a_keyword_for_each_option_of_the_command():
    options = {option.opts[0].removeprefix("--") for option in kernel.command.params}
    assert options - set(inspect.signature(boot).parameters) == {"memory"}  # it is memory_mib


@pytest.mark.qemu
@pytest.mark.dotnet
def test_the_guides_program_is_built_and_booted_with_its_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(example("docs/kernel-csharp.md", "boot("), names)
    assert (tmp_path / "serial.log").read_text() == names["run"].log
    stressed = [each for each in names["main"].collections if each["reason"] == "stress"]
    assert stressed and all(each["phase_ns"]["verify"] for each in stressed)


def test_a_program_cannot_go_with_a_scenario():
    with pytest.raises(KernelError, match="runs alone"):
        boot(csharp="hello.cs", only="threads")
