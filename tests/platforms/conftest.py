"""These tests run only under `make platforms` and `make platforms-quick`, which set them up."""

import os
import sys
from pathlib import Path

if "BESOM_PLATFORMS" in os.environ:
    sys.path += [str(Path(__file__).parents[1] / name) for name in (
        "c", "dotnet", "kernel", "packages", "stress")]

    def pytest_sessionfinish(session):
        if not hasattr(session.config, "workerinput"):
            from platform_wine import stop_wine
            stop_wine()
else:
    collect_ignore_glob = ["*.py"]
