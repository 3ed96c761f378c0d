"""The kernel on ARM64, by the judges of the one on x86-64."""

import re

import pytest
from click.testing import CliRunner
from kernel_boots import SEED, Machine
from test_kernel_csharp import LANGUAGE_OUTPUT
from test_kernel_scenarios import JUDGES

from pygc import paths
from pygc.cli import main
from pygc.kernel import KernelError, boot, build_image
from pygc.kernel.replay import Action, Shape, encode

QUICK = Machine("generational", 16)
LONG = [Machine("marksweep", 16), Machine("generational", 8192), Machine("marksweep", 8192)]
REGISTERS = {"pc", "sp", "spsr", "esr", "far", *(f"x{number}" for number in range(31))}


@pytest.mark.dotnet
@pytest.mark.parametrize("machine", [
    QUICK, *(pytest.param(each, marks=pytest.mark.long) for each in LONG)], ids=str)
def test_every_scenario_passes_and_its_figures_are_right(machine):
    run = boot(arch="arm64", mode=machine.mode, memory_mib=machine.memory_mib, seed=SEED,
               timeout=500)
    assert run.scenarios.keys() == JUDGES.keys()
    assert run.usable_pages * 4096 == machine.memory_mib << 20
    for name, scenario in run.scenarios.items():
        assert (name, scenario.ok, scenario.failures, scenario.skipped) == (name, True, [], None)
        JUDGES[name](scenario.figures, scenario.collections, machine)


@pytest.mark.parametrize("name, cause", [
    ("fault_null", "37: page fault (null reference)"),
    ("fault_stack_overflow", "37: page fault (stack overflow)"),
    ("fault_large_frame", "37: page fault (stack overflow)"),
    ("fault_opcode", "0: invalid opcode"),
    ("fault_wild_stack", "37: page fault"),
])
def test_a_cpu_exception_prints_its_name_and_registers(name, cause):
    with pytest.raises(KernelError) as caught:
        boot(arch="arm64", only=name)
    assert caught.value.cause.endswith(f"panicked in {name}: CPU exception {cause}")
    assert REGISTERS <= set(re.findall(r"(\w+)=[0-9a-f]{16}", str(caught.value)))


def test_a_failed_check_fails_the_command_though_qemus_status_is_zero():
    result = CliRunner().invoke(main, ["kernel", "--arch", "arm64", "--only", "fault_check"])
    assert result.exit_code == 1 and "fault_check: failed" in result.output


def test_the_clock_never_falls_at_large_counts():
    assert boot(arch="arm64", only="clock_carry").passed


def test_the_boot_module_is_replayed_as_on_x86_64():
    module = encode([(Action.NEW, Shape.NODE), (Action.NEW, Shape.NODE), (Action.SET_ROOT, 7, 2),
                     (Action.COLLECT, 2)])
    scenario = boot(arch="arm64", only="replay", module=module).scenarios["replay"]
    assert scenario.ok and [each["freed_objects"] for each in scenario.collections] == [1]


@pytest.mark.dotnet
def test_the_language_works_when_every_allocation_collects(tmp_path):
    image = build_image([paths.source("tests/kernel/language.cs")], tmp_path, arch="arm64")
    run = boot(arch="arm64", image=image, words=["stress=1", "verify=1"], timeout=500)
    assert run.scenarios["main"].output.splitlines() == LANGUAGE_OUTPUT
