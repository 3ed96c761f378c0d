"""What the kernel's object files define and use."""

import re
import shutil
import subprocess

import pytest

from pygc import paths
from pygc.kernel import boot

PAPER_EXPORTS = {
    "RhpNewFast", "RhpNewArray", "RhpNewArrayFast", "RhpNewPtrArrayFast", "RhNewArray",
    "RhAllocateNewArray", "RhAllocateNewObject", "RhNewVariableSizeObject", "RhNewString",
    "RhpHandleAlloc", "RhHandleFree", "RhRegisterFrozenSegment", "RhUpdateFrozenSegment"}


def symbols(which, *folders):
    """Goes by the sources, as the build folder keeps the objects of files that have moved."""
    objects = [paths.artifact(f"kernel/{source.relative_to(paths.source('.'))}.o")
               for folder in folders for source in paths.source(folder).rglob("*.[cS]")]
    listing = subprocess.run(["nm", "--extern-only", "--just-symbols", which, *objects],
                             check=True, capture_output=True, text=True).stdout
    return set(re.findall(r"^\w+$", listing, re.MULTILINE))


def test_the_core_and_the_runtime_need_only_what_the_docs_say():
    folders = ("csrc/core", "csrc/nativeaot")
    needed = symbols("--undefined-only", *folders) - symbols("--defined-only", *folders)
    documented = paths.source("docs/embedding-in-a-kernel.md").read_text()
    assert {name for name in needed if not name.startswith("besom_aot_host_")} <= {
        "memset", "memcpy", "memmove"}
    assert len(needed) >= 6 and not [name for name in needed if f"`{name}" not in documented]


def test_a_scenario_calls_each_export():
    exports = {name for name in symbols("--defined-only", "csrc/nativeaot")
               if name.startswith("Rh")}
    called = symbols("--undefined-only", "kernel/scenarios", "kernel/x86_64")
    assert PAPER_EXPORTS <= exports
    # Only compiled code can make an interface call; cs_classes does. The other is a variable.
    assert exports - called == {"RhpInitialDynamicInterfaceDispatch", "RhpTrapThreads"}


@pytest.mark.qemu
def test_the_build_commands_of_the_embedding_guide_make_a_kernel_that_collects(tmp_path):
    for folder in ("csrc/include", "csrc/core", "csrc/nativeaot", "kernel"):
        shutil.copytree(paths.source(folder), tmp_path / folder)
    for name in ("first", "second"):  # files in subfolders, which share a base name
        (tmp_path / "csrc/core" / name).mkdir()
        (tmp_path / "csrc/core" / name / "handles.c").write_text(f"int {name}_namesake;\n")
    guide = paths.source("docs/embedding-in-a-kernel.md").read_text()
    [commands] = re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)
    subprocess.run(["sh", "-ec", commands], cwd=tmp_path, check=True)
    image = tmp_path / "kernel.elf"
    assert b"first_namesake" in image.read_bytes() and b"second_namesake" in image.read_bytes()
    run = boot(image=image, only="allocate_and_collect")
    assert run.passed and run.scenarios["allocate_and_collect"].collections


@pytest.mark.qemu
def test_a_kernel_built_without_dotnet_says_so(tmp_path):
    image = tmp_path / "kernel.elf"
    subprocess.run(["ld", "-T", paths.source("kernel/link.ld"), paths.artifact("kernel-base.o"),
                    "-o", image], check=True)
    run = boot(image=image, only="cs_classes")
    assert run.passed and "built without dotnet" in run.scenarios["cs_classes"].skipped
