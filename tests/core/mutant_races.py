"""Concurrency faults for `make mutants`: each removes a lock, a fence or an ordering, or swaps two
steps. Only the schedule explorer and the weak-memory check may catch them."""

from mutant_planting import Mutant

EXPLORER = "tests/schedules"


def explored(case):
    return f"{EXPLORER} -k {case}"


def unlocked(name, function, case, which="heap->lock"):
    return Mutant(name, f"lock(heap, &{which}); ... unlock(heap, &{which});", "; ... ;",
                  explored(case), function)


def unspun(name, function, which):
    return Mutant(name, f"spin_lock(heap, &{which}); ... spin_unlock(&{which});", "...",
                  explored("finalizers"), function)


def swapped(name, first, second, tests, within=None):
    """`second` is moved in front of `first`."""
    return Mutant(name, f"{first} ... {second}", f"{second} {first} ...", tests, within)


RACES = [
    # Locks
    unlocked("a span is claimed without the lock", "claim_span", "small"),
    unlocked("a context retires without the lock", "besom_context_retire", "threads"),
    unlocked("a pinned object is placed without the lock", "new_pinned", "sweeping"),
    Mutant("a large object is placed without the lock",
           "lock(heap, &heap->lock); ... unlock(heap, &heap->lock); ... unlock(heap, &heap->lock);",
           "... ...", explored("large"), "bs_large_new"),
    unlocked("workers take segments without the lock", "add_segment", "graphs"),
    unlocked("a handle is made without the lock", "besom_handle_new", "handles", "handles->lock"),
    unlocked("a handle is freed without the lock", "besom_handle_free", "handles", "handles->lock"),
    unlocked("a frozen segment is registered without the lock", "besom_frozen_register", "frozen",
             "heap->frozen_lock"),
    unspun("a finalizer is registered without the lock", "bs_finalizer_add", "finalizers->lock"),
    unspun("a due finalizer is taken without the lock", "besom_finalizer_next",
           "finalizers->ready_lock"),
    Mutant("work is stolen without the lock",
           "lock(thief->heap, &victim->lock); ... unlock(thief->heap, &victim->lock);", "...",
           explored("graphs")),
    # Atomic updates
    Mutant("the barrier sets a card in two steps", "__atomic_fetch_or(card, bit, __ATOMIC_RELAXED)",
           "*card |= bit", explored("barrier")),
    Mutant("two workers may both copy an object", "if (!cursor->shares)", "if (true)",
           explored("graphs"), "evacuate"),
    Mutant("a worker overwrites another's marks",
           "!REPLACE(*claims->word, &expected, claims->bits)",
           "(STORE(*claims->word, claims->bits), false)", explored("graphs")),
    Mutant("a handle is noted as young in two steps", "if (in_pause)", "if (true)",
           explored("handles"), "note_age"),
    Mutant("a lock is opened in two steps", "SWAP(which->state, LOCK_FREE)",
           "({ uint32_t was = LOAD(which->state); STORE(which->state, LOCK_FREE); was; })",
           explored("young")),
    # The order of steps
    Mutant("a large object is published before its prefix", "segment->live += (uint32_t)bytes;",
           "segment->live += (uint32_t)bytes;"
           "if (base >= start) RELEASE(segment->cover, large_object((Large *)start));",
           explored("neighbours"), "occupy"),
    swapped("the barrier runs before its store", "__atomic_store_n(slot, value, __ATOMIC_RELEASE);",
            "besom_written(barrier, slot, value);", explored("barrier")),
    swapped("a handle's proof is dropped before its store", "RELEASE(handle->target, target);",
            "note_store(heap, handle, target);", explored("proofs"), "besom_handle_set"),
    Mutant("handles are proven after they are read",
           "__atomic_fetch_or(&block->proven[word], bits, __ATOMIC_SEQ_CST); ..."
           "__atomic_fetch_and(&block->proven[word], ~failed, __ATOMIC_RELAXED);",
           "uint64_t tried = bits; ..."
           "__atomic_fetch_or(&block->proven[word], tried & ~failed, __ATOMIC_SEQ_CST);",
           explored("proofs")),
    swapped("a job is opened before it is described", "gang->job = job;",
            "RELEASE(gang->present, JOB_OPEN);", explored("young")),
    swapped("the workers are woken before they are told to end", "STORE(gang->closing, true);",
            "announce(heap);", explored("young")),
    Mutant("a job ends while workers are still in it", "spins = 0; present;", "spins = 0; false;",
           explored("graphs")),
]
