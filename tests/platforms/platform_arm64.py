"""Linux on ARM64, under QEMU's user-mode emulator."""

import functools

from dotnet_publish import kept
from platform_libc import OLD_DEBIAN, OLD_LOADER, unpack_from_debian

CROSS_ROOT = "/usr/aarch64-linux-gnu"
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
