"""Dumps are big, so none outlasts its test."""

import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def scratch():
    with tempfile.TemporaryDirectory() as directory:
        yield Path(directory)
