"""Compiles a C# program against the kernel's system module, and links it into an image."""

import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

from pygc import dotnet, files, paths
from pygc.errors import InputError
from pygc.kernel.log import KernelError
from pygc.kernel.machines import machine_for

LIMITS = "The kernel has a small library of its own, not .NET's: see docs/kernel-csharp.md."
_STACK_FRAME = re.compile(r"^\s+(at |--- ).*\n?", re.MULTILINE)
_UNDECODED = "\ufffd"

Sources = files.AnyPath | Sequence[files.AnyPath]


def listed(sources: Sources) -> list[Path]:
    return [Path(sources)] if isinstance(sources, (str, os.PathLike)) else list(map(Path, sources))


def build_image(sources: Sources, directory: files.AnyPath, *, arch: str = "x86_64") -> Path:
    """Makes a kernel in the directory that runs the program's Main and nothing else."""
    sdk = dotnet.sdk()
    machine = machine_for(arch)
    linker = machine.tool("ld")
    base, script = machine.artifact("kernel-base.o"), paths.source("kernel/link.ld")
    directory = Path(directory).absolute()
    directory.mkdir(parents=True, exist_ok=True)
    copies = {_copy(source, directory / f"source{number}.cs"): source
              for number, source in enumerate(listed(sources))}
    program, linked, image = (directory / name
                              for name in ("program.o", "kernel.elf", machine.image))

    compiler = ["sh", paths.source("kernel/csharp/compile.sh"), paths.cache("kernel"), program,
                "exe", *copies]
    environment = {**os.environ, "DOTNET": str(sdk.dotnet), "CSC": str(sdk.csc),
                   "KERNEL_ARCH": arch}
    commands = [compiler, [linker, "-T", script, base, program, "-o", linked]]
    if image != linked:
        commands.append([machine.tool("objcopy"), "-O", "binary", linked, image])
    for command in commands:
        result = subprocess.run(list(map(str, command)), env=environment, stdin=subprocess.DEVNULL,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                                errors="replace")
        if result.returncode != 0:
            raise KernelError("\n".join(["the program does not compile:",
                                         _tidy(result.stdout, copies), LIMITS]))
    return image


def _copy(source: Path, copy: Path) -> Path:
    """The compiler would guess at a file's encoding, and would misread some characters in names."""
    text = files.read_text(source)
    if _UNDECODED in text:
        raise InputError(source, "not valid UTF-8: save the file as UTF-8",
                         text.count("\n", 0, text.index(_UNDECODED)) + 1)
    copy.write_text(text, encoding="utf-8")
    return copy


def _tidy(messages: str, copies: dict[Path, Path]) -> str:
    """Names the user's files in place of their copies, and drops the tools' own stack traces."""
    for copy, source in copies.items():
        messages = messages.replace(str(copy), str(source))
    return _STACK_FRAME.sub("", messages).strip()
