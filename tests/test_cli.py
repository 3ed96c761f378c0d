"""The `pygc` command as a whole."""

import os
import re
import subprocess
import sys

from click.testing import CliRunner

import pygc
from pygc import cli, paths
from pygc.bench import results


def test_help_lists_every_command_module():
    modules = {path.stem for path in paths.source("pygc/commands").glob("[!_]*.py")}
    listed = CliRunner().invoke(cli.main, ["--help"]).output.partition("Commands:")[2]
    assert set(re.findall(r"^  (\w+) ", listed, re.MULTILINE)) == modules


def test_pygc_run_starts_without_the_heavy_libraries():
    script = "import sys, pygc.cli, pygc.commands.run; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"cffi", "hypothesis", "jinja2", "matplotlib", "numpy", "rich", "scipy"}


def test_a_missing_build_is_a_message_and_not_a_traceback(tmp_path):
    result = CliRunner().invoke(cli.main, ["run", "true"], env={"BESOM_BUILD": str(tmp_path)})
    assert result.exit_code == 1
    assert result.output == f"pygc: {tmp_path}/libbesom_clr.so is missing: run `make build`\n"


def test_python_and_c_have_one_version():
    header = paths.source("csrc/include/besom.h").read_text()
    assert ".".join(re.findall(r"#define BESOM_VERSION_\w+ (\d+)", header)) == pygc.__version__


def test_text_that_the_locale_cannot_encode_is_escaped(tmp_path):
    results.save(results.Results("now", notes=["漢"]), tmp_path / "results.json")
    output = subprocess.check_output(
        [sys.executable, "-m", "pygc", "bench", "--show", tmp_path / "results.json"],
        env={**os.environ, "PYTHONIOENCODING": "latin-1"})
    assert b"\\u6f22" in output
