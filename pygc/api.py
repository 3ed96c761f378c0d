"""The public names of the Python API. docs/python.md is its guide."""

from pygc.faults import (CallbackError, ClosedError, CorruptHeapError, DeadObjectError,
                         LayoutError, MisuseError, OutOfMemoryError, SettingsError)
from pygc.heap import FakeClock, Heap
from pygc.heapmap import heap_map
from pygc.layout import (F32, F64, I8, I16, I32, I64, REF, STRING, U8, U16, U32, U64, VALUE,
                         Array, At, Class, Inline, ObjectType, Struct, ValueType)
from pygc.model import HandleType
from pygc.objects import Object, Value
from pygc.records import Collection, Kind, Mode, Reason, Segment, Settings, Space, Stats
from pygc.roots import FrozenSegment, Guess, Handle, Root, ValueRoot
from pygc.shapes import Scan
from pygc.values import Tagged, Tagging

__all__ = [
    "Array", "At", "Class", "ClosedError", "Collection", "CorruptHeapError", "DeadObjectError",
    "F32", "F64", "FakeClock", "FrozenSegment", "Guess", "Handle", "HandleType", "Heap", "I16",
    "I32", "I64", "I8", "Inline", "Kind", "LayoutError", "MisuseError", "Mode", "Object",
    "ObjectType", "OutOfMemoryError", "REF", "Reason", "Root", "STRING", "Segment", "Settings",
    "SettingsError", "Space", "Stats", "Struct", "U16", "U32", "U64", "U8", "Value", "ValueType",
    "heap_map", "CallbackError", "Scan", "Tagged", "Tagging", "VALUE", "ValueRoot",
]
