"""Has a running .NET process dump itself, through the runtime's diagnostic socket."""

import os
import socket
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pygc.dump.core_file import CoreFile
from pygc.dump.descriptor import Descriptor, InPause, NotBesom
from pygc.dump.progress import bar
from pygc.errors import PygcError

ATTEMPTS = 5  # a dump may fall in a pause
_HEADER = struct.Struct("<14sHBB2x")  # magic, the message's bytes, a set of commands, a command
_MAGIC = b"DOTNET_IPC_V1"
_DUMP_COMMANDS, _WRITE_DUMP, _WITH_HEAP = 1, 1, 2
_ANSWER = struct.Struct(f"<{_HEADER.size}xI")  # an HRESULT
_START_TIME_FIELD = 19  # of those after the name in /proc/PID/stat


@contextmanager
def dump_of(pid: int, directory: Path) -> Iterator[Descriptor]:
    """A dump from outside any pause. It lies under `directory` until the block ends."""
    address, owner = _socket_of(pid)
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".pygc-", dir=directory.resolve())
    except OSError as error:
        raise PygcError(f"cannot write in {directory}: {error.strerror}") from error
    with scratch:
        if os.geteuid() == 0:  # the process writes the file itself
            os.chown(scratch.name, owner, -1)
        path = Path(scratch.name, "core")
        for _ in range(ATTEMPTS):
            with bar("Dumping", None):
                _request(pid, address, path)
            with CoreFile(path) as core:
                try:
                    names = Descriptor(core)
                except InPause:
                    continue
                except NotBesom as error:
                    raise PygcError(f"process {pid} is on the stock collector, not on Besom: "
                                    "use `dotnet-dump collect`") from error
                yield names
                return
    raise PygcError(f"process {pid} was in a collection's pause at each of {ATTEMPTS} dumps")


def _socket_of(pid: int) -> tuple[Path, int]:
    """The process's socket, and its user."""
    process = Path("/proc", str(pid))
    try:
        variables = dict(each.partition(b"=")[::2]
                         for each in (process / "environ").read_bytes().split(b"\0"))
        started = int((process / "stat").read_bytes().rpartition(b")")[2]
                      .split()[_START_TIME_FIELD])
        owner = process.stat().st_uid
    except (FileNotFoundError, ProcessLookupError) as error:
        raise PygcError(f"there is no process {pid}") from error
    except OSError as error:
        raise PygcError(f"cannot look at process {pid}: {error.strerror}") from error
    address = Path(os.fsdecode(variables.get(b"TMPDIR") or b"/tmp"),
                   f"dotnet-diagnostic-{pid}-{started}-socket")
    if not address.is_socket():
        raise PygcError(f"process {pid} has no diagnostic socket at {address}: it is not a .NET "
                        "program, is in another container, or has DOTNET_EnableDiagnostics=0")
    return address, owner


def _request(pid: int, address: Path, path: Path) -> None:
    name = f"{str(path).replace('%', '%%')}\0".encode("utf-16-le", "surrogatepass")  # a template
    body = struct.pack("<I", len(name) // 2) + name + struct.pack("<II", _WITH_HEAP, 0)
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(address))
            connection.sendall(
                _HEADER.pack(_MAGIC, _HEADER.size + len(body), _DUMP_COMMANDS, _WRITE_DUMP) + body)
            answer = connection.recv(_ANSWER.size, socket.MSG_WAITALL)
    except OSError as error:
        raise PygcError(f"cannot talk to process {pid}: {error.strerror or error}") from error
    if len(answer) < _ANSWER.size:
        raise PygcError(f"process {pid} ended before its dump was written")
    if result := _ANSWER.unpack(answer)[0]:
        raise PygcError(f"process {pid} could not write its dump in {path.parent.parent} (error "
                        f"{result:#x}): it needs room and permission there; see its own output")
