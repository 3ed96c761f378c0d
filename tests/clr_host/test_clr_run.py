"""`pygc run` is transparent, and says when Besom was not loaded."""

import os
import pty
import signal
import subprocess
import sys

import pytest
from clr_subject import TIMEOUT_SECONDS, capture, command

from pygc import dotnet

RUN = [sys.executable, "-m", "pygc", "run", "--"]
NOT_LOADED = "Besom was not loaded"
# Takes signals one at a time and names each, until SIGUSR2.
LISTENER = [sys.executable, "-c", """
import signal
signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
print("ready", flush=True)
while (number := signal.sigwait(signal.valid_signals())) != signal.SIGUSR2:
    print(number.name, flush=True)
"""]


def run(*arguments, settings=None, **options):
    return capture([*RUN, *arguments], dotnet.stock_environment(settings), **options)


@pytest.mark.dotnet
def test_a_dotnet_program_runs_on_besom_with_its_settings_and_no_remark():
    result = run(*command(), input="settings\n", settings={"BesomMode": "marksweep"})
    assert (result.returncode, result.stderr) == (0, "")
    assert '"BesomMode":"marksweep"' in result.stdout


@pytest.mark.dotnet
def test_a_program_started_by_a_script_counts_as_loaded():
    result = run("sh", "-c", 'cd / && "$@"; exit 3', "sh", *command("settings"))
    assert (result.returncode, result.stderr) == (3, "") and "BesomVersion" in result.stdout


@pytest.mark.dotnet
def test_a_refused_setting_is_passed_on():
    result = run(*command("counts"), settings={"BesomMode": "fast"})
    assert result.returncode != 0 and "BesomMode=fast" in result.stderr
    assert NOT_LOADED in result.stderr


def test_streams_arguments_and_the_exit_code_pass_through():
    result = run("sh", "-c", 'cat; printf "%s|" "$@"; echo warning >&2; exit 42', "sh", "--help",
                 "two words", "", "$HOME", input="input\n")
    assert (result.returncode, result.stdout) == (42, "input\n--help|two words||$HOME|")
    assert result.stderr.startswith("warning\n") and NOT_LOADED in result.stderr


def test_inherited_descriptors_stay_open():
    reader, writer = os.pipe()
    run("sh", "-c", f"echo kept > /dev/fd/{writer}", pass_fds=[writer])
    os.close(writer)
    with open(reader) as pipe:
        assert pipe.read() == "kept\n"


@pytest.mark.parametrize("name, code", [("/no/such/program", 127), ("/dev/null", 126)])
def test_a_command_that_cannot_run_is_named(name, code):
    result = run(name)
    assert result.returncode == code and result.stderr.startswith(f"pygc: cannot run {name}: ")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL, signal.SIGPIPE])
def test_death_by_a_signal_is_passed_on(number):
    assert run("sh", "-c", f"kill -{int(number)} $$").returncode == -number


def test_signals_reach_the_command():
    with subprocess.Popen([*RUN, *LISTENER], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "ready\n"
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT):
            process.send_signal(number)
            assert process.stdout.readline() == f"{number.name}\n"
        process.send_signal(signal.SIGUSR2)
        assert process.wait(TIMEOUT_SECONDS) == 0


def test_the_command_does_not_outlive_a_killed_pygc():
    with subprocess.Popen([*RUN, *LISTENER], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "ready\n"
        process.kill()
        assert process.communicate(timeout=TIMEOUT_SECONDS)[0] == ""


def test_control_c_on_a_terminal_arrives_once():
    terminal, device = pty.openpty()
    with subprocess.Popen([*RUN, *LISTENER], stdout=subprocess.PIPE, text=True,
                          preexec_fn=lambda: (os.setsid(), os.open(os.ttyname(device), os.O_RDWR))
                          ) as process:
        assert process.stdout.readline() == "ready\n"
        # Held back, so that a second SIGINT could not merge with the first.
        process.send_signal(signal.SIGSTOP)
        os.write(terminal, b"\x03")
        assert process.stdout.readline() == "SIGINT\n"
        process.send_signal(signal.SIGCONT)
        process.send_signal(signal.SIGUSR2)
        assert "SIGINT" not in process.communicate(timeout=TIMEOUT_SECONDS)[0]
    os.close(terminal)
    os.close(device)
