"""libbesom through cffi, declared from its own headers. Nothing here checks its arguments."""

from __future__ import annotations

import functools
import re
from typing import Any

import cffi

from pygc import paths
from pygc.errors import PygcError

HEADERS = ("csrc/include/besom.h", "csrc/include/besom_posix.h")
DECLARATIONS = re.compile(r"BESOM_CDEF_BEGIN.*?\*/(.*?)/\* BESOM_CDEF_END", re.DOTALL)

ffi: Any = cffi.FFI()
for _header in HEADERS:
    ffi.cdef("\n".join(DECLARATIONS.findall(paths.source(_header).read_text())))

# The headers' macros and enumerators, which need no library.
constants: Any = ffi.dlopen(None)

_ADDRESS = ffi.typeof("uintptr_t")
_WORDS = ffi.typeof("uintptr_t *")
_OBJECT = ffi.typeof("besom_object *")
_SLOT = ffi.typeof("besom_object **")


@functools.cache
def library() -> Any:
    """The functions of besom.h and besom_posix.h."""
    path = str(paths.artifact("libbesom.so"))
    try:
        # Never unloaded: the threads of a heap that is still open run its code.
        return ffi.dlopen(path, ffi.RTLD_NOW | ffi.RTLD_NODELETE)
    except OSError as error:
        raise PygcError(f"cannot load {path}: {error}") from error


def address_of(pointer: Any) -> int:
    return int(ffi.cast(_ADDRESS, pointer))


def words_at(address: int) -> Any:
    return ffi.cast(_WORDS, address)


def object_at(address: int) -> Any:
    return ffi.cast(_OBJECT, address)


def slot_at(address: Any) -> Any:
    return ffi.cast(_SLOT, address)


def bytes_at(address: int, count: int) -> Any:
    """A writable view of raw memory."""
    return ffi.buffer(words_at(address), count)


def sized(struct: str, **fields: Any) -> Any:
    """A zeroed struct of the kind that starts with its own size."""
    return ffi.new(f"{struct} *", {"size": ffi.sizeof(struct), **fields})


def status_text(status: int) -> str:
    return str(ffi.string(library().besom_status_text(status)).decode())
