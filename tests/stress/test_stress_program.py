"""A few seconds of the .NET stress program. `make stress` runs it for half an hour."""

import subprocess

import pytest
import stress_runs

from pygc import dotnet

pytestmark = pytest.mark.dotnet


def on_stock(seconds, seed):
    return subprocess.run(stress_runs.command(seconds, seed), text=True, capture_output=True,
                          env=dotnet.stock_environment(stress_runs.MACHINE))


def test_every_kind_of_work_at_once_loses_nothing_under_the_verifier():
    assert stress_runs.run(seconds=4, seed=1)["cpus"] == stress_runs.CPUS


def test_the_stress_program_itself_passes_on_the_stock_collector():
    result = on_stock(seconds=0, seed=1)
    assert result.returncode == 0, result.stderr


def test_a_length_that_is_no_number_gets_the_usage():
    result = on_stock(seconds="long", seed=1)
    assert result.returncode == 2 and "SECONDS SEED" in result.stderr
