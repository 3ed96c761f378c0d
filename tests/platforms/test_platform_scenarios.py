"""The scenarios of tests/dotnet pass on each platform."""

from pathlib import Path

import pytest
from dotnet_runs import VERIFIED
from dotnet_scenarios import check, compiled, find
from platform_table import on_each_platform

pytestmark = pytest.mark.dotnet

# Between them: every way to collect, memory given back, and stacks with native frames and faults.
QUICK = ["conformance/Collecting", "runtime/Stacks"]
LONG = [*(f"conformance/{name}" for name in (
            "Configuration", "Figures", "Latency", "References", "Regions")),
        *(f"runtime/{name}" for name in (
            "Collectible", "Finalizers", "Handles", "Headers", "Interior", "Shapes", "Stores"))]


@on_each_platform(VERIFIED)
@pytest.mark.parametrize("group", [
    *QUICK, *(pytest.param(group, marks=pytest.mark.long) for group in LONG)])
def test_the_scenarios_pass(platform, collector, group):
    program = platform.command(Path(compiled()[-1]), collector.besom)
    scenarios = [each for each in find(f"{group}.cs") if collector.besom or not each.besom_only]
    for scenario in scenarios:
        check(scenario, collector, scenarios, program)
