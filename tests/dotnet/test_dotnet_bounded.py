"""Memory and open files follow what a program keeps alive: small here, and full size with --long.

Each scenario checks its own bound. The stock collector runs those that it is known to pass.
"""

from dataclasses import dataclass, field

import pytest
from dotnet_runs import BESOM, MB, STOCK
from dotnet_scenarios import run_one

pytestmark = pytest.mark.dotnet


@dataclass(frozen=True)
class Input:
    scenario: str
    small_percent: int
    parameters: dict = field(default_factory=dict)
    control: bool = True
    limit: int = 0  # bytes, at any size
    scaled_limit: int = 0  # bytes, at full size


def near(limit, pin_one_in=0):
    """With pins, the stock collector runs out of memory."""
    return Input("replace_near_the_limit", 25, {"pin_one_in": pin_one_in}, control=not pin_one_in,
                 scaled_limit=limit)


INPUTS = {
    "keep_1_in_200": Input("load_and_keep_a_few", 20, {"keep": 200}),
    "keep_1_in_20": Input("load_and_keep_a_few", 20, {"keep": 20}),
    "keep_1_in_20_unasked": Input("load_and_keep_a_few", 20, {"keep": 20, "collect": 0}, False),
    "open_files": Input("files_left_to_finalizers", 60, control=False),
    "collect_gen0_each_frame": Input("collect_each_frame", 25, {"generation": 0}),
    "collect_gen1_each_frame": Input("collect_each_frame", 25, {"generation": 1}, False),
    "weak_tables": Input("dropped_weak_tables", 60, limit=512 * MB),
    "loose_limit": near(600_000_000),
    "tight_limit": near(570_000_000),
    "loose_limit_with_pins": near(600_000_000, pin_one_in=100),
    "tight_limit_with_pins": near(570_000_000, pin_one_in=100),
}


def run(name, collector, percent):
    given = INPUTS[name]
    if limit := given.limit or given.scaled_limit * percent // 100:
        collector = collector.plus(GCHeapHardLimit=limit)
    outcome = run_one(f"Bounded.{given.scenario}", collector, percent=percent, **given.parameters)
    print(name, collector, outcome.facts)
    if limit and collector.besom:
        assert max(record["committed_bytes"] for record in outcome.started.log) <= limit


@pytest.mark.parametrize("name", INPUTS)
def test_a_small_program_stays_within_its_bound(name):
    run(name, BESOM, INPUTS[name].small_percent)


@pytest.mark.long
@pytest.mark.parametrize("name", INPUTS)
def test_a_program_of_full_size_stays_within_its_bound(name):
    run(name, BESOM, 100)


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name, given in INPUTS.items() if given.control])
def test_the_stock_collector_meets_the_same_bound(name):
    run(name, STOCK, 100)
