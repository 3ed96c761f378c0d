"""What a collection must do, in plain Python that shares no code with the collector.

Objects are integers of the caller's choosing, and None is null. Mirror each change to a heap
here, then compare what the heap did with `predict`, or pass it to `check_safe`.
"""

from __future__ import annotations

import enum
import itertools
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field


class HandleType(enum.IntEnum):
    """The kinds of handle, numbered as in CoreCLR."""

    WEAK_SHORT = 0
    WEAK_LONG = 1
    STRONG = 2
    PINNED = 3
    REF_COUNTED = 5
    DEPENDENT = 6
    WEAK_INTERIOR = 10


@dataclass
class ModelObject:
    """An object. `slots` maps any label, such as an offset, to the object stored there."""

    slots: dict[int, int | None] = field(default_factory=dict)
    loader: int | None = None
    frozen: bool = False
    referenced: bool = False  # makes its ref-counted handles strong
    registered: bool = False  # for finalization
    suppressed: bool = False
    conservative: bool = False  # what its slots refer to cannot move

    def targets(self) -> list[int]:
        return [target for target in (*self.slots.values(), self.loader) if target is not None]


@dataclass
class ModelHandle:
    """A handle. Only a dependent one has a secondary."""

    type: HandleType
    target: int | None
    secondary: int | None = None


@dataclass(frozen=True)
class Outcome:
    """What one or more collections changed."""

    freed: frozenset[int] = frozenset()
    cleared: frozenset[Hashable] = frozenset()  # keys of handles that lost their target
    queued: frozenset[int] = frozenset()  # objects whose finalizers became due


@dataclass
class Model:
    """An object graph with its roots, handles and finalization queue."""

    objects: dict[int, ModelObject] = field(default_factory=dict)
    roots: dict[Hashable, int | None] = field(default_factory=dict)
    handles: dict[Hashable, ModelHandle] = field(default_factory=dict)
    ready: set[int] = field(default_factory=set)  # finalizers that are due

    def reachable(self, also: Iterable[int] = ()) -> set[int]:
        """Every object that is strongly reachable, counting `also` as roots."""
        pending: list[int | None] = [*also, *self.roots.values(), *self.ready]
        pending += [name for name, each in self.objects.items() if each.frozen]
        secondaries: dict[int | None, list[int | None]] = defaultdict(list)
        for handle in self.handles.values():
            if self._is_strong(handle):
                pending.append(handle.target)
            elif handle.type is HandleType.DEPENDENT:
                secondaries[handle.target].append(handle.secondary)
        reached: set[int] = set()
        while pending:
            name = pending.pop()
            if name is not None and name not in reached:
                reached.add(name)
                pending += self.objects[name].targets()
                pending += secondaries.get(name, ())
        return reached

    def predict(self, condemned: Collection[int] | None = None) -> Outcome:
        """The exact outcome of one collection. Objects that are not condemned count as roots."""
        spared = [] if condemned is None else self.objects.keys() - condemned
        strong = self.reachable(spared)
        queued = {name for name, each in self.objects.items()
                  if name not in strong and each.registered and not each.suppressed}
        alive = self.reachable(strong | queued)
        cleared = {key for key, handle in self.handles.items() if handle.target is not None
                   and handle.target not in
                   (strong if handle.type is HandleType.WEAK_SHORT else alive)}
        return Outcome(frozenset(self.objects.keys() - alive), frozenset(cleared),
                       frozenset(queued))

    def check_safe(self, outcome: Outcome) -> None:
        """Raises AssertionError unless collections that kept some garbage could end this way."""
        strong = self.reachable()
        needed = self.reachable((self.objects.keys() - outcome.freed) | outcome.queued)
        due = {name for name, each in self.objects.items()
               if name not in strong and each.registered and not each.suppressed}
        faults = {
            "objects were freed while in use": outcome.freed & needed,
            "objects were freed unfinalized": outcome.freed & due,
            "finalizers were queued but not due": outcome.queued - due,
            "handles lost a live target": {
                key for key in outcome.cleared
                if self.handles[key].target in
                (strong if self.handles[key].type is HandleType.WEAK_SHORT else needed)},
            "handles kept a dead target": {
                key for key, handle in self.handles.items() if key not in outcome.cleared and (
                    handle.target in outcome.freed
                    or handle.type is HandleType.WEAK_SHORT and handle.target in outcome.queued)},
        }
        for fault, culprits in faults.items():
            if culprits:
                raise AssertionError(f"{fault}: {sorted(map(repr, culprits))}")

    def pinned_by_guesses(self) -> set[int]:
        """The objects that cannot move, because a reachable conservative one refers to them."""
        holders = (self.objects[name] for name in self.reachable())
        return {target for holder in holders if holder.conservative
                for target in holder.slots.values() if target is not None}

    def check_order(self, queue: Sequence[int]) -> None:
        """Raises AssertionError unless ordered finalizers may come due in this order."""
        below = {name: Model(self.objects, {None: name}).reachable() for name in queue}
        for early, late in itertools.combinations(queue, 2):
            if early in below[late] and late not in below[early]:
                raise AssertionError(f"{early} is finalized before {late}, which reaches it")

    def apply(self, outcome: Outcome) -> None:
        """Makes the outcome the present state."""
        for name in outcome.freed:
            del self.objects[name]
        for key in outcome.cleared:
            self.handles[key].target = self.handles[key].secondary = None
        for name in outcome.queued:
            self.objects[name].registered = False
        self.ready |= outcome.queued

    def collect(self, condemned: Collection[int] | None = None) -> Outcome:
        """Predicts a collection and applies it."""
        outcome = self.predict(condemned)
        self.apply(outcome)
        return outcome

    def _is_strong(self, handle: ModelHandle) -> bool:
        if handle.type is HandleType.REF_COUNTED:
            return handle.target is not None and self.objects[handle.target].referenced
        return handle.type in (HandleType.STRONG, HandleType.PINNED)
