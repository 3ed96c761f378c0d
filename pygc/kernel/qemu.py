"""Runs a kernel image in QEMU, under software emulation."""

import codecs
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from pygc import files
from pygc.kernel.csharp import Sources, build_image
from pygc.kernel.log import KernelError, KernelRun, parse
from pygc.kernel.machines import machine_for

QEMU = machine_for("x86_64").qemu
MODES = ("generational", "marksweep")
POLL_SECONDS = 0.02
MAX_LOG_BYTES = 256 << 20
OPTIONS = ("-accel", "tcg", "-nodefaults", "-no-user-config", "-display", "none", "-no-reboot",
           "-serial", "stdio")


def boot(*, mode: str = "generational", seed: int = 1, memory_mib: int = 16,
         only: str | None = None, words: Sequence[str] = (), timeout: float = 120.0,
         image: files.AnyPath | None = None, module: bytes | None = None,
         on_line: Callable[[str], None] | None = None, csharp: Sources = (), verify: bool = False,
         stress: int = 0, log: files.AnyPath | None = None, arch: str = "x86_64") -> KernelRun:
    """Boots the kernel and returns what it logged, failed scenarios included.

    `csharp` is a program to compile and run in place of the scenarios, and `log` a file to save the
    log in, also after a panic. `words` go at the end of its command line, `module` is its boot
    module, and `on_line` gets each line of the log as it comes. `arch` is "x86_64" or "arm64". A
    panic, a timeout or a broken log raises KernelError.
    """
    if csharp and (image or only):
        raise KernelError("a C# program runs alone in its own image: give no `only` or `image`")
    asked = [*(["verify=1"] if verify else []), *([f"stress={stress}"] if stress else []), *words]
    text = ""
    try:
        with tempfile.TemporaryDirectory(prefix="besom-csharp-") as directory:
            image = build_image(csharp, directory, arch=arch) if csharp else image
            run = _boot(mode=mode, seed=seed, memory_mib=memory_mib, only=only, words=asked,
                        timeout=timeout, image=image, module=module, on_line=on_line, arch=arch)
        text = run.log
        return run
    except KernelError as error:
        text = error.log
        raise
    finally:
        if log and text:
            files.write_atomically(Path(log), text)


def _boot(*, mode: str, seed: int, memory_mib: int, only: str | None, words: Sequence[str],
          timeout: float, image: files.AnyPath | None, module: bytes | None,
          on_line: Callable[[str], None] | None, arch: str) -> KernelRun:
    machine = machine_for(arch)
    image = image or machine.artifact(machine.image)
    qemu = shutil.which(machine.qemu)
    if qemu is None:
        raise KernelError(
            f"{machine.qemu} is not on PATH: install QEMU (Debian: {machine.qemu_package})")
    if only is not None and only.split() != [only]:
        raise KernelError(f"no scenario is called {only!r}")
    line = [f"mode={mode}", f"seed={seed}", *([f"only={only}"] if only else []), *words]
    command = [qemu, *OPTIONS, *machine.options, "-m", f"{memory_mib}M", "-append", " ".join(line),
               "-kernel", os.fspath(image)]
    with tempfile.TemporaryDirectory(prefix="besom-kernel-") as directory:
        scratch = Path(directory)
        if module is not None:
            (scratch / "module").write_bytes(module)
            command += ["-initrd", str(scratch / "module")]
        status, log = _run(command, scratch, timeout, on_line or (lambda line: None))
        complaint = (scratch / "stderr").read_text(errors="replace").strip()

    if complaint and status not in (machine.passed_status, machine.failed_status):
        raise KernelError(f"QEMU failed: {complaint}", log)
    run = parse(log)
    if status != (machine.passed_status if run.passed else machine.failed_status):
        raise KernelError(f"QEMU's exit status, {status}, contradicts the kernel's log", log)
    return run


def _run(command: list[str], scratch: Path, timeout: float,
         on_line: Callable[[str], None]) -> tuple[int, str]:
    """QEMU writes the log a byte at a time: a file takes that faster than a pipe does."""
    decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
    lines: list[str] = []
    rest = ""
    deadline = time.monotonic() + timeout
    with (open(scratch / "serial", "wb") as serial, open(scratch / "serial", "rb") as reader,
          open(scratch / "stderr", "wb") as stderr,
          subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=serial,
                           stderr=stderr) as process):
        try:
            while True:
                status = process.poll()
                *fresh, rest = (rest + decoder.decode(reader.read())).split("\n")
                lines += fresh
                for line in fresh:
                    on_line(line)
                if status is not None:
                    return status, "\n".join([*lines, rest])
                if time.monotonic() > deadline:
                    raise KernelError(f"the kernel did not finish in {timeout:g} seconds",
                                      "\n".join([*lines, rest]))
                if reader.tell() > MAX_LOG_BYTES:
                    raise KernelError(f"the kernel's log passed {MAX_LOG_BYTES >> 20} MiB",
                                      "\n".join([*lines, rest]))
                time.sleep(POLL_SECONDS)
        finally:
            process.kill()
