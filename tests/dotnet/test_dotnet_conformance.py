"""The whole GC API behaves alike on Besom and on the stock collector, on every runtime."""

import functools
import re

import pytest
from dotnet_publish import MAJOR, program
from dotnet_runs import STOCK, VERIFIED
from dotnet_scenarios import attempt, check, compiled, find

from pygc import paths

pytestmark = pytest.mark.dotnet

SCENARIOS = find("conformance/*.cs")
NEW_IN_10 = {"References.typed_handles_behave_like_their_untyped_forms"}


@functools.cache
def applicable(runtime, collector):
    return [scenario for scenario in SCENARIOS
            if (collector.besom or not scenario.besom_only)
            and (MAJOR[runtime] >= 10 or str(scenario) not in NEW_IN_10)]


@pytest.mark.parametrize(("runtime", "collector", "scenario"), [
    (runtime, collector, scenario) for runtime in MAJOR for collector in (STOCK, VERIFIED)
    for scenario in applicable(runtime, collector)], ids=str)
def test_conformance(runtime, collector, scenario):
    outcome = check(scenario, collector, applicable(runtime, collector), program(runtime))
    assert outcome.fact("runtime") == MAJOR[runtime]


@pytest.mark.parametrize("runtime", MAJOR)
def test_every_configuration_variable_of_the_stock_collector_is_there_with_its_type(runtime):
    def variables(collector):
        among = applicable(runtime, collector)
        scenario = next(each for each in among if each.method.startswith("every_configuration"))
        facts = check(scenario, collector, among, program(runtime)).facts
        return {name for name in facts if name.startswith("variable:")}
    assert "variable:ServerGC:Boolean" in variables(STOCK)
    assert variables(STOCK) - variables(VERIFIED) == set()


@pytest.mark.parametrize("scenario", [each for each in SCENARIOS if each.besom_only], ids=str)
def test_the_stock_collector_really_differs(scenario):
    outcome = attempt(compiled(), STOCK.plus(**scenario.settings), [str(scenario)])
    assert not outcome.passed and "CheckFailed" in outcome.failure


def test_the_documented_differences_are_those_that_the_program_makes():
    page = paths.source("docs/conformance.md").read_text()
    documented = set(re.findall(r"^\| `(\w+\.\w+_\w+)` \|", page, re.MULTILINE))
    assert documented == {str(scenario) for scenario in SCENARIOS if scenario.besom_only}
