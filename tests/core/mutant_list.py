"""Realistic faults for `make mutants`, each a replacement of text that occurs once in one file."""

from typing import NamedTuple

WALKS = "tests/core/test_state_machine.py"
BIG = "tests/core/test_big_graphs.py"
CYCLES = "tests/core/test_background_cycles.py"
HOST = "tests/core/test_host_contract.py"
BUDGETS = "tests/core/test_budgets.py"
PAUSES = "tests/core/test_bounded_pauses.py"
COSTS = "tests/core/test_cost_cases.py"
MEMORY = "tests/core/test_memory_cases.py"
VERIFIER = "tests/core/test_verifier.py"
REGISTERS = "tests/c/test_posix_host.py"


class Mutant(NamedTuple):
    """`tests` run first, to save time. Then, if they pass, all of tests/core does."""

    name: str
    file: str  # under csrc/
    old: str
    new: str
    tests: str = WALKS

    def plant(self, source):
        count = source.count(self.old)
        if count != 1:
            raise LookupError(f"mutant {self.name!r}: csrc/{self.file} has {self.old!r} {count} "
                              "times, not once; update tests/core/mutant_list.py")
        return source.replace(self.old, self.new)


MUTANTS = [
    # The object model
    Mutant("a GCDesc series is one slot short", "core/object.h",
           "word[-2] + (intptr_t)size", "word[-2] + (intptr_t)size - 8"),
    Mutant("a struct array's skip is ignored", "core/object.h",
           "to + run->skipped_bytes", "to"),
    Mutant("a copy loses the header word", "core/evacuate.c",
           "*header_of(copy) = header;", "*header_of(copy) = 0;"),
    Mutant("a pinned object's memory is not zeroed", "core/alloc.c",
           "zero_bytes(span.start - BESOM_HEADER_BYTES, bytes);", ";"),
    Mutant("a free block overlaps the next object", "core/sweep.c",
           "visit((Span){free, next}, argument)", "visit((Span){free, next + WORD}, argument)"),
    # Barriers and cards
    Mutant("the barrier skips the bundle", "include/besom.h",
           "__atomic_store_n(&barrier->bundles[at >> BESOM_BUNDLE_SHIFT], 0xFF, __ATOMIC_RELAXED);",
           ""),
    Mutant("a bulk copy dirties only its first card", "core/barrier.c",
           "[CARDS_DIRTY], destination, bytes)", "[CARDS_DIRTY], destination, 1)"),
    Mutant("an overlapping bulk copy runs forward", "core/barrier.c",
           "(uintptr_t)to - (uintptr_t)from >= count * WORD", "true"),
    Mutant("a card scan skips the object that starts before the card", "core/cards.c",
           "= object_across(place, range.start)", "= NULL"),
    Mutant("a gen1 collection skips remembered cards", "core/move.c",
           "bs_cards_move(heap, CARDS_REMEMBERED, CARDS_TAKEN);", ";"),
    Mutant("untraced promotion drops its cards", "core/young.c",
           "bs_cards_move(heap, CARDS_DIRTY, CARDS_REMEMBERED);",
           "bs_cards_clear(heap, CARDS_DIRTY);"),
    Mutant("scanned cards are never cleaned", "core/move.c",
           "bs_cards_move(heap, CARDS_DIRTY, CARDS_TAKEN);",
           "bs_cards_copy(heap, CARDS_DIRTY, CARDS_TAKEN);", COSTS),
    # Roots and pins
    Mutant("a register is not scanned", "posix/roots.c",
           "each->registers + CALLEE_SAVED_REGISTERS)",
           "each->registers + CALLEE_SAVED_REGISTERS - 1)", REGISTERS),
    Mutant("a conservative scan misses its last word", "core/roots.c",
           "at + WORD <= (uintptr_t)end", "at + WORD < (uintptr_t)end"),
    Mutant("a root's pin is ignored", "core/roots.c",
           "flags & BESOM_ROOT_PINNED ? NULL : slot", "slot"),
    Mutant("a pinned object's references are not followed", "core/evacuate.c",
           "segment->pins_refer = true;", ";"),
    Mutant("a large object's pin is ignored", "core/large.c",
           "|| large->pinned_now", ""),
    Mutant("an interior root loses its offset", "core/move.c",
           "(char *)now + root->offset", "(char *)now"),
    Mutant("a foreign object's slot is not updated", "core/evacuate.c",
           "*slot = reach(worker, *slot);", "reach(worker, *slot);"),
    Mutant("copying forgets a collectible type's loader", "core/evacuate.c",
           "reach_hidden(cursor->worker, object, type);", ""),
    # Handles and finalizers
    Mutant("a handle is not updated", "core/handles.c",
           "if (after != before)\n        STORE", "if (!after)\n        STORE"),
    Mutant("an exchanged handle is not noted as young", "core/handles.c",
           "&expected, target))", "&expected, target) && false)"),
    Mutant("a weak-interior pointer does not follow its target", "core/handles.c",
           "*interior += (char *)after - (char *)before;", ";"),
    Mutant("a short weak handle tracks resurrection", "core/weak.c",
           "HANDLE_BIT(BESOM_HANDLE_WEAK_SHORT), clear_if_dead", "0, clear_if_dead"),
    Mutant("a resurrected primary loses its secondary", "core/weak.c",
           "        trace_dependents(heap);\n", ""),
    Mutant("dependent chains take a round for each link", "core/dependents.c",
           "rounds == ROUNDS_BEFORE_INDEX", "false", COSTS),
    Mutant("critical finalizers are not last", "core/finalize.c",
           "ready[critical].objects", "ready[0].objects"),
    Mutant("objects that wait for their finalizer are no roots", "core/weak.c",
           "bs_finalizers_keep_ready(heap, heap->pause.tracer, heap->pause.generation);", ""),
    # Background marking
    Mutant("a store during background marking is lost", "include/besom.h",
           "if (barrier->watching)", "if (false)", CYCLES),
    Mutant("a bulk copy during background marking is lost", "core/barrier.c",
           "!heap->barrier.watching", "true", CYCLES),
    Mutant("a handle stays proven after a store", "core/handles.c",
           "object && LOAD(heap->cycle.running)", "false", CYCLES),
    Mutant("promotion hides cards from the marker", "core/young.c",
           "hand_cards_to_marker(heap, plan.generation);", "", CYCLES),
    Mutant("the closing pause ignores written pages", "core/cycle.c",
           "cycle->reason);\n        bs_cards_harvest_watch(heap);", "cycle->reason);", CYCLES),
    Mutant("the closing pause ignores remembered cards", "core/cycle.c",
           "bs_cards_copy(heap, CARDS_REMEMBERED, CARDS_REVISIT);", "", CYCLES),
    Mutant("slots into a moving segment are not recorded", "core/mark.c",
           "card_set(&heap->cards[CARDS_MOVING], slot);", ";", CYCLES),
    Mutant("an abandoned cycle leaves its marks", "core/cycle.c",
           "segment->stale_marks |= segment->kind != SEGMENT_FREE;", "", CYCLES),
    Mutant("an interrupted marker drops its prefetch queue", "core/mark.c",
           "while (out != in)", "while (false)", BIG),
    Mutant("a group of slots loses its first", "core/object.h",
           "size_t index = GROUP_SLOTS; index--;", "size_t index = GROUP_SLOTS; --index;", BIG),
    Mutant("a worker takes back marks that were there before", "core/mark.c",
           "claims->bits & ~claims->before;", "claims->bits;", BIG),
    Mutant("a drain ends with edges untaken", "core/mark.c",
           "    take_edges(&cursor);\n    while (out", "    while (out", CYCLES),
    # Budgets
    Mutant("a surge leaves the budgets as they are", "core/aging.c",
           "surges(budget) && !surged", "false", BUDGETS),
    Mutant("a gen1 that dies keeps its size", "core/aging.c",
           "return budget->gen1 / 2;", ";", BUDGETS),
    Mutant("nothing is made resident ahead", "core/reserves.c",
           "worth ? reserve + WARM_AHEAD_BYTES : 0", "0", BUDGETS),
    Mutant("old finalizable objects start no cycle", "core/budget.c",
           "count + larger(growth, LEAST_FINALIZABLE_GROWTH)", "SIZE_MAX", BUDGETS),
    Mutant("one slow pause promotes the pins", "core/move.c",
           ": heap->budget.nursery_peak;", ": heap->budget.nursery;", BUDGETS),
    Mutant("skipping gen1 proves itself right", "core/aging.c",
           "budget->tenured |= plan.tenure;", ";", BUDGETS),
    Mutant("one big object counts as outrunning the marker", "core/large.c",
           "larger(heap->large.biggest, large->bytes)", "0", PAUSES),
    Mutant("a short nursery's pause is taken for a whole one's", "core/aging.c",
           "wanted, record, percent);", "wanted, record, percent ? PERCENT : 0);", PAUSES),
    Mutant("gen1 is sampled with whole nurseries", "core/aging.c",
           "fitting, budget->nursery / 2,", "fitting, budget->nursery,", PAUSES),
    Mutant("gen1's survivors count as gen0's", "core/aging.c",
           "[BESOM_GEN2], of_gen1)", "[BESOM_GEN2], 0)", PAUSES),
    Mutant("a pause sweeps any number of segments", "core/reserves.c",
           "LEAST_SWEPT 8", "LEAST_SWEPT 8000", PAUSES),
    Mutant("a program that keeps pages dirty is not slowed down", "core/collect.h",
           "heap->cycle.attempts > FREE_ATTEMPTS", "false", PAUSES),
    Mutant("a buffer that died young excuses a late cycle", "core/large.c",
           "if (generation == OLDEST)\n        heap->large.biggest", "heap->large.biggest", PAUSES),
    Mutant("a closing pause sweeps any number of segments", "core/plan.c",
           "bs_reserves_limit_sweeping(heap, moving_budget(heap));", ";", PAUSES),
    Mutant("attempts grow as soon as the program is slowed down", "core/cycle.c",
           "(FREE_ATTEMPTS + 2)", "FREE_ATTEMPTS", PAUSES),
    Mutant("a short nursery makes memory look ample", "core/aging.c",
           "ample_room(heap, budget->whole_nursery)", "ample_room(heap, budget->nursery)", PAUSES),
    Mutant("dense pins stay in gen0", "core/move.c", "DENSE_PINS 6", "DENSE_PINS 16", BUDGETS),
    # Short memory
    Mutant("a full mark stack loses its entry", "core/mark.c",
           "defer(cursor->worker, entry);", ";", BIG),
    Mutant("a full work list loses a slot", "core/evacuate.c",
           "STORE(cursor->heap->pause.overflowed, true);", "", BIG),
    Mutant("roots that could not be listed are not marked", "core/full.c",
           "bs_roots_mark_unlisted(heap);", ";", BIG),
    Mutant("partly used segments are never refilled", "core/sweep.c",
           "sweeps == SWEEPS_PER_SPAN", "true", MEMORY),
    Mutant("the verifier does not look at handles", "core/verify.c",
           "besom_walk_handles(heap, check_handle, check);", "", VERIFIER),
]
