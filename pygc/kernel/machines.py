"""The processors that the kernel runs on, and the tools for each."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from pygc import paths
from pygc.kernel.log import KernelError


@dataclass(frozen=True)
class Machine:
    qemu: str
    qemu_package: str
    options: tuple[str, ...]
    passed_status: int  # QEMU's exit statuses
    failed_status: int
    tool_prefix: str
    tool_package: str
    folder: str  # below the build directory
    image: str
    make_target: str

    def tool(self, name: str) -> str:
        path = shutil.which(self.tool_prefix + name)
        if path is None:
            raise KernelError(
                f"{self.tool_prefix}{name} is not on PATH: install {self.tool_package}")
        return path

    def artifact(self, name: str) -> Path:
        relative = Path(self.folder, name)
        if self.folder and not (paths.build_directory() / relative).exists():
            raise KernelError(f"{paths.build_directory() / relative} is missing: "
                              f"run `make {self.make_target}` in a checkout of Besom")
        return paths.artifact(str(relative))


_MACHINES = {
    "x86_64": Machine(
        qemu="qemu-system-x86_64", qemu_package="qemu-system-x86",
        options=("-device", "isa-debug-exit,iobase=0xf4,iosize=4"),
        passed_status=33, failed_status=35, tool_prefix="", tool_package="binutils",
        folder="", image="kernel.elf", make_target="build"),
    "arm64": Machine(
        qemu="qemu-system-aarch64", qemu_package="qemu-system-arm",
        options=("-machine", "virt,gic-version=2", "-cpu", "cortex-a57"),
        passed_status=0, failed_status=0,
        tool_prefix="aarch64-linux-gnu-", tool_package="binutils-aarch64-linux-gnu",
        folder="arm64", image="kernel.img", make_target="kernel-arm64"),
}
ARCHITECTURES = tuple(_MACHINES)


def machine_for(arch: str) -> Machine:
    if arch not in _MACHINES:
        raise KernelError(f"unknown architecture {arch!r}; use {' or '.join(ARCHITECTURES)}")
    return _MACHINES[arch]
