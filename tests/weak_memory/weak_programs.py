"""Builds and runs the programs of mk/weak_memory.mk."""

import sys

from pygc import paths

sys.path.append(str(paths.source("tests/c")))

from c_programs import attempt, built, run  # noqa: E402

__all__ = ["attempt", "program", "run"]


def program(name):
    return built(f"weak-memory/{name}")
