"""C programs written for 0.1.0, built with its headers or today's, on today's shared library."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from pygc import paths

FROZEN = Path(__file__).parent / "0.1.0"
HEADERS = {"frozen": FROZEN / "include", "present": paths.source("csrc/include")}


@pytest.fixture(scope="module", params=HEADERS)
def run(request, tmp_path_factory):
    directory, library = tmp_path_factory.mktemp("c"), paths.artifact("libbesom.so")
    for name in ("program", "host"):
        subprocess.run(
            ["cc", "-std=gnu11", "-O2", "-Wall", "-Wextra", "-Werror", "-pthread",
             "-I", HEADERS[request.param], FROZEN / f"{name}.c", library,
             f"-Wl,-rpath,{library.parent}", "-o", directory / name], check=True)
    inherited = {key: text for key, text in os.environ.items() if not key.startswith("BESOM_")}
    return lambda name, argument: subprocess.run(
        [directory / name, argument], env=inherited | {"BESOM_VERIFY": "1"}, check=True,
        stdout=subprocess.PIPE, text=True, timeout=120).stdout


@pytest.mark.parametrize("mode", ["generational", "marksweep"])
def test_a_program_keeps_its_objects_through_the_inline_paths(run, mode):
    assert run("program", mode) == "done\n"


@pytest.mark.parametrize("table", ["sized", "unsized"])
def test_a_host_of_its_own_works_and_no_struct_is_used_past_its_size(run, table):
    assert json.loads(run("host", table))["kind"] == "full"
