"""Linux on ARM64, under QEMU's user-mode emulator."""

import functools
import shutil

from dotnet_publish import kept
from package_tools import run
from platform_libc import OLD_DEBIAN, OLD_LOADER, unpack_from_debian
from platform_runs import HERE

CROSS_ROOT = "/usr/aarch64-linux-gnu"
CROSS_CC = "aarch64-linux-gnu-gcc"
# The second lacks the atomics of ARMv8.1, so the runtime and Besom both choose other code.
SERVER_CPU, OLDEST_CPU = "neoverse-n1", "cortex-a57"


def emulator(*options, cpu=SERVER_CPU, root=CROSS_ROOT):
    return ["qemu-aarch64", "-cpu", cpu, "-L", root, *options]


def emulated_dotnet(executable, *options, **machine):
    # With W^X on, runs under QEMU sometimes fail, on the stock collector too.
    return ["DOTNET_EnableWriteXorExecute=0", *emulator(*options, **machine), executable]


def on_arm64(executable):
    return emulated_dotnet(executable)


@functools.cache
def old_glibc():
    def unpack(directory):
        unpack_from_debian(directory, "libc6", "libstdc++6", "libgcc-s1", architecture="arm64")
    return kept(f"{OLD_DEBIAN}-arm64", [], unpack)


def on_old_arm64(executable):
    """The oldest processor, with an older glibc."""
    system, others = (old_glibc() / top / "aarch64-linux-gnu" for top in ("lib", "usr/lib"))
    assert (system / OLD_LOADER).exists()
    return emulated_dotnet(executable, "-E", f"LD_LIBRARY_PATH={system}:{others}", cpu=OLDEST_CPU,
                           root=old_glibc())


@functools.cache
def musl():
    """Debian's musl, with the C++ library that the runtime needs, which is built for glibc."""
    def gather(directory):
        unpack_from_debian(directory, "musl", "musl-dev", release="bookworm", architecture="arm64")
        libraries = directory / "lib"
        for library in "libstdc++.so.6", "libgcc_s.so.1":
            shutil.copy(f"{CROSS_ROOT}/lib/{library}", libraries)
        run(CROSS_CC, "-shared", "-fPIC", "-nostdlib", "-nostdinc", "-D_GNU_SOURCE",
            "-isystem", "usr/include/aarch64-linux-musl", "glibc_extras.c",
            "-o", libraries / "ld-linux-aarch64.so.1", cwd=directory)
    return kept("musl-arm64", [HERE / "glibc_extras.c"], gather)


def on_musl_arm64(executable):
    return emulated_dotnet(executable, "-E", f"LD_LIBRARY_PATH={musl()}/lib", root=musl())
