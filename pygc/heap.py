"""A Besom heap, driven from Python."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self

from pygc.binding import address_of, constants, ffi, object_at, sized
from pygc.callbacks import Callbacks
from pygc.creation import Contents, Request
from pygc.faults import MisuseError, SettingsError
from pygc.host import Host
from pygc.layout import U32, Array, ObjectType, integer
from pygc.model import HandleType
from pygc.objects import SUPPRESSED, Object
from pygc.records import (Collection, Segment, Settings, Stats, background_setting, from_c,
                          unsigned)
from pygc.roots import FrozenSegment, Guess, Handle, Root, ValueRoot, new_handle
from pygc.shapes import Scan
from pygc.signals import uninterrupted
from pygc.values import Tagged

OLDEST = 2
FROZEN_BYTES = 64 * 1024
STEP_OBJECTS = 64
MOST_EXTERNAL_BYTES = (1 << 63) - 1


class Heap:
    """A heap for one Python thread. Keywords are the fields of Settings.

    `clock` returns nanoseconds and `memory_load` a percentage. `foreign` allows objects in the
    host's own memory. `callbacks` replaces members of besom_host, each without its `self`, and
    None removes one. docs/python.md lists those that run beside the heap's own instead.
    """

    def __init__(self, settings: Settings | None = None, *, clock: Callable[[], int] | None = None,
                 memory_load: Callable[[], int] | None = None, foreign: bool = False,
                 callbacks: Callbacks | None = None, **changes: Any) -> None:
        if not isinstance(settings, Settings | None):
            raise TypeError(f"a heap takes a Settings or keywords, not {settings!r}")
        known = [field.name for field in dataclasses.fields(Settings)]
        if unknown := changes.keys() - known:
            raise SettingsError(f"there is no setting {min(unknown)!r}, only {', '.join(known)}")
        named = {"now_ns": clock, "memory_load": memory_load}
        given = {name: function for name, function in named.items() if function}
        self.host = Host(dataclasses.replace(settings or Settings(), **changes),
                         {**given, **(callbacks or {})}, foreign)
        self._result = ffi.new("besom_object **")

    def close(self) -> None:
        """Frees everything. No finalizer runs."""
        self.host.close()

    @property
    def closed(self) -> bool:
        return self.host.pointer is None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # Objects

    def new(self, kind: ObjectType, contents: Contents = None, *, pinned: bool = False,
            large: bool = False, foreign: bool = False, context: int = 0) -> Object:
        """Allocates, and may collect first.

        A class takes a mapping of fields; an array a length or its elements; STRING a str.
        Each `context` number is one allocation context, as another thread would have.
        """
        if bool(pinned) + bool(large) + bool(foreign) > 1:
            raise ValueError("an object is at most one of pinned, large and foreign")
        request = Request(self.host, kind, contents)
        if foreign:
            return self._new_foreign(request)
        if context not in self.host.contexts:
            self.host.contexts[context] = ffi.new("besom_context *")
        flags = (bool(pinned) * constants.BESOM_ALLOC_PINNED
                 | bool(large) * constants.BESOM_ALLOC_LARGE)
        return self._allocate(request, self.host.contexts[context], flags)

    @uninterrupted
    def _allocate(self, request: Request, context: Any, flags: int) -> Object:
        host, kind = self.host, request.type
        cells = [ffi.new("uintptr_t *", each.address) for each in request.needs]
        host.roots.update(dict.fromkeys(cells, 0))
        try:
            status = host.collecting(host.lib.besom_new, context, kind.method_table, request.length,
                                     flags, self._result)
        finally:
            for cell in cells:
                del host.roots[cell]
        if status:
            host.check_status(status, f"a {kind.name} of {request.size} bytes cannot be made")
        return request.finish(address_of(self._result[0]))

    @uninterrupted
    def _new_foreign(self, request: Request) -> Object:
        if self.host.foreign is None:
            raise MisuseError("foreign objects need Heap(foreign=True)")
        if request.type.scan is Scan.CONSERVATIVE:
            raise MisuseError(f"{request.type.name} is conservative, so cannot be foreign")
        address = self.host.foreign.allocate(request.size)
        request.format(address)
        made = request.finish(address)
        if request.type.flags & constants.BESOM_TYPE_HAS_FINALIZER:
            made.register_finalizer()
        return made

    def copy(self, source: Object, source_index: int, destination: Object, destination_index: int,
             count: int) -> None:
        """Array.Copy: one bulk move, which may overlap, under one barrier."""
        for array in (source, destination):
            if not isinstance(array, Object):
                raise TypeError(f"only arrays can be copied, not {array!r}")
        self._copy(source, integer("an index", source_index), destination,
                   integer("an index", destination_index), integer("a count", count))

    @uninterrupted
    def _copy(self, source: Object, source_index: int, destination: Object, destination_index: int,
              count: int) -> None:
        host, kind = self.host, source.type
        if not all(isinstance(each.type, Array) and each.type.element is kind.element
                   for each in (source, destination)):
            raise TypeError(f"{kind.name} cannot be copied to {destination.type.name}")
        starts = []
        for array, index in ((destination, destination_index), (source, source_index)):
            if not 0 <= index <= index + count <= len(array):
                raise IndexError(f"{count} elements from index {index} are out of range "
                                 f"for length {len(array)}")
            starts.append(object_at(host.unwrap(array) + array.type.first
                                    + index * kind.element.size))
        if not kind.element.references:
            ffi.memmove(*starts, count * kind.element.size)
        elif destination.frozen and not source.frozen:
            raise MisuseError("a frozen object can only refer to frozen objects")
        else:
            if host.withdrawn and source.frozen:  # it may refer to a segment that was closed
                for slot in kind.slots(count):
                    if slot >= kind.first:
                        host.read_slot(address_of(starts[1]) + slot - kind.first,
                                       kind.is_tagged(slot))
            host.lib.besom_copy(host.pointer, *starts, count * kind.element.size)

    @uninterrupted
    def load(self, kind: ObjectType, loader: Object) -> None:
        """Gives a collectible type the object that each of its instances keeps alive."""
        if not isinstance(kind, ObjectType) or not isinstance(loader, Object):
            raise TypeError(f"load takes a type and an Object, not {kind!r} and {loader!r}")
        host, target = self.host, object_at(self.host.unwrap(loader))
        if not kind.collectible:
            raise MisuseError(f"{kind.name} is not collectible")
        if kind.address in host.loaders:
            raise MisuseError(f"{kind.name} was loaded before")
        host.loaders[kind.address] = new_handle(host, HandleType.WEAK_LONG, target, ffi.NULL)
        host.types[kind.address] = kind
        host.raise_failure()

    # Roots and handles

    def root(self, target: Object | None = None, *, offset: int | None = None,
             pinned: bool = False, conservative: bool = False) -> Root:
        """Keeps the target alive. With an offset the root is an interior pointer."""
        return Root(self.host, target, None if offset is None else integer("an offset", offset),
                    bool(pinned), bool(conservative))

    def value_root(self, value: Tagged | Object | int = 0) -> ValueRoot:
        """A root that holds a VALUE, like a slot of an interpreter's stack."""
        return ValueRoot(self.host, value)

    def guess(self, word: int) -> Guess:
        """Reports any 64 bits as a conservative root."""
        return Guess(self.host, word)

    def handle(self, target: Object | None = None, kind: HandleType = HandleType.STRONG, *,
               secondary: Object | None = None, offset: int = 0) -> Handle:
        """A dependent handle takes a `secondary`, and a weak-interior one an `offset`."""
        return Handle(self.host, HandleType(kind), target, secondary, integer("an offset", offset))

    def freeze(self, capacity: int = FROZEN_BYTES) -> FrozenSegment:
        """Registers an empty frozen segment of that many bytes."""
        return FrozenSegment(self.host, capacity)

    # Collecting

    def collect(self, generation: int = OLDEST, *, compact: bool = False,
                compact_large: bool = False, release: bool = False, background: bool = False,
                if_due: bool = False, untraced: bool = False) -> Collection | None:
        """Returns the last record that the call made, or None if it had nothing to do."""
        if integer("a generation", generation) not in range(OLDEST + 1):
            raise ValueError(f"a generation is 0, 1 or 2, not {generation!r}")
        wanted = {"COMPACT": compact, "COMPACT_LARGE": compact_large, "RELEASE": release,
                  "BACKGROUND": background, "IF_DUE": if_due, "UNTRACED": untraced}
        flags = sum(getattr(constants, f"BESOM_COLLECT_{name}") for name in wanted if wanted[name])
        before = len(self.collections)
        self._verified(self.host.lib.besom_collect, generation, flags)
        return self.collections[-1] if len(self.collections) > before else None

    def step(self, objects: int = STEP_OBJECTS) -> bool:
        """Advances the background cycle. Returns whether it is still running."""
        return bool(self.host.collecting(self.host.lib.besom_background_step,
                                         unsigned("objects", objects)))

    def hold(self, size: int, *, may_collect_all: bool = True) -> None:
        """Holds collections off for that many bytes of allocation. Zero ends the hold."""
        status = self._verified(self.host.lib.besom_hold, unsigned("size", size),
                                bool(may_collect_all))
        self.host.check_status(status, f"{size} bytes cannot be held")

    def report_external(self, size: int) -> None:
        """Objects have come to own, or if negative have given up, so many bytes outside."""
        if not -MOST_EXTERNAL_BYTES <= integer("a size", size) <= MOST_EXTERNAL_BYTES:
            raise ValueError(f"{size} bytes do not fit in 64 bits")
        self.host.collecting(self.host.lib.besom_report_external, size)

    def _verified(self, function: Any, *arguments: int) -> Any:
        if self.host.settings.verify:
            self.verify()
        return self.host.collecting(function, *arguments)

    def configure(self, *, limit_bytes: int | None = None, background: bool | None = None,
                  pause_goal_ns: int | None = None, avoid_full: bool | None = None) -> None:
        """Changes the options that are given."""
        host = self.host
        host.check()
        options = {"limit_bytes": limit_bytes, "pause_goal_ns": pause_goal_ns,
                   "background": None if background is None else background_setting(background),
                   "avoid_full": avoid_full}
        given = {name: unsigned(name, value)
                 for name, value in options.items() if value is not None}
        for name, value in given.items():
            option = getattr(constants, f"BESOM_OPTION_{name.upper()}")
            status = host.collecting(host.lib.besom_heap_set, option, value)
            host.check_status(status, f"{name} cannot be {value}")

    def run_finalizers(self, most: int | None = None) -> list[Object]:
        """Runs the finalizers that are due, as .NET's thread does. Returns their objects."""
        finalized: list[Object] = []
        while (most is None or len(finalized) < most) and (due := self._next_due()):
            with self.root(due):
                due.type.finalizer(due)
            finalized.append(due)
        self.host.raise_failure()
        return finalized

    @uninterrupted
    def _next_due(self) -> Object | None:
        """A suppression that came while an object waited skips it, and is then used up."""
        host = self.host
        while due := host.wrap(address_of(host.calling(host.lib.besom_finalizer_next))):
            if not due.suppressed:
                break
            ffi.cast("uint32_t *", due.address - U32.size)[0] &= ~SUPPRESSED
        return due

    # Looking

    @property
    def collections(self) -> Sequence[Collection]:
        """The record of every collection and slice so far."""
        return self.host.records

    @property
    def settings(self) -> Settings:
        """The settings in force, with defaults resolved."""
        settings = self._read("besom_settings", self.host.lib.besom_heap_settings)
        return from_c(Settings, settings, verify=self.host.settings.verify,
                      verify_inside=settings.verify)

    def stats(self) -> Stats:
        return from_c(Stats, self._read("besom_stats", self.host.lib.besom_heap_stats))

    def _read(self, struct: str, function: Any) -> Any:
        self.host.check()
        result = sized(struct)
        function(self.host.pointer, result)
        return result

    def verify(self) -> None:
        """Checks every invariant, and raises CorruptHeapError at the first fault."""
        self.host.verify()

    @uninterrupted
    def find(self, address: int) -> Object | None:
        """The object that holds the address."""
        self.host.retire_contexts()
        pointer = object_at(unsigned("an address", address))
        return self.host.wrap(address_of(self.host.collecting(self.host.lib.besom_find, pointer)))

    @uninterrupted
    def objects(self) -> list[Object]:
        """All that are not yet found dead, in address order, without frozen and foreign ones."""
        return list(map(self.host.wrap_object, self._walk("objects", address_of)))

    def segments(self) -> list[Segment]:
        return self._walk("segments", lambda info: from_c(Segment, info))

    def handles(self) -> list[Handle]:
        """The open handles, as the collector lists them."""
        loaders = set(map(address_of, self.host.loaders.values()))
        return [self.host.handles[address] for address in self._walk("handles", address_of)
                if address not in loaders]

    @uninterrupted
    def due_finalizers(self) -> list[Object]:
        """The objects that wait for run_finalizers."""
        return list(map(self.host.wrap_object,
                        self._walk("finalizers", lambda slot: address_of(slot[0]))))

    @uninterrupted
    def _walk(self, what: str, read: Callable[[Any], Any]) -> list[Any]:
        self.host.retire_contexts()
        found: list[Any] = []
        errors: list[BaseException] = []

        def visit(item: Any, _argument: Any) -> bool:
            found.append(read(item))
            return True

        walk = getattr(self.host.lib, f"besom_walk_{what}")
        thunk = ffi.callback(ffi.typeof(walk).args[1], visit,
                             onerror=lambda _kind, error, _traceback: errors.append(error))
        self.host.collecting(walk, thunk, ffi.NULL)
        if errors:
            raise errors[0]
        return found


class FakeClock:
    """A clock for Heap that advances by `tick_ns` at each reading, so that runs repeat."""

    def __init__(self, tick_ns: int = 0) -> None:
        self.tick_ns = tick_ns
        self.now_ns = 0

    def __call__(self) -> int:
        self.now_ns += self.tick_ns
        return self.now_ns
