"""Markers for tests that need an outside tool, or that run only on request."""

import os
import shutil

import pytest

from pygc import dotnet

# By marker: what the test needs, and whether it is here.
TOOLS = {
    "dotnet": ("the .NET 10 SDK", lambda: shutil.which("dotnet") and dotnet.find_sdk()),
    "qemu": ("qemu-system-x86_64", lambda: shutil.which("qemu-system-x86_64")),
    "browser": ("chromium", lambda: shutil.which("chromium")),
}


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests marked `long`")


def pytest_collection_modifyitems(config, items):
    if config.getoption("long") or "long" in config.getoption("markexpr"):
        return
    config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
    items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    for marker, (tool, is_here) in TOOLS.items():
        if item.get_closest_marker(marker) and not is_here():
            if os.environ.get("CI") == "true":
                pytest.fail(f"{tool} is not on PATH, and CI=true allows no skip", pytrace=False)
            pytest.skip(f"{tool} is not on PATH")
