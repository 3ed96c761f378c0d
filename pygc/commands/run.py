"""`pygc run`: runs a command with Besom as the collector of every .NET process that it starts."""

import ctypes
import os
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence

import click

from pygc import dotnet, paths
from pygc.errors import PygcError

FORWARDED = {signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGUSR1,
             signal.SIGUSR2, signal.SIGALRM, signal.SIGWINCH, signal.SIGCONT}
SI_KERNEL = 0x80
PR_SET_PDEATHSIG = 1
# As in a shell.
EXIT_CANNOT_RUN, EXIT_NOT_FOUND, EXIT_SIGNAL_BASE = 126, 127, 128


def _start(arguments: Sequence[str], environment: Mapping[str, str],
           mask: set[int | signal.Signals]) -> "subprocess.Popen[bytes]":
    def prepare_child() -> None:
        # SIGKILL cannot be forwarded, so the kernel is asked to pass it on.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    try:
        return subprocess.Popen(arguments, env=environment, close_fds=False,
                                preexec_fn=prepare_child)
    except OSError as cause:
        error = PygcError(f"cannot run {arguments[0]}: {cause.strerror}")
        missing = isinstance(cause, FileNotFoundError)
        error.exit_code = EXIT_NOT_FOUND if missing else EXIT_CANNOT_RUN
        raise error from cause


def _supervise(arguments: Sequence[str], environment: Mapping[str, str]) -> int:
    """Runs the command to its end, and returns its exit code, or minus the signal that ended it."""
    awaited = FORWARDED | {signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if ignored, no exit would be reported
    child = _start(arguments, environment, signal.pthread_sigmask(signal.SIG_BLOCK, awaited))
    while child.poll() is None:
        received = signal.sigwaitinfo(awaited)
        # The terminal signals the whole process group, so the child has had its own Ctrl-C. Only
        # a hang-up can come to this process alone.
        from_terminal = received.si_code == SI_KERNEL and (
            received.si_signo != signal.SIGHUP or os.getsid(0) != os.getpid())
        if received.si_signo in FORWARDED and not from_terminal:
            child.send_signal(received.si_signo)
    return child.returncode


def _die_by(number: int) -> None:
    """Ends this process as the command ended, so that a shell or supervisor sees the signal."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if number != signal.SIGKILL:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {number})
    os.kill(os.getpid(), number)
    sys.exit(EXIT_SIGNAL_BASE + number)  # a container's first process is immune to its own signals


@click.command(context_settings={"allow_interspersed_args": False})
@click.argument("arguments", nargs=-1, required=True, metavar="[--] COMMAND...")
def command(arguments: tuple[str, ...]) -> None:
    """Run a .NET command on Besom.

    The command keeps this one's streams, signals and exit code, and the .NET processes that it
    starts use Besom too. Settings come from DOTNET_ variables and runtimeconfig.json as usual:

    \b
      pygc run -- dotnet app.dll
      DOTNET_BesomLog=gc.jsonl pygc run -- ./app
    """
    loading = dotnet.loading_variables(paths.artifact(dotnet.LIBRARY))
    with tempfile.NamedTemporaryFile(prefix="besom-loaded-") as marker:
        code = _supervise(arguments, {**os.environ, **loading, "DOTNET_BesomMarker": marker.name})
        loaded = bool(marker.read(1))
    if not loaded:
        click.echo(f"pygc: Besom was not loaded by {arguments[0]}. It needs .NET 8 or later, or a "
                   "NativeAOT program published with IlcStandaloneGCSupport=true.", err=True)
    if code < 0:
        _die_by(-code)
    sys.exit(code)
