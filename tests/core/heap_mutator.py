"""Everything that a program can do to a heap, each as one random step on a Mirror."""

from heap_mirror import Mirror, random_slot
from pygc.api import (I32, I64, REF, STRING, U8, VALUE, Array, Class, FakeClock, HandleType, Heap,
                      Inline, Mode, Scan, Struct, Tagging)
from pygc.layout import HEADER_BYTES

KIB = 1024
PAIR = Struct("Pair", {"hash": I32, "key": REF, "stamp": I64, "left": REF, "right": REF})
NODE = Class("Node", {"left": REF, "value": I64, "right": REF})
CLASSES = [
    NODE, NODE, Class("Empty"), Class("Derived", {"pair": PAIR, "tail": REF}, base=NODE),
    Class("Wide", {"head": REF, "gap": Inline(U8, 700), "many": Inline(REF, 40)}),
    Class("Mortal", {"held": REF}, finalizer=id),
    Class("Critical", {"held": REF}, finalizer=id, critical=True),
]
BYTES, REFERENCES = Array(U8), Array(REF)
ARRAYS = [REFERENCES, REFERENCES, Array(PAIR), BYTES, STRING]
MIXED = {"car": VALUE, "plain": REF, "number": I64, "cdr": VALUE}
VALUES = Array(VALUE)
SHAPED = [
    VALUES, Array(VALUE, fields=MIXED, finalizer=id), Array(U8, fields=MIXED),
    Array(Struct("Mixed", MIXED)), Array(PAIR, fields={"number": I64}),
    Class("Writer", MIXED, finalizer=id), *(Class("Cons", MIXED, scan=scan) for scan in Scan),
    Array(PAIR, fields=MIXED, scan=Scan.CALLBACK), Array(VALUE, scan=Scan.CONSERVATIVE),
]
# The most bytes of elements in an array, and how often: past a card, a page and a segment.
ARRAY_BYTES = {64: 40, 600: 30, 3 * KIB: 15, 12 * KIB: 6, 100 * KIB: 2}
CROWD = 250  # objects, beyond which a step drops roots
MOST_CYCLE_STEPS = 10_000

COMMON = {"segment_bytes": 32 * KIB, "range_bytes": 256 << 20}
SWEEPING = {**COMMON, "mode": Mode.MARK_SWEEP}
AUTOMATIC = {"nursery_bytes": 32 * KIB}
PARALLEL = {"workers": 3, "always_parallel": True}
BACKGROUND = {**COMMON, "background": True, "pause_goal_ns": 1}
SMALL_LARGE = {"large_bytes": 2 * KIB}
LOW_TAGS = {"tagging": Tagging(tag_mask=7, reference_tags=0b101010), "ordered_finalizers": True}
NAN_BOXED = {"tagging": Tagging(0xFFF8 << 48, 0xFFF8 << 48, 15 << 47, 0b1100),
             "ordered_finalizers": True}
SETUPS = {
    "tagged-sweep-foreign": {**SWEEPING, **AUTOMATIC, **NAN_BOXED, "foreign": True},
    "tagged-moving-foreign": {**COMMON, **AUTOMATIC, **SMALL_LARGE, **LOW_TAGS, "foreign": True},
    "tagged-background-parallel": {**BACKGROUND, **AUTOMATIC, **PARALLEL, **NAN_BOXED},
    "sweep": {**SWEEPING, "manual": True},
    "sweep-automatic-parallel": {**SWEEPING, **AUTOMATIC, **PARALLEL, **SMALL_LARGE},
    "sweep-foreign": {**SWEEPING, **AUTOMATIC, "foreign": True},
    "moving": {**COMMON, "manual": True, **SMALL_LARGE},
    "moving-automatic": {**COMMON, **AUTOMATIC},
    "moving-parallel": {**COMMON, **AUTOMATIC, **PARALLEL, **SMALL_LARGE},
    "moving-foreign": {**COMMON, **AUTOMATIC, "foreign": True},
    "moving-stress": {"stress": 17, "range_bytes": 1 << 30},
    "background": {**BACKGROUND, "manual": True},
    "background-automatic": {**BACKGROUND, **AUTOMATIC, **SMALL_LARGE},
    "background-parallel": {**BACKGROUND, **AUTOMATIC, **PARALLEL},
}
STEPS = {}


def step(weight):
    def register(function):
        STEPS[function.__name__] = weight
        return function
    return register


class Mutator(Mirror):
    """Steps may pick up any object that is not yet freed, as a weak handle would let them."""

    def __init__(self, setup):
        options = SETUPS[setup]
        super().__init__(Heap(clock=FakeClock(tick_ns=1000), **options))
        self.foreign = options.get("foreign", False)
        self.background = options.get("background", False)
        self.shaped = SHAPED if "tagging" in options else []
        self.collectibles = {}  # each type's loader
        self.segments = {}  # each frozen segment's objects

    def pick(self, rng, fits=None):
        names = [name for name, made in self.real.items() if fits is None or fits(made)]
        return rng.choice(names) if names else None

    def maybe(self, rng):
        return self.pick(rng) if rng.random() < 0.85 else None

    def inside(self, rng, name):
        last = 0 if name is None else len(self.images[name]) - HEADER_BYTES - 1
        return rng.choice([0, last, rng.randint(0, last)])

    def make(self, rng, kind=None, loader=None):
        kind = kind or rng.choice(CLASSES + ARRAYS + 2 * self.shaped)
        length = None
        if isinstance(kind, Array):
            most, = rng.choices(list(ARRAY_BYTES), list(ARRAY_BYTES.values()))
            length = rng.randint(0, most // kind.element.size)
        foreign = self.foreign and kind.scan is not Scan.CONSERVATIVE
        place, = rng.choices([None, "pinned", "large", "foreign"], [20, 2, 1, 4 * foreign])
        where = {place: True} if place else {"context": rng.randrange(2)}
        return self.new(rng, kind, length, loader=loader, **where)

    def link(self, rng, holder, target):
        if holder is None or self.model.objects[holder].frozen:
            return False
        offset = random_slot(rng, self.real[holder])
        if offset is not None:
            self.store(holder, offset, target)
        return offset is not None

    def attach(self, rng, name):
        """Makes the object reachable."""
        holders = sorted(self.model.reachable() - {name})
        if not (holders and self.link(rng, rng.choice(holders), name)):
            self.add_root(name)

    @step(10)
    def allocate(self, rng):
        for _ in range(rng.randint(1, 6)):
            name = self.make(rng)
            self.link(rng, name, self.maybe(rng))
            if rng.random() < 0.7:
                self.attach(rng, name)

    @step(3)
    def grow_a_list(self, rng):
        """Survivors with garbage between them, which leaves segments sparse."""
        key = self.add_root(None)
        for _ in range(rng.randint(5, 30)):
            name = self.new(rng, NODE)
            self.store(name, NODE.fields["left"].offset, self.model.roots[key])
            self.roots[key].target, self.model.roots[key] = self.real[name], name
            if rng.random() < 0.3:
                self.new(rng, BYTES, rng.randint(0, 2 * KIB))

    @step(2)
    def make_garbage(self, rng):
        for _ in range(rng.randint(1, 12)):
            self.new(rng, BYTES, rng.choice([KIB, 3 * KIB, 8 * KIB]))

    @step(10)
    def store_references(self, rng):
        for _ in range(rng.randint(1, 8)):
            self.link(rng, self.pick(rng), self.maybe(rng))

    @step(8)
    def move_references(self, rng):
        """What a background marker fears: a reference leaves one place for another."""
        edges = [(name, offset, target) for name, twin in self.model.objects.items()
                 for offset, target in twin.slots.items() if target and not twin.frozen]
        for name, offset, target in rng.sample(edges, min(len(edges), rng.randint(1, 6))):
            self.store(name, offset, None)
            self.attach(rng, target)

    @step(4)
    def copy_elements(self, rng):
        kind = rng.choice(ARRAYS[:3] + self.shaped[:1])
        ends = [self.pick(rng, lambda made: made.type is kind and not made.frozen) for _ in "sd"]
        if ends[0] is not None:
            source, destination = (len(self.real[name]) for name in ends)
            count = rng.choice([min(source, destination), rng.randint(0, min(source, destination))])
            start = rng.randint(0, source - count)
            self.link(rng, ends[0], self.pick(rng))
            self.copy(ends[0], start, ends[1], rng.randint(0, destination - count), count)

    @step(5)
    def add_a_root(self, rng):
        target = self.maybe(rng)
        if self.shaped and rng.random() < 0.4:
            self.add_value_root(target)
            return
        how = rng.choice([{}, {}, {"pinned": True}, {"conservative": True}])
        self.add_root(target, offset=rng.choice([None, self.inside(rng, target)]), **how)

    @step(5)
    def drop_roots(self, rng):
        count = len(self.roots) // 2 if len(self.real) > CROWD else rng.randint(1, 2)
        for key in rng.sample(list(self.roots), min(count, len(self.roots))):
            self.drop_root(key)

    @step(6)
    def add_handles(self, rng):
        for _ in range(rng.randint(1, 4)):
            kind, target = rng.choice([*HandleType, HandleType.DEPENDENT]), self.maybe(rng)
            self.add_handle(
                kind, target, self.maybe(rng) if kind is HandleType.DEPENDENT else None,
                self.inside(rng, target) if kind is HandleType.WEAK_INTERIOR else 0)

    @step(5)
    def change_handles(self, rng):
        for key in rng.sample(list(self.handles), min(len(self.handles), 3)):
            handle, twin = self.handles[key], self.model.handles[key]
            target = rng.choice([self.maybe(rng), next(reversed(self.real), None)])
            if target is not None and self.offsets[key] >= len(self.images[target]) - HEADER_BYTES:
                continue
            if twin.type is HandleType.DEPENDENT and twin.target and rng.random() < 0.5:
                handle.secondary, twin.secondary = self.get(target), target
                continue
            expected = rng.choice([twin.target, twin.target, self.maybe(rng)])
            if rng.random() < 0.5:
                handle.target = self.get(target)
            else:
                held = handle.exchange(self.get(target), self.get(expected))
                assert held is self.get(twin.target)
                target = target if expected == twin.target else twin.target
            twin.target = target
            twin.secondary = None if target is None else twin.secondary

    @step(4)
    def drop_handles(self, rng):
        for key in rng.sample(list(self.handles), min(len(self.handles), rng.randint(1, 4))):
            self.drop_handle(key)

    @step(2)
    def count_references(self, rng):
        for twin in self.model.handles.values():
            if twin.type is HandleType.REF_COUNTED and twin.target is not None:
                referenced = self.model.objects[twin.target].referenced = rng.random() < 0.6
                self.real[twin.target].referenced = referenced

    @step(3)
    def suppress_or_register(self, rng):
        name = self.pick(rng, lambda made: made.type.finalizer)
        if name is None:
            return
        twin = self.model.objects[name]
        if twin.suppressed or not twin.registered and rng.random() < 0.7:
            self.real[name].register_finalizer()
            twin.registered, twin.suppressed = twin.registered or not twin.suppressed, False
        else:
            self.real[name].suppress_finalizer()
            twin.suppressed = True

    @step(3)
    def finalize(self, rng):
        for name in self.run_finalizers(rng.choice([None, 1, 2])):
            if rng.random() < 0.3:
                self.attach(rng, name)

    @step(1)
    def freeze(self, rng):
        segment = self.heap.freeze(KIB)
        names = [self.new(rng, STRING, 5, segment=segment),
                 self.new(rng, REFERENCES, 1, segment=segment)]
        self.store(names[1], REFERENCES.first, names[0])
        self.segments[segment] = names

    @step(1)
    def thaw(self, rng):
        used = {*self.model.roots.values()}
        used.update(*(twin.targets() for twin in self.model.objects.values() if not twin.frozen))
        used.update(*((twin.target, twin.secondary) for twin in self.model.handles.values()))
        for segment, names in list(self.segments.items()):
            if used.isdisjoint(names):
                segment.close()
                for name in self.segments.pop(segment):
                    self.forget(name)
                    del self.model.objects[name]

    @step(3)
    def use_a_collectible_type(self, rng):
        self.collectibles = {kind: loader for kind, loader in self.collectibles.items()
                             if loader in self.real}
        if not self.collectibles or rng.random() < 0.4:
            kind = rng.choice([Class("Plugin", collectible=True), Array(I32, collectible=True),
                               Class("PluginNode", base=NODE, collectible=True),
                               Array(REF, collectible=True)])
            self.collectibles[kind] = loader = self.new(rng, NODE)
            self.heap.load(kind, self.real[loader])
        self.attach(rng, self.make(rng, *rng.choice(list(self.collectibles.items()))))

    @step(2)
    def look_up_addresses(self, rng):
        for name in rng.sample(list(self.real), min(len(self.real), 5)):
            made = self.real[name]
            found = self.heap.find(made.address + self.inside(rng, name))
            assert found is (None if made.frozen else made)

    @step(7)
    def collect_young(self, rng):
        untraced = rng.random() < 0.2
        self.observe(lambda: self.heap.collect(rng.choice([0, 0, 1]), untraced=untraced))

    @step(2)
    def collect_all(self, rng):
        flags = {flag: rng.random() < 0.4 for flag in ("compact", "compact_large", "release")}
        self.observe(lambda: self.heap.collect(**flags), flags["compact_large"])

    @step(8)
    def advance_the_cycle(self, rng):
        if not self.background:
            return
        if self.heap.stats().cycle_running:
            self.observe(lambda: self.heap.step(rng.choice([1, 3, 10, 50])))
        else:
            self.observe(lambda: self.heap.collect(background=True))

    @step(0.5)
    def run_a_whole_cycle(self, rng):
        """What is garbage when a cycle starts is gone when it ends. A cycle starts from all of
        gen1, dead or alive, so what young garbage refers to may take a second one."""
        if self.background:
            self.finish_cycle()
            garbage = self.model.predict()
            young = any(self.real[name].young for name in garbage.freed)
            for _ in range(2 if young else 1):
                self.observe(lambda: self.heap.collect(background=True))
                self.finish_cycle()
            assert garbage.freed.isdisjoint(self.real) and garbage.queued <= self.model.ready

    def finish_cycle(self):
        assert any(not self.observe(self.heap.step) for _ in range(MOST_CYCLE_STEPS))

    def finish(self):
        """The survivors of a full collection are the model's, and without roots nothing is."""
        self.check()
        self.finish_cycle()
        checks = self.exact_checks
        self.observe(self.heap.collect)
        assert self.exact_checks == checks + 1
        for key in list(self.roots):
            self.drop_root(key)
        for key in list(self.handles):
            self.drop_handle(key)
        for _ in range(3):  # one for objects that are due already, one to queue, one to free
            self.run_finalizers()
            self.observe(self.heap.collect)
        assert self.heap.objects() == []
