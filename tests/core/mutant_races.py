"""Concurrency faults for `make mutants`: each removes a lock, a fence or an ordering, or swaps two
steps. Only the schedule explorer and the weak-memory check may catch them."""

from mutant_planting import Mutant

EXPLORER = "tests/schedules"
WEAK_MEMORY = "tests/weak_memory"


def explored(case):
    return f"{EXPLORER} -k {case}"


def unlocked(name, function, case, kind=""):
    return Mutant(name, f"{kind}lock(...); ... {kind}unlock(...);", "(void)(...); ... (void)(...);",
                  explored(case), function)


def swapped(name, first, second, tests, within=None):
    """`second` is moved in front of `first`."""
    return Mutant(name, f"{first} ... {second}", f"{second} {first} ...", tests, within)


def modelled(scenario):
    return f"{WEAK_MEMORY}/test_weak_memory.py -k {scenario}"


def weakened(name, old, scenario, within=None):
    """Makes the access `old` relaxed."""
    new = old.replace("ACQUIRE(", "LOAD(").replace("RELEASE(", "STORE(")
    for order in ("__ATOMIC_RELEASE", "__ATOMIC_SEQ_CST"):
        new = new.replace(order, "__ATOMIC_RELAXED")
    return Mutant(name, old, new, modelled(scenario), within)


RACES = [
    Mutant("a trace callback runs beside the program", "own->marker->beside_program", "false",
           explored("tagged")),
    Mutant("what is put off for a pause is forgotten", "put_off(space, object, window);",
           "(void)put_off;", explored("tagged")),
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
    # Acquires, releases and fences
    Mutant("a lock is opened without a release", "SWAP(which->state, LOCK_FREE)",
           "__atomic_exchange_n(&which->state, LOCK_FREE, __ATOMIC_ACQUIRE)", modelled("locks")),
    weakened("a spin lock is opened without a release", "RELEASE(which->state, LOCK_FREE)",
             "locks"),
    weakened("a job is opened without a release", "RELEASE(gang->present, JOB_OPEN)", "jobs"),
    weakened("a worker leaves a job without a release",
             "__atomic_sub_fetch(&gang->present, 1, __ATOMIC_SEQ_CST)", "jobs"),
    weakened("a job is closed without an acquire", "ACQUIRE(gang->present)", "jobs"),
    weakened("a worker is woken without an acquire", "ACQUIRE(gang->epoch)", "jobs"),
    Mutant("a thief unlocks an offer without a release",
           "unlock(thief->gang->platform, &victim->lock);",
           "if (__atomic_exchange_n(&victim->lock.state, LOCK_FREE, __ATOMIC_RELAXED) == "
           "LOCK_AWAITED) bs_wake(thief->gang->platform, &victim->lock.state);",
           modelled("stealing"), "steal"),
    Mutant("a thief that got nothing still counts as busy",
           "__atomic_fetch_sub(&gang->busy, 1, __ATOMIC_SEQ_CST);", "", modelled("stealing"),
           "steal_any"),
    weakened("a copy's start bit is set without a release", "RELEASE(bits[bit / WORD_BITS],",
             "copying"),
    weakened("a card scan finds objects without an acquire",
             "ACQUIRE(place->objects[bit / WORD_BITS])", "copying"),
    weakened("a segment is opened without a release", "RELEASE(segment->kind, kind)", "segments"),
    weakened("the marker looks for gen1 without an acquire", "ACQUIRE(segment->kind)", "segments",
             "look_at_gen1"),
    weakened("the frontier advances without a release", "RELEASE(space->frontier,", "frontier"),
    weakened("cards are read up to the frontier without an acquire", "ACQUIRE(space->frontier)",
             "frontier", "covered_bytes"),
    weakened("a large object's cover is set without a release",
             "RELEASE(segment_of(space, base)->cover,", "large"),
    weakened("a slice's array is found without an acquire", "ACQUIRE(segment->cover)", "large",
             "array_holding"),
    weakened("a reference is stored without a release",
             "__atomic_store_n(slot, value, __ATOMIC_RELEASE)", "barrier", "besom_write"),
    weakened("the marker reads a slot without an acquire", "ACQUIRE(*slot)", "barrier",
             "mark_slot"),
    Mutant("threads are not fenced after the harvest", "host->fence_threads(host->self);", ";",
           modelled("barrier")),
    weakened("a page is marked written without a release",
             "BESOM_WATCH_SHIFT], 0xFF, __ATOMIC_RELEASE)", "steps"),
    Mutant("written pages are harvested without an acquire", "SWAP(*word, 0)",
           "__atomic_exchange_n(word, 0, __ATOMIC_RELAXED)", modelled("steps")),
    weakened("a handle is set without a release", "RELEASE(handle->target, target)", "proofs"),
    weakened("a proof is withdrawn without a release",
             "~bit_mask(index_of(handle)), __ATOMIC_SEQ_CST)", "proofs"),
    weakened("a proof is begun without an acquire",
             "__atomic_fetch_or(&block->proven[word], bits, __ATOMIC_SEQ_CST)", "proofs"),
    weakened("a handle block is listed without a release", "RELEASE(handles->all[type], block)",
             "blocks"),
]
