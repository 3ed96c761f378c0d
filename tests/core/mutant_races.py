"""Concurrency faults for `make mutants`: each removes a lock, a fence or an ordering, or swaps two
steps. Only the schedule explorer and the weak-memory check may catch them."""

from mutant_planting import Mutant

EXPLORER = "tests/schedules"


def explored(case):
    return f"{EXPLORER} -k {case}"


def unlocked(name, function, case, kind=""):
    return Mutant(name, f"{kind}lock(...); ... {kind}unlock(...);", "(void)(...); ... (void)(...);",
                  explored(case), function)


def swapped(name, first, second, tests, within=None):
    """`second` is moved in front of `first`."""
    return Mutant(name, f"{first} ... {second}", f"{second} {first} ...", tests, within)


RACES = [
    # Locks
    unlocked("a span is claimed without the lock", "claim_span", "small", "space_"),
    unlocked("a context retires without the lock", "bs_context_retire", "threads", "space_"),
    unlocked("a pinned object is placed without the lock", "new_pinned", "sweeping", "space_"),
    Mutant("a large object is placed without the lock",
           "space_lock(space); ... space_unlock(space); ... space_unlock(space);", "... ...",
           explored("large"), "bs_large_new"),
    unlocked("workers take segments without the lock", "next_segment", "graphs", "space_"),
    unlocked("a handle is made without the lock", "bs_handle_new", "handles"),
    unlocked("a handle is freed without the lock", "bs_handle_free", "handles"),
    unlocked("a frozen segment is added without the lock", "bs_frozen_register", "frozen"),
    unlocked("a finalizer is added without the lock", "bs_finalizer_add", "finalizers", "spin_"),
    unlocked("a finalizer is taken without the lock", "bs_finalizer_next", "finalizers", "spin_"),
    unlocked("work is stolen without the lock", "steal", "graphs"),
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
            "note_store(handles, handle, target);", explored("proofs"), "bs_handle_set"),
    Mutant("handles are proven after they are read",
           "__atomic_fetch_or(&block->proven[word], bits, __ATOMIC_SEQ_CST); ..."
           "__atomic_fetch_and(&block->proven[word], ~failed, __ATOMIC_RELAXED);",
           "uint64_t tried = bits; ..."
           "__atomic_fetch_or(&block->proven[word], tried & ~failed, __ATOMIC_SEQ_CST);",
           explored("proofs")),
    swapped("a job is opened before it is described", "gang->job = job;",
            "RELEASE(gang->present, JOB_OPEN);", explored("young")),
    swapped("the workers are woken before they are told to end", "STORE(gang->closing, true);",
            "announce(gang);", explored("young")),
    Mutant("a job ends while workers are still in it", "spins = 0; present;", "spins = 0; false;",
           explored("graphs")),
]
