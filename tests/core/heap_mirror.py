"""A heap and its model, changed in step and compared after every collection."""

import itertools
import struct

from pygc.api import REF, Array, HandleType, Kind, Mode, Reason, Scan, Space, Tagged, ValueRoot
from pygc.binding import bytes_at
from pygc.layout import ELEMENTS_OFFSET, HEADER_BYTES, WORD
from pygc.model import Model, ModelHandle, ModelObject, Outcome
from pygc.objects import MAX_HASH

GENERATIONS = (Space.GEN0, Space.GEN1, Space.GEN2)
HEADER_FLAGS_BYTE = HEADER_BYTES - 1  # holds the bit for a suppressed finalizer


class Mirror:
    """Objects, roots and handles have one name each, the same in the heap and in the model."""

    def __init__(self, heap):
        self.heap = heap
        self.moving = heap.settings.mode is Mode.GENERATIONAL
        self.tagging, self.ordered = heap.settings.tagging, heap.settings.ordered_finalizers
        self.model = Model()
        self.real = {}
        self.names = {None: None}
        self.images = {}  # each object's bytes, with its references null
        self.places = {}  # each object's (address, space, young) since the last collection
        self.roots = {}
        self.pins = set()  # names of roots
        self.handles = {}
        self.offsets = {}  # of weak-interior handles
        self.exact_checks = 0
        self._counter = itertools.count(1)

    def get(self, name):
        return None if name is None else self.real[name]

    # Changes

    def new(self, rng, kind, length=None, *, loader=None, segment=None, **where):
        self.model.roots["loader"] = loader
        maker = self.heap if segment is None else segment
        before = len(self.heap.collections)
        made = self.observe(lambda: maker.new(kind, length, **where), checks=False)
        del self.model.roots["loader"]
        assert made not in self.names, "a new object has the address of one that is not dead"
        self._check_blank(made)
        name = next(self._counter)
        self.real[name], self.names[made] = made, name
        self.model.objects[name] = ModelObject(loader=loader, frozen=segment is not None,
                                               registered=kind.finalizer is not None,
                                               conservative=kind.scan is Scan.CONSERVATIVE)
        self._scribble(rng, made)
        self.images[name] = bytearray(made.image())
        self.places[name] = (made.address, made.space, made.young)
        if len(self.heap.collections) > before:
            self.check()
        return name

    @staticmethod
    def _check_blank(made):
        expected = bytearray(made.type.size(made.length))
        struct.pack_into("QI", expected, HEADER_BYTES, made.type.address, made.length)
        assert made.image() == expected

    @staticmethod
    def _scribble(rng, made):
        """Random bytes in all that is no reference, so that a stray write or read shows."""
        first = min(made.type.first, ELEMENTS_OFFSET) if isinstance(made.type, Array) else WORD
        data = bytearray(rng.randbytes(made.size - HEADER_BYTES))
        for offset in made.type.slots(made.length):
            data[offset:offset + WORD] = bytes(WORD)
        bytes_at(made.address + first, len(data) - first)[:] = data[first:]
        made.hash_code = rng.randint(0, MAX_HASH)

    def value_for(self, target):
        """Each object has a tag of its own. Null is a number that looks like a heap address."""
        if target is not None:
            return Tagged(self.real[target], self.tagging.tags[target % len(self.tagging.tags)])
        address = self.heap.host.lib.besom_heap_barrier(self.heap.host.pointer).low + 2 * WORD
        return next(word for word in range(address, address + WORD)
                    if not self.tagging.decode(word)[0])

    @staticmethod
    def holds_value(holder, offset, target):
        """A conservative object gets a plain null, as it would keep what the number looks like."""
        kind = holder.type
        return kind.is_tagged(offset) and (target or kind.scan is not Scan.CONSERVATIVE)

    def word_for(self, holder, offset, target):
        if not self.holds_value(holder, offset, target):
            return 0 if target is None else self.real[target].address
        return self.heap.host.encode(self.value_for(target))

    def store(self, name, offset, target):
        tagged = self.holds_value(self.real[name], offset, target)
        self.real[name].store([(offset, self.value_for(target) if tagged else self.get(target))])
        self.model.objects[name].slots[offset] = target

    def copy(self, source, source_index, destination, destination_index, count):
        kind = self.real[source].type
        self.heap.copy(self.real[source], source_index, self.real[destination], destination_index,
                       count)
        start, to = (kind.first + index * kind.element.size
                     for index in (source_index, destination_index))
        size = count * kind.element.size
        moved = {offset - start + to: target
                 for offset, target in self.model.objects[source].slots.items()
                 if start <= offset < start + size}
        holder = self.model.objects[destination]
        holder.slots = {offset: target for offset, target in holder.slots.items()
                        if not to <= offset < to + size} | moved
        self.images[destination][HEADER_BYTES + to:HEADER_BYTES + to + size] = (
            self.images[source][HEADER_BYTES + start:HEADER_BYTES + start + size])

    def add_root(self, target, **how):
        key = next(self._counter)
        self.roots[key] = self.heap.root(self.get(target), **how)
        self.model.roots[key] = target
        if how.get("pinned") or how.get("conservative"):
            self.pins.add(key)
        return key

    def add_value_root(self, target):
        key = next(self._counter)
        self.roots[key] = self.heap.value_root(self.value_for(target))
        self.model.roots[key] = target

    def drop_root(self, key):
        self.roots.pop(key).close()
        del self.model.roots[key]
        self.pins.discard(key)

    def add_handle(self, kind, target, secondary=None, offset=0):
        if target is None and secondary is not None and self.model.objects[secondary].frozen:
            secondary = None  # it would linger unseen, and keep its segment from being closed
        key = next(self._counter)
        self.handles[key] = self.heap.handle(self.get(target), kind, offset=offset,
                                             secondary=self.get(secondary))
        self.model.handles[key] = ModelHandle(kind, target, None if target is None else secondary)
        self.offsets[key] = offset

    def drop_handle(self, key):
        self.handles.pop(key).close()
        del self.model.handles[key]

    def forget(self, name):
        del self.names[self.real.pop(name)], self.images[name], self.places[name]

    def run_finalizers(self, most=None):
        ran = [self.names[each] for each in self.heap.run_finalizers(most)]
        left = {self.names[each] for each in self.heap.due_finalizers()}
        taken = self.model.ready - left
        assert sorted(ran) == sorted(n for n in taken if not self.model.objects[n].suppressed)
        assert len(ran) == most or not left
        critical = [self.real[name].type.critical for name in [*ran, *sorted(
            left, key=lambda name: self.real[name].type.critical)]]
        assert critical == sorted(critical), "a critical finalizer ran before an ordinary one"
        for name in taken:
            self.model.objects[name].suppressed = False
        self.model.ready = left
        return ran

    # Checks

    def observe(self, action, large_may_move=False, checks=True):
        """Runs something that may collect, and holds what it did against the model."""
        before = len(self.heap.collections)
        result = action()
        pauses = self.heap.collections[before:]
        records = [each for each in pauses if each.kind is not Kind.SLICE]
        if records:
            outcome = self._read_outcome()
            self.model.check_safe(outcome)
            if len(pauses) == 1:
                self._check_exact(records[0], outcome)
            self._check_freed(records, outcome)
            self._check_pins(outcome, large_may_move)
            self._accept(outcome)
        if pauses:  # a slice promotes, too
            self.places = {name: (made.address, made.space, made.young)
                           for name, made in self.real.items()}
            if checks:
                self.check()
        return result

    def _read_outcome(self):
        due = [self.names[each] for each in self.heap.due_finalizers()]
        assert len(due) == len(set(due)) and self.model.ready <= set(due)
        if self.ordered:
            self.model.check_order([name for name in due if name not in self.model.ready
                                    and not self.real[name].type.critical])
        return Outcome(
            frozenset(name for name, each in self.real.items() if not each.alive),
            frozenset(key for key, handle in self.handles.items()
                      if self.model.handles[key].target is not None and handle.target is None),
            frozenset(due) - self.model.ready)

    def _check_exact(self, record, outcome):
        if record.kind is Kind.PROMOTE:
            assert outcome == Outcome()
        elif record.kind is Kind.FULL:
            assert outcome == self.model.predict()
        elif record.kind is Kind.YOUNG:
            assert outcome == self.model.predict(self._condemned(record.generation, outcome))
        else:
            return
        self.exact_checks += 1
        if self.moving and record.reason is Reason.INDUCED and record.kind is not Kind.PROMOTE:
            for name, (_, space, _) in self.places.items():
                if space in GENERATIONS and name not in outcome.freed:
                    risen = min(space + (space <= record.generation), Space.GEN2)
                    assert self.real[name].space == risen

    def _condemned(self, generation, outcome):
        """The age of a young large object is hidden, so gen0 may or may not condemn it."""
        touched = outcome.freed | {self.model.handles[key].target for key in outcome.cleared}
        return {name for name, (_, space, young) in self.places.items() if young and (
            space <= generation if space in GENERATIONS else generation > 0 or name in touched)}

    def _check_freed(self, records, outcome):
        sizes = [len(self.images[name]) for name in outcome.freed]
        assert sum(each.freed_objects for each in records) == len(sizes)
        assert sum(each.freed_bytes for each in records) == sum(sizes)

    def _check_pins(self, outcome, large_may_move):
        pinned = {self.model.roots[key] for key in self.pins} | self.model.pinned_by_guesses()
        pinned |= {each.target for each in self.model.handles.values()
                   if each.type is HandleType.PINNED}
        for name, (address, space, _) in self.places.items():
            movable = space in GENERATIONS or space is Space.LARGE and large_may_move
            if name not in outcome.freed and (name in pinned or not (self.moving and movable)):
                assert self.real[name].address == address, f"object {name} in {space!r} moved"

    def _accept(self, outcome):
        strong = self.model.reachable()
        self.model.apply(outcome)
        for name in outcome.freed:
            self.forget(name)
        for name, made in self.real.items():
            twin = self.model.objects[name]
            if twin.suppressed and not made.suppressed:
                # It was found dead and its registration dropped, but a finalizer's object kept it.
                assert name not in strong
                twin.suppressed = twin.registered = False

    def check(self):
        """Every byte of every object, and every root and handle, is what the model says."""
        for name, made in self.real.items():
            twin, expected, image = self.model.objects[name], self.images[name][:], made.image()
            for offset, target in twin.slots.items():
                struct.pack_into("Q", expected, HEADER_BYTES + offset,
                                 self.word_for(made, offset, target))
            if made.type.finalizer:
                assert made.suppressed == twin.suppressed
                expected[HEADER_FLAGS_BYTE] = image[HEADER_FLAGS_BYTE]
            assert image == expected, f"object {name}, {made!r}, has changed"
        for key, root in self.roots.items():
            if isinstance(root, ValueRoot):
                assert root.value == self.value_for(self.model.roots[key])
            else:
                assert root.target is self.get(self.model.roots[key])
        for key, handle in self.handles.items():
            self._check_handle(handle, self.model.handles[key], self.offsets[key])
        assert set(self.heap.handles()) == set(self.handles.values())
        inside = [self.real[name] for name, (_, space, _) in self.places.items()
                  if space is not None]
        assert self.heap.objects() == sorted(inside, key=lambda each: each.address)
        stats = self.heap.stats()
        assert stats.heap_bytes == sum(len(self.images[self.names[each]]) for each in inside)
        assert stats.finalizers_ready == len(self.model.ready)

    def _check_handle(self, handle, twin, offset):
        assert (handle.type, handle.target) == (twin.type, self.get(twin.target))
        if twin.type is HandleType.DEPENDENT:
            assert handle.secondary is self.get(twin.secondary)
        elif twin.type is HandleType.WEAK_INTERIOR and twin.target is not None:
            assert handle.interior == handle.target.address + offset


def random_slot(rng, made):
    """The offset of one of the object's references, or None."""
    kind = made.type
    if not isinstance(kind, Array):
        return rng.choice(list(kind.slots()) or [None])
    if kind.fields and rng.random() < 0.5:
        return rng.choice(list(kind.slots()) or [None])
    if not made.length or not kind.element.references:
        return None
    index = rng.choice([0, made.length - 1, rng.randrange(made.length), rng.randrange(made.length)])
    inner = 0 if kind.element is REF else rng.choice(kind.element.references)
    return kind.first + index * kind.element.size + inner
