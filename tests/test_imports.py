"""Slow libraries load only where they are used."""

import subprocess
import sys

from pygc import paths

SLOW = {"elftools", "hypothesis", "jinja2", "jsonschema", "matplotlib", "numpy", "scipy", "tap"}


def slow_libraries_after(script):
    script += "\nimport sys; print(*sys.modules)"
    return SLOW & set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_only_the_strategies_the_pages_and_the_dump_readers_load_a_slow_library_when_imported():
    package = paths.source("pygc")
    modules = [".".join(path.relative_to(package.parent).with_suffix("").parts)
               for path in package.rglob("[!_]*.py")]
    light = [name for name in modules
             if not name.startswith(("pygc.strategies", "pygc.report.", "pygc.dump."))]
    assert "pygc.commands.bench" in light
    assert not slow_libraries_after(f"import {', '.join(light)}, pygc.report.log")


def test_the_pages_load_only_what_draws_them():
    assert slow_libraries_after("import pygc.report.source") == {"jinja2", "matplotlib", "numpy"}


def test_a_star_import_gives_a_working_heap_with_no_slow_library():
    assert not slow_libraries_after("from pygc import *\nwith Heap() as heap: heap.collect()")
