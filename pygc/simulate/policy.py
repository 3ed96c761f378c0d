"""csrc/core/policy through cffi, declared from its own header."""

import functools
from pathlib import Path
from typing import Any

import cffi

from pygc import paths
from pygc.binding import DECLARATIONS
from pygc.errors import PygcError

HEADER = "csrc/core/policy/policy.h"

ffi: Any = cffi.FFI()
ffi.cdef("\n".join(DECLARATIONS.findall(paths.source(HEADER).read_text())))


@functools.cache
def library(path: Path | None = None) -> Any:
    path = path or paths.artifact("libbesom_policy.so")
    try:
        return ffi.dlopen(str(path))
    except OSError as error:
        raise PygcError(f"cannot load {path}: {error}") from error


def struct(name: str, **fields: Any) -> Any:
    """A pointer to a new struct. The fields that are not named are zero."""
    return ffi.new(f"{name} *", fields)
