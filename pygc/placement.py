"""Types whose fields lie, and whose references are grouped into series, as in 64-bit .NET."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from pygc.faults import LayoutError
from pygc.layout import FIELDS_OFFSET, REF, WORD, Array, At, Class, Run, Struct, ValueType, align

Fields = Mapping[str, ValueType]


class PlacedStruct(Struct):
    """Keeps the order written unless it holds a reference."""

    def __init__(self, name: str, fields: Fields) -> None:
        places = _placed(fields) if any(kind.references for kind in fields.values()) else {}
        super().__init__(name, places or fields)
        self.runs = _grouped(places, [], self.size)


class PlacedClass(Class):
    """Restates its base's fields, since a plain Class starts its own at the next word."""

    def __init__(self, name: str, fields: Fields, base: Class | None) -> None:
        inherited = {field.name: At(field.offset - FIELDS_OFFSET, field.type)
                     for field in (base.fields.values() if base else ())}
        if repeated := fields.keys() & inherited.keys():
            raise LayoutError(f"{name} and its base both have a field {min(repeated)!r}")
        own = _placed(fields, _end(inherited))
        self.runs: list[Run] = _grouped(own, base.runs if isinstance(base, PlacedClass) else [],
                                        _end(inherited | own))
        super().__init__(name, inherited | own)

    def _series(self, references: Sequence[int]) -> list[Run]:
        return [(FIELDS_OFFSET + offset, count) for offset, count in self.runs]


class PlacedArray(Array):
    def _series(self, references: Sequence[int]) -> list[Run]:
        element = self.element
        return element.runs if isinstance(element, PlacedStruct) else super()._series(references)


def _end(places: Mapping[str, At]) -> int:
    return max((each.offset + each.type.size for each in places.values()), default=0)


def _grouped(own: Mapping[str, At], inherited: list[Run], size: int) -> list[Run]:
    """The base's series, one for the type's own references, and those of each struct. Neighbours
    are joined only in a type that holds nothing but references."""
    direct = [each.offset for each in own.values() if each.type is REF]
    runs = inherited + [(offset, len(direct)) for offset in direct[:1]]
    runs += [(each.offset + offset, count) for each in own.values()
             if isinstance(each.type, PlacedStruct) for offset, count in each.type.runs]
    total = sum(count for _, count in runs)
    return [(0, total)] if runs and total * WORD == size else runs


def _placed(fields: Fields, end: int = 0) -> dict[str, At]:
    """The fields by rising offset. `end` is where those of the base class end."""
    places = {}
    for name in _order(fields, end):
        places[name] = At(align(end, fields[name].alignment), fields[name])
        end = places[name].offset + fields[name].size
    return places


def _order(fields: Fields, end: int) -> Iterator[str]:
    """What fills the base's last word, then references, numbers from the largest, and structs."""
    plain = {name: kind for name, kind in fields.items() if not isinstance(kind, Struct)}
    waiting = sorted(plain, key=lambda name: (plain[name] is not REF, -plain[name].size))
    while end % WORD:
        gap = end & -end
        fitting = [name for name in waiting if plain[name].size <= gap]
        if len(fitting) in (0, len(waiting)):
            break
        waiting.remove(fitting[0])
        end += plain[fitting[0]].size
        yield fitting[0]
    yield from waiting
    yield from (name for name in fields if name not in plain)
