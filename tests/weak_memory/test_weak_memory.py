"""The core's lock-free protocols hold under the C11 memory model, not only under x86's."""

import re

import pytest
from weak_programs import attempt, program

LONG_FORM_FACTOR = 50
# By scenario: its executions, about a second's worth at most.
EXECUTIONS = {
    "locks": 300, "blocked": 500, "jobs": 300, "stealing": 150, "forwarding": 150, "copying": 100,
    "segments": 500, "frontier": 1000, "large": 500, "barrier": 800, "steps": 500, "marks": 600,
    "proofs": 1200, "blocks": 300, "dotnet": 300, "mixture": 60,
}


def check(*arguments):
    return attempt(program("check"), *arguments)


@pytest.mark.parametrize("factor", [1, pytest.param(LONG_FORM_FACTOR, marks=pytest.mark.long)])
@pytest.mark.parametrize("scenario", EXECUTIONS)
def test_no_execution_has_a_race_or_loses_an_object(scenario, factor):
    result = check(scenario, EXECUTIONS[scenario] * factor)
    assert result.returncode == 0, f"{' '.join(result.args)}\n{result.stdout}{result.stderr}"
    executions, occasions = map(int, re.findall(r"\d+", result.stdout))
    assert occasions >= executions / 2, "the scenario no longer reaches what it is about"


def test_every_scenario_is_run():
    assert check().stderr.split("scenarios:")[1].split() == list(EXECUTIONS)


def test_a_seed_decides_an_execution_whatever_ran_before_it():
    def occasions(executions, first_seed):
        return int(check("mixture", executions, first_seed).stdout.split()[2])

    assert occasions(3, 5) == occasions(1, 5) + occasions(1, 6) + occasions(1, 7)
