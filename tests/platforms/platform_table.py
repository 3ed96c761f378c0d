"""Where each library of mk/platforms.mk is run. Every test of all platforms reads this table."""

import pytest
from dotnet_runs import STOCK
from platform_arm64 import on_arm64, on_old_arm64
from platform_libc import on_musl, on_old_glibc
from platform_runs import Platform
from platform_wine import on_wine

LINUX_X64 = "linux-x64/libbesom_clr.so"
OLD_GLIBC = Platform("old-glibc", "linux-x64", LINUX_X64, on_old_glibc)
MUSL = Platform("musl", "linux-musl-x64", LINUX_X64, on_musl)
WINDOWS = Platform("windows", "win-x64", "win-x64/besom_clr.dll", on_wine, emulated=True)
# This machine, with pages that fault unless they are committed.
STRICT = Platform("strict-pages", "linux-x64", "strict/libbesom_clr.so", lambda program: [program])
LINUX_ARM64 = "linux-arm64/libbesom_clr.so"
ARM64 = Platform("arm64", "linux-arm64", LINUX_ARM64, on_arm64, emulated=True)
OLD_ARM64 = Platform("arm64-old", "linux-arm64", LINUX_ARM64, on_old_arm64, emulated=True)
PUBLISHED_FOR = [OLD_GLIBC, MUSL, WINDOWS, ARM64]  # by the tests of the NuGet package
# Emulation is slow, so OLD_ARM64 gets only the tests of test_platform_arm64.py.
PLATFORMS = [*PUBLISHED_FOR, STRICT]


def on_each_platform(collector):
    """Runs a test on each platform. Under emulation, the long run adds the stock collector."""
    control = STOCK.plus(**{name: value for name, value in collector.settings.items()
                            if not name.startswith("Besom")})
    return pytest.mark.parametrize(("platform", "collector"), [
        *((platform, collector) for platform in PLATFORMS),
        *(pytest.param(platform, control, marks=pytest.mark.long)
          for platform in PLATFORMS if platform.emulated)], ids=str)
