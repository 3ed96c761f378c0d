"""Boots Besom's kernel under QEMU, reads its serial log, and compiles C# to run in it."""

from pygc.kernel.csharp import build_image
from pygc.kernel.log import KernelError, KernelRun, Scenario
from pygc.kernel.qemu import MODES, boot

__all__ = ["MODES", "KernelError", "KernelRun", "Scenario", "boot", "build_image"]
