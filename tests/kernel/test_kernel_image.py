"""What the kernel's object files define and use."""

import re
import subprocess

import pytest

from pygc import paths
from pygc.kernel import boot

PAPER_EXPORTS = {
    "RhpNewFast", "RhpNewArray", "RhpNewArrayFast", "RhpNewPtrArrayFast", "RhNewArray",
    "RhAllocateNewArray", "RhAllocateNewObject", "RhNewVariableSizeObject", "RhNewString",
    "RhpHandleAlloc", "RhHandleFree", "RhRegisterFrozenSegment", "RhUpdateFrozenSegment"}


def symbols(which, *patterns):
    objects = [path for pattern in patterns for path in paths.artifact("kernel").glob(pattern)]
    listing = subprocess.run(["nm", "--extern-only", "--just-symbols", which, *objects],
                             check=True, capture_output=True, text=True).stdout
    return set(re.findall(r"^\w+$", listing, re.MULTILINE))


def test_the_core_and_the_runtime_need_only_what_the_docs_say():
    patterns = ("csrc/core/*.o", "csrc/nativeaot/*.o")
    needed = symbols("--undefined-only", *patterns) - symbols("--defined-only", *patterns)
    documented = paths.source("docs/embedding-in-a-kernel.md").read_text()
    assert {name for name in needed if not name.startswith("besom_aot_host_")} <= {
        "memset", "memcpy", "memmove"}
    assert len(needed) >= 6 and not [name for name in needed if f"`{name}" not in documented]


def test_a_scenario_calls_each_export():
    exports = {name for name in symbols("--defined-only", "csrc/nativeaot/*.o")
               if name.startswith("Rh")}
    called = symbols("--undefined-only", "kernel/scenarios/*.o")
    assert PAPER_EXPORTS <= exports
    # Only compiled code can make an interface call; cs_classes does. The other is a variable.
    assert exports - called == {"RhpInitialDynamicInterfaceDispatch", "RhpTrapThreads"}


@pytest.mark.qemu
def test_a_kernel_built_without_dotnet_says_so(tmp_path):
    image = tmp_path / "kernel.elf"
    subprocess.run(["ld", "-T", paths.source("kernel/link.ld"), paths.artifact("kernel-base.o"),
                    "-o", image], check=True)
    run = boot(image=image, only="cs_classes")
    assert run.passed and "built without dotnet" in run.scenarios["cs_classes"].skipped
