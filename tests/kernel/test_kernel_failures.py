"""Whatever goes wrong in the kernel, on its command line or in its log, the cause is named."""

import re

import pytest
from click.testing import CliRunner

from pygc.cli import main
from pygc.kernel import KernelError, boot
from pygc.kernel.log import parse

REGISTERS = {"rip", "rflags", "rsp", "rax", "rbx", "rcx", "rdx", "rsi", "rdi", "rbp",
             *(f"r{number}" for number in range(8, 16))}
LOG = """TAP version 13
# boot {"version":1,"mode":"marksweep","seed":7,"usable_pages":3967,"free_pages":3851}
1..2
# start first
# figure kept=12
# {"besom_log":1,"freed_objects":3,"free_pages":9}
# ~ not ok 1 -
# >  Bail out!
ok 1 - first
# start second
ok 2 - second # SKIP no dotnet
"""


def failure_of(**arguments):
    with pytest.raises(KernelError) as caught:
        boot(**arguments)
    return caught.value


@pytest.mark.qemu
@pytest.mark.parametrize("name, cause", [
    ("fault_null", "14: page fault (null reference)"),
    ("fault_stack_overflow", "14: page fault (stack overflow)"),
    ("fault_large_frame", "14: page fault (stack overflow)"),
    ("fault_divide", "0: divide error"),
    ("fault_opcode", "6: invalid opcode"),
    ("fault_wild_stack", ""),
])
def test_a_cpu_exception_prints_its_name_and_registers(name, cause):
    message = str(failure_of(only=name))
    assert f"panicked in {name}: CPU exception {cause}" in message
    assert REGISTERS <= set(re.findall(r"(\w+)=[0-9a-f]{16}", message))


@pytest.mark.qemu
@pytest.mark.parametrize("name, cause", [
    ("fault_double_free", "is not a raw block in use"),
    ("fault_no_barrier", "heap verifier: "),
    ("fault_lost_thread", "was scanned 0 times, not once"),
    ("fault_twin_thread", "was scanned 2 times, not once"),
    ("fault_empty_scan", "was scanned, but is no thread's stack"),
    ("fault_deadlock", "every thread is blocked"),
    ("replay", "-initrd must name a whole program"),
])
def test_a_panic_fails_with_its_cause_and_the_logs_tail(name, cause):
    error = failure_of(only=name)
    assert cause in error.cause and f"# start {name}" in str(error)


@pytest.mark.qemu
def test_a_kernel_that_never_ends_times_out():
    assert "did not finish in 0.5 seconds" in failure_of(only="fault_endless", timeout=0.5).cause


@pytest.mark.qemu
@pytest.mark.parametrize("word, cause", [
    ("sead=1", "unknown word 'sead=1'"),
    ("mode=fast", "unknown mode 'fast'"),
    ("seed=", "'seed=' needs a whole number"),
    ("seed=-1", "'seed=-1' needs a whole number"),
    (f"seed={2**64}", "needs a whole number"),
    ("only=nothing", "no scenario is called 'nothing'"),
    ("x" * 600, "longer than 511 bytes"),
], ids=lambda value: value[:20])
def test_a_bad_command_line_is_a_clear_error(word, cause):
    assert cause in failure_of(words=[word]).cause


@pytest.mark.qemu
def test_the_largest_seed_and_the_stress_and_verify_words_take_effect():
    run = boot(seed=2**64 - 1, only="allocation_exports", words=["stress=500", "verify=1"])
    reasons = [record["reason"] for record in run.scenarios["allocation_exports"].collections]
    assert run.passed and run.seed == 2**64 - 1 and reasons.count("stress") >= 16


def test_an_unknown_architecture_is_named_with_the_known_ones():
    assert failure_of(arch="mips").cause == "unknown architecture 'mips'; use x86_64 or arm64"


def test_an_arm64_kernel_that_was_not_built_names_the_make_target(tmp_path, monkeypatch):
    monkeypatch.setenv("BESOM_BUILD", str(tmp_path))
    assert "run `make kernel-arm64`" in failure_of(arch="arm64").cause


@pytest.mark.qemu
def test_an_image_that_qemu_refuses_shows_its_complaint(tmp_path):
    assert "QEMU failed: " in failure_of(image=tmp_path / "missing.elf").cause


@pytest.mark.qemu
@pytest.mark.parametrize("name, status, summary", [
    ("allocate_and_collect", 0, "1 of 1 scenarios passed (marksweep, 1024 MiB, seed 5"),
    ("fault_check", 1, "fault_check: failed kernel/scenarios/faults.c:"),
    ("fault_divide", 1, "pygc: the kernel panicked in fault_divide"),
])
def test_the_command_shows_the_result_and_saves_the_log(tmp_path, name, status, summary):
    log = tmp_path / "serial.log"
    result = CliRunner().invoke(main, ["kernel", "--only", name, "--mode", "marksweep",
                                       "--memory", "1G", "--seed", "5", "--log", str(log)])
    assert (result.exit_code, summary in result.output) == (status, True), result.output
    assert f"# start {name}\n" in log.read_text()


@pytest.mark.parametrize("size", ["15", "9G", "lots", "", "16K"])
def test_the_command_refuses_a_size_of_ram_that_is_not_supported(size):
    result = CliRunner().invoke(main, ["kernel", "--memory", size])
    assert result.exit_code == 2 and "from 16M to 8G" in result.output


def test_a_missing_qemu_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "qemu-system-x86_64 is not on PATH" in failure_of().cause


def test_a_whole_log_gives_figures_collections_and_output_that_stays_text():
    first, second = parse(LOG).scenarios.values()
    assert (first.ok, first.figures, second.skipped) == (True, {"kept": 12}, "no dotnet")
    assert first.collections == [{"besom_log": 1, "freed_objects": 3, "free_pages": 9}]
    assert first.output == "not ok 1 - Bail out!\n"


def test_a_log_cut_anywhere_is_refused():
    for length in range(len(LOG)):
        with pytest.raises(KernelError, match="has no plan|is cut short"):
            parse(LOG[:length])


@pytest.mark.parametrize("old, new, cause", [
    ("1..2\n", "", "has no plan"),
    ("1..2", "1..3", "cut short, after 2 of 3"),
    ("ok 2 - second", "ok 3 - second", "line 11 of the kernel's log: a result out of turn"),
    ('"free_pages":9}', '"free_pa', "line 6 of the kernel's log"),
    ('"version":1', '"version":2', "reads only version 1"),
])
def test_a_damaged_log_is_refused_with_its_tail(old, new, cause):
    with pytest.raises(KernelError, match=f"(?s){cause}.*The log ends with:\n  TAP version 13"):
        parse(LOG.replace(old, new))


def test_an_ok_after_a_failed_check_does_not_count():
    assert not parse(LOG.replace("# figure kept=12", "# failed heap.c:1: x")).passed
