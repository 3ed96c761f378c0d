"""Runs `pygc gcdesc` as the command line does."""

import re

import pytest
from click.testing import CliRunner

from pygc.cli import main


@pytest.fixture
def gcdesc():
    """Gives the exit code, and the output with single spaces."""
    def run(*arguments):
        result = CliRunner().invoke(main, ["gcdesc", *map(str, arguments)], env={"COLUMNS": "100"},
                                    catch_exceptions=False)
        return result.exit_code, re.sub(" +", " ", result.output)
    return run
