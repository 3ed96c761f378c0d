"""The kernel replays generated programs, and must keep exactly what the Python model keeps."""

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from pygc.kernel import MODES
from pygc.kernel.replay import HANDLES, Action, Place, Shape, Snapshot, replay
from pygc.model import HandleType, Model, ModelHandle, ModelObject

pytestmark = pytest.mark.qemu

OLDEST = 2
ROOTS = 4
# An array with references starts in gen0 if it takes under a quarter of a 32 KiB segment.
LONGEST_SMALL, LARGE_LENGTH = 300, 11_000
COMPACT, COMPACT_LARGE, RELEASE = 1, 2, 4
HANDLE_TYPES = [HandleType.WEAK_SHORT, HandleType.WEAK_LONG, HandleType.STRONG, HandleType.PINNED,
                HandleType.DEPENDENT]


class Script:
    """Turns wishes into valid steps, and works out on the model what each collection leaves.

    A wish names objects, slots and handles by numbers of any size, which pick among those alive.
    """

    def __init__(self, mode):
        self.generational = mode == "generational"
        self.model = Model()
        self.steps, self.snapshots = [], []
        self.slot_counts, self.generations = {}, {}

    def pick(self, number):
        """An object or None. Small numbers, to which Hypothesis leans, are the newest objects."""
        choices = [*reversed(self.model.objects), None]
        return choices[number % len(choices)]

    def step(self, *operands):
        self.steps.append(tuple(operand or 0 for operand in operands))

    def new(self, shape, place, length, holder, slot):
        holder, name = self.pick(holder), len(self.generations) + 1
        large = length == LARGE_LENGTH and shape in (Shape.OBJECT_ARRAY, Shape.PAIR_ARRAY)
        if length == LARGE_LENGTH and not large:
            length = LONGEST_SMALL
        self.model.objects[name] = ModelObject(registered=shape is Shape.FINALIZABLE)
        self.slot_counts[name] = shape.slots(length)
        self.generations[name] = 0 if place is Place.ORDINARY and not large else OLDEST
        self.step(Action.NEW, shape, place, length)
        self.link(holder, slot, name)

    def link(self, holder, slot, target):
        if holder and self.slot_counts[holder]:
            slot = slot * 397 % self.slot_counts[holder]  # spreads them over a large array's cards
            self.model.objects[holder].slots[slot] = target
            self.step(Action.STORE, holder, slot, target)

    def store(self, holder, slot, target):
        self.link(self.pick(holder), slot, self.pick(target))

    def root(self, index, target):
        self.model.roots[index % ROOTS] = self.pick(target)
        self.step(Action.SET_ROOT, index % ROOTS, self.pick(target))

    def new_handle(self, kind, target, secondary):
        key = min(set(range(HANDLES)) - self.model.handles.keys(), default=None)
        target = self.pick(target)
        secondary = self.pick(secondary) if target and kind is HandleType.DEPENDENT else None
        if key is not None:
            self.model.handles[key] = ModelHandle(kind, target, secondary)
            self.step(Action.NEW_HANDLE, key, kind, target, secondary)

    def change_handle(self, number, target):
        """Frees a handle, or with a target, points it there."""
        if not self.model.handles:
            return
        key = sorted(self.model.handles)[number % len(self.model.handles)]
        if target is None or self.model.handles[key].type is HandleType.DEPENDENT:
            del self.model.handles[key]
            self.step(Action.FREE_HANDLE, key)
        else:
            self.model.handles[key].target = self.pick(target)
            self.step(Action.SET_HANDLE, key, self.pick(target))

    def suppress(self, number):
        if name := self.pick(number):
            self.model.objects[name].suppressed = True
            self.step(Action.SUPPRESS, name)

    def collect(self, generation, flags):
        self.step(Action.COLLECT, generation, flags)
        model = self.model
        condemned = {name for name in model.objects
                     if not self.generational or self.generations[name] <= generation}
        outcome = model.collect(condemned)
        model.ready.clear()
        for name in condemned:
            self.generations[name] = min(self.generations[name] + 1, OLDEST)
        self.snapshots.append(Snapshot(
            {name: {slot: target for slot, target in each.slots.items() if target}
             for name, each in model.objects.items()},
            {index: target for index, target in model.roots.items() if target},
            {key: (each.target or 0, each.secondary or 0) for key, each in model.handles.items()},
            sorted(outcome.queued)))


NUMBERS = st.integers(0, 200)
NEW = st.tuples(st.just(Script.new), st.sampled_from(Shape),
                st.sampled_from([Place.ORDINARY] * 3 + [Place.PINNED, Place.MALLOC]),
                st.sampled_from([2, 0, 7, 130, LONGEST_SMALL, LARGE_LENGTH]), NUMBERS, NUMBERS)
OTHER_WISHES = st.one_of(
    st.tuples(st.just(Script.store), NUMBERS, NUMBERS, NUMBERS),
    st.tuples(st.just(Script.root), NUMBERS, NUMBERS),
    st.tuples(st.just(Script.new_handle), st.sampled_from(HANDLE_TYPES), NUMBERS, NUMBERS),
    st.tuples(st.just(Script.change_handle), NUMBERS, st.none() | NUMBERS),
    st.tuples(st.just(Script.suppress), NUMBERS))
COLLECTION = st.tuples(st.just(Script.collect), st.integers(0, OLDEST),
                       st.sampled_from([0, COMPACT, COMPACT | COMPACT_LARGE | RELEASE]))
# A round makes objects, rearranges the graph and collects.
ROUND = st.builds(lambda made, changes, collection: [*made, *changes, collection],
                  st.lists(NEW, min_size=4, max_size=12),
                  st.lists(OTHER_WISHES, min_size=4, max_size=16), COLLECTION)
PROGRAMS = st.lists(ROUND, min_size=4, max_size=12)


def check_program(mode, rounds):
    script = Script(mode)
    for wish, *arguments in (wish for wishes in rounds for wish in wishes):
        wish(script, *arguments)
    script.collect(OLDEST, 0)
    assert replay(script.steps, mode) == script.snapshots


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("form", [
    # Each attempt is a boot, so only the long form spends minutes on shrinking a failure.
    pytest.param(settings(max_examples=30, derandomize=True, phases=[Phase.generate]), id="quick"),
    pytest.param(settings(max_examples=500), id="long", marks=pytest.mark.long)])
def test_the_kernels_survivors_equal_the_models(mode, form):
    @settings(form, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    @given(PROGRAMS)
    def check(rounds):
        check_program(mode, rounds)

    check()


def test_a_program_written_by_hand_gives_the_snapshot_worked_out_by_hand():
    steps = [(Action.NEW, Shape.PAIR_ARRAY, Place.MALLOC, 3), (Action.NEW, Shape.NODE),
             (Action.NEW, Shape.FINALIZABLE), (Action.NEW, Shape.WORD_ARRAY, Place.PINNED, 5),
             (Action.SET_ROOT, 7, 1), (Action.STORE, 1, 5, 2),
             (Action.NEW_HANDLE, 9, HandleType.WEAK_SHORT, 3), (Action.COLLECT, OLDEST)]
    assert replay(steps, "generational") == [
        Snapshot({1: {5: 2}, 2: {}, 3: {}}, {7: 1}, {9: (0, 0)}, finalized=[3])]
