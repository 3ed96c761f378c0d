"""`make mutants` is not in the default run, so this keeps its lists true to the sources."""

import pytest

from mutant_list import MUTANTS
from mutant_planting import Mutant, Source, sources_under
from mutant_races import RACES
from pygc import paths

TWO_FUNCTIONS = """
static void first(Heap *heap) { lock(heap); heap->count++; unlock(heap); }
void second(Heap *heap,
            void (*visit)(void)) {
    lock( /* a comment */
        heap);
    if (visit) { say("lock(heap);"); }
    unlock(heap);
}
"""


def planted(old, new, within=None):
    return Mutant("sample", old, new, "", within).plant([Source("a.c", TWO_FUNCTIONS)])[1]


@pytest.mark.parametrize("mutant", MUTANTS + RACES, ids=lambda mutant: mutant.name)
def test_the_mutant_still_changes_its_source(mutant):
    root = paths.source("Makefile").parent
    path, text = mutant.plant(sources_under(root))
    assert text != (root / path).read_text() and (root / mutant.tests.split()[0]).exists()


def test_a_fault_is_found_whatever_the_layout_and_comments():
    assert "{\n    begin();\n    if (visit)" in planted("lock(heap);", "begin();", "second")


def test_a_gap_keeps_the_code_that_it_stands_for():
    text = planted("lock(heap); ... unlock(heap);", "a;...b;", "first")
    assert "{ a; heap->count++; b; }" in text


@pytest.mark.parametrize("old, within, complaint", [
    ("lock(heap);", None, "csrc has 'lock.heap.;' 2 times"),
    ("heap->count++", "second", "the function second has .* 0 times"),
    ("heap->count++ ... say", None, "0 times"),
    ("ock(heap)", None, "0 times"),
])
def test_a_fault_without_exactly_one_place_is_refused(old, within, complaint):
    with pytest.raises(LookupError, match=complaint):
        planted(old, old, within)
