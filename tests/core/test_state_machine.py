"""The collector against the model, under every kind of change in every mode."""

import random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

from heap_mutator import SETUPS, STEPS, Mutator
from pygc.api import Heap
from pygc.strategies import graphs, heap_settings

QUICK = settings(derandomize=True, database=None, deadline=None, max_examples=6,
                 stateful_step_count=40, suppress_health_check=HealthCheck.all())
LONG = settings(QUICK, derandomize=False, max_examples=200, stateful_step_count=120)
every_setup = pytest.mark.parametrize("setup", SETUPS)


def as_rule(name):
    def run(self, seed):
        self.failed = True
        getattr(self.mutator, name)(random.Random(seed))
        self.failed = False

    run.__name__ = name
    return rule(seed=st.integers(0, 0xFFFF))(run)


class Machine(RuleBasedStateMachine):
    """Hypothesis picks the steps, and shrinks a failure to a few of them."""

    def __init__(self, setup):
        super().__init__()
        self.mutator = Mutator(setup)
        self.failed = False

    def teardown(self):
        with self.mutator.heap:
            if not self.failed:
                self.mutator.finish()


for step_name in STEPS:
    setattr(Machine, step_name, as_rule(step_name))


def walk(setup, seed, steps):
    """The same steps by weight and for longer, which reaches older and fuller heaps."""
    rng, mutator = random.Random(f"{setup} {seed}"), Mutator(setup)
    with mutator.heap:
        for name in rng.choices(list(STEPS), list(STEPS.values()), k=steps):
            getattr(mutator, name)(rng)
        mutator.finish()


@pytest.mark.parametrize("seed", range(2))
@every_setup
def test_a_random_walk_leaves_what_the_model_leaves(setup, seed):
    walk(setup, seed, 400)


@every_setup
def test_the_state_machine_leaves_what_the_model_leaves(setup):
    run_state_machine_as_test(lambda: Machine(setup), settings=QUICK)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2, 22))
@every_setup
def test_a_long_random_walk_leaves_what_the_model_leaves(setup, seed):
    walk(setup, seed, 1500)


@pytest.mark.long
@every_setup
def test_a_long_run_of_the_state_machine_leaves_what_the_model_leaves(setup):
    run_state_machine_as_test(lambda: Machine(setup), settings=LONG)


@settings(QUICK, max_examples=40)
@given(heap_settings(), graphs())
def test_the_survivors_of_any_graph_are_its_reachable_nodes(chosen, graph):
    with Heap(chosen) as heap:
        nodes = graph.build(heap)
        heap.collect(compact=True)
        alive = {index for index, node in enumerate(nodes) if node.alive}
        assert alive == graph.model().reachable()
        for index in alive:
            assert list(nodes[index]) == [None if to is None else nodes[to]
                                          for to in graph.edges[index]]
