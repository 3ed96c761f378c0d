"""The exceptions of the Python API."""

from pygc.errors import PygcError


class LayoutError(PygcError, ValueError):
    """No .NET type can have this layout."""


class SettingsError(PygcError, ValueError):
    """A heap cannot have this setting."""


class MisuseError(PygcError):
    """The call would break the collector's contract, and was not made."""


class ClosedError(MisuseError):
    """The heap, root, handle or frozen segment was closed."""


class DeadObjectError(MisuseError):
    """The object was freed."""


class CallbackError(PygcError):
    """A clock or other callback raised, or returned what it must not. The heap is still intact."""


class OutOfMemoryError(PygcError, MemoryError):
    """The heap or frozen segment is full. It is still intact."""


class CorruptHeapError(PygcError):
    """The verifier found a fault, or a pause went wrong. The heap can only be closed."""
