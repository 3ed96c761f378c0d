"""The distribution besom-gc, installed in new environments and used far from the checkout."""

import json
import shutil
import site
import sys
import sysconfig
import venv

import pytest
from package_tools import CHECKOUT, run

from pygc import __version__, dotnet

USER_TESTS = """
import pygc
from hypothesis import given, settings
from pygc import strategies

def test_the_heap_fixture_frees_what_no_root_holds(heap):
    assert pygc.paths.INSTALLED
    node = pygc.Class("Node", {"next": pygc.REF})
    root = heap.root(heap.new(node))
    heap.new(node)
    assert heap.collect().freed_objects == 1

@settings(max_examples=3, deadline=None, database=None)
@given(strategies.classes())
def test_the_strategies_draw_types(drawn):
    assert isinstance(drawn, pygc.Class)
"""


class Installation:
    """A new environment. It borrows this one's libraries, but not its pygc."""

    def __init__(self, place, requirement, **variables):
        self.place, self.bin = place, place / "env" / "bin"
        venv.create(place / "env", symlinks=True)
        libraries = sysconfig.get_path("purelib", "venv", {"base": place / "env"})
        with open(f"{libraries}/borrowed.pth", "w") as file:
            file.write("\n".join(site.getsitepackages()))
        self.run("python", "-m", "pip", "install", "--no-index", "--no-build-isolation",
                 "--no-deps", "--ignore-installed", "--no-cache-dir", requirement, **variables)

    def run(self, name, *arguments, **variables):
        return run(self.bin / name, *arguments, cwd=self.place, XDG_CACHE_HOME=self.place / "cache",
                   **variables)


def from_wheel(place):
    run("make", "--assume-old=build", "wheel", f"DIST={place}", f"PYTHON={sys.executable}",
        cwd=CHECKOUT)
    return Installation(place, place / f"besom_gc-{__version__}-py3-none-linux_x86_64.whl")


def from_git(place):
    """From a repository that holds the checkout's files as they are now."""
    repository = place / "repository"
    run("git", "init", "--quiet", repository, cwd=place)
    git = ("git", f"--git-dir={repository / '.git'}", f"--work-tree={CHECKOUT}",
           "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false")
    run(*git, "add", "--all", cwd=CHECKOUT)
    run(*git, "commit", "--quiet", "--no-verify", "--message=Everything", cwd=CHECKOUT)
    # Lightly optimised, because this compiles everything again.
    installation = Installation(place, f"git+{repository.as_uri()}", CFLAGS="-Og",
                                KERNEL_CFLAGS="-Og")
    shutil.rmtree(repository)
    return installation


@pytest.fixture(scope="module", params=[from_wheel, from_git])
def installed(request, tmp_path_factory):
    return request.param(tmp_path_factory.mktemp("installed"))


def test_setuptools_states_the_license_without_a_warning(tmp_path):
    script = ("import sys; from setuptools import build_meta\n"
              "build_meta.prepare_metadata_for_build_wheel(sys.argv[1])")
    assert "Warning" not in run(sys.executable, "-c", script, tmp_path, cwd=CHECKOUT)
    metadata = next(tmp_path.glob("*.dist-info/METADATA")).read_text().splitlines()
    assert {"License: MIT", "License-Expression: MIT"} & set(metadata)


def test_the_python_api_the_plugin_and_the_strategies_work(installed):
    (installed.place / "test_user.py").write_text(USER_TESTS)
    assert "3 passed" in installed.run("python", "-m", "pytest", "test_user.py")


def test_pygc_simulate_runs_the_packaged_policy(installed):
    (installed.place / "load").write_text('{"besom_workload": 1, "phases": [{"seconds": 1}]}')
    assert "Median decisions" in installed.run("pygc", "simulate", "load")


@pytest.mark.qemu
def test_pygc_kernel_boots_the_packaged_image_and_pygc_report_reads_its_log(installed):
    output = installed.run("pygc", "kernel", "--only", "allocate_and_collect", "--log", "serial")
    assert "1 of 1 scenarios passed" in output
    assert "paused the program" in installed.run("pygc", "report", "serial")
    assert "free pages" in (installed.place / "serial.html").read_text()


@pytest.mark.qemu
@pytest.mark.dotnet
def test_pygc_kernel_links_a_users_csharp_with_the_packaged_kernel(installed):
    (installed.place / "Main.cs").write_text(
        'class Program { static void Main() { System.Console.WriteLine("from the wheel"); } }')
    assert "from the wheel" in installed.run("pygc", "kernel", "--csharp", "Main.cs")


@pytest.mark.dotnet
def test_pygc_run_puts_a_program_on_besom_and_pygc_report_reads_its_log(installed):
    program = dotnet.compile_program("hello", [CHECKOUT / "examples" / "hello.cs"])
    output = installed.run("pygc", "run", "--", *dotnet.command(program), DOTNET_BesomLog="gc.log")
    assert f"Hello from Besom {__version__}:" in output
    assert "paused the program" in installed.run("pygc", "report", "gc.log")


@pytest.mark.parametrize("suite, peer", [
    ("c", "besom-generational"), pytest.param("workloads", "besom", marks=pytest.mark.dotnet)])
def test_pygc_bench_runs_the_packaged_workloads(installed, suite, peer):
    installed.run("pygc", "bench", "--suite", suite, "--peer", peer, "--workload", "gcbench",
                  "--scale", "0.05", "--rounds", "1", "--output", "results.json")
    only, = json.loads((installed.place / "results.json").read_text())["runs"]
    assert only["error"] is None and only["collector"].startswith("besom")
