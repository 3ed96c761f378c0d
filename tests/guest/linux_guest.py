"""Boots Debian's kernel under QEMU, with no network, and runs this machine's programs in it."""

import itertools
import shlex
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from pygc import dotnet, paths
from pygc.kernel.qemu import QEMU

MEMORY_MIB = 1536
POLL_SECONDS = 0.1
# Only ends a hang, and lets the stress program say first what it was waiting for.
PATIENCE_SECONDS = 2700
SHOWN_CHARACTERS = 4000
SCRATCH = Path("/scratch")
# No AVX, whose emulation is slow. Each virtual CPU has a thread, so they really race.
MACHINE = ("-accel", "tcg,thread=multi", "-cpu", "Nehalem", "-nodefaults", "-no-user-config",
           "-nic", "none", "-display", "none", "-no-reboot", "-serial", "stdio")
# Virtual CPUs stand still for long, which the kernel must not take for a fault of its clocks.
KERNEL_WORDS = ("console=ttyS0", "quiet", "panic=-1", "mitigations=off", "cryptomgr.notests",
                "tsc=reliable", "no_timer_check", "nowatchdog", "rcupdate.rcu_cpu_stall_suppress=1")


class Guest:
    """A running guest. What it writes in SCRATCH appears in `scratch`."""

    def __init__(self, qemu, scratch):
        self.qemu, self.scratch = qemu, scratch
        self.jobs = itertools.count()

    def attempt(self, script):
        """Runs a shell script, which stops at the first command that fails."""
        job = self.scratch / f"job{next(self.jobs)}"
        job.with_suffix(".sh").write_text(script)
        self.qemu.stdin.write(f"{job.name}\n".encode())
        self.wait_for(job.with_suffix(".status"))
        status, output, errors = (job.with_suffix(suffix).read_text(errors="replace")
                                  for suffix in (".status", ".out", ".err"))
        return subprocess.CompletedProcess(script, int(status), output, errors)

    def run(self, script):
        """The output of a script that must succeed."""
        result = self.attempt(script)
        assert result.returncode == 0, (
            f"{script}\nexit status {result.returncode}\n{result.stdout[-SHOWN_CHARACTERS:]}"
            f"{result.stderr[:SHOWN_CHARACTERS]}\n{self.console()}")
        return result.stdout

    def read(self, path):
        return self.run(f"cat {path}").strip()

    def counters(self, path):
        """A file with a name and a number on each line."""
        return {name: int(value) for name, value in map(str.split, self.read(path).splitlines())}

    def console(self):
        return (self.scratch / "console").read_text(errors="replace")[-SHOWN_CHARACTERS:]

    def wait_for(self, file):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not file.exists():
            assert self.qemu.poll() is None, f"QEMU ended:\n{self.console()}"
            if time.monotonic() > deadline:
                self.qemu.kill()
                raise TimeoutError(f"no {file} in {PATIENCE_SECONDS} s:\n{self.console()}")
            time.sleep(POLL_SECONDS)


def command_line(words, variables):
    """A line of a script that runs a command with these variables."""
    return shlex.join(["env", *(f"{name}={value}" for name, value in variables.items()),
                       *map(str, words)])


def _shared_directories():
    """The system's libraries, the build and .NET. Each has the same path in the guest."""
    sdk = dotnet.find_sdk()
    wanted = [Path("/usr"), paths.build_directory(), *([sdk.root] if sdk else [])]
    return [path for path in wanted if not any(other in path.parents for other in wanted)]


def _share(tag, directory, *options):
    escaped = str(directory).replace(",", ",,")
    return ["-virtfs", ",".join(
        ["local", f"path={escaped}", f"mount_tag={tag}", "security_model=none", *options])]


@contextmanager
def boot(cpus, scratch):
    """A guest that can write to the directory `scratch` and to nothing else of this machine."""
    shares = {f"share{index}": path for index, path in enumerate(_shared_directories())}
    command = [QEMU, *MACHINE, "-smp", str(cpus), "-m", f"{MEMORY_MIB}M",
               "-kernel", paths.artifact("guest/vmlinuz"),
               "-initrd", paths.artifact("guest/initrd"), "-append", " ".join(KERNEL_WORDS),
               *_share("scratch", scratch)]
    for tag, path in shares.items():
        command += _share(tag, path, "readonly=on", "multidevs=remap")
    with (open(scratch / "console", "wb") as console,
          subprocess.Popen(command, stdin=subprocess.PIPE, stdout=console, stderr=console,
                           bufsize=0) as qemu):
        try:
            guest = Guest(qemu, scratch)
            guest.wait_for(scratch / "ready")
            for tag, path in shares.items():
                place = shlex.quote(str(path))
                guest.run(f"mkdir -p {place}\n"
                          f"mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 {tag} {place}")
            yield guest
        finally:
            qemu.kill()
