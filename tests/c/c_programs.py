"""Builds the C test programs on demand, and runs them."""

import fcntl
import functools
import os
import resource
import subprocess

from pygc import paths

MODES = ("marksweep", "generational")
ROOT = paths.source("Makefile").parent
TIMEOUT_SECONDS = 400
SANITIZER_OPTIONS = {
    # Fake stacks would hide local variables from the conservative scan.
    "ASAN_OPTIONS": "detect_stack_use_after_return=0",
    "UBSAN_OPTIONS": "print_stacktrace=1",
    "TSAN_OPTIONS": "halt_on_error=1:atexit_sleep_ms=0",
}


def environment(settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("BESOM_", "MAKE"))}
    return inherited | SANITIZER_OPTIONS | {name: str(value) for name, value in settings.items()}


def attempt(*command, address_space=None, timeout=TIMEOUT_SECONDS, **settings):
    """Runs a command with `settings` in its environment."""
    def restrict():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if address_space:
            resource.setrlimit(resource.RLIMIT_AS, (address_space, address_space))

    return subprocess.run(
        [str(word) for word in command], env=environment(settings), preexec_fn=restrict,
        capture_output=True, text=True, errors="replace", timeout=timeout)


def run(*command, **options):
    """The output of a command that must succeed."""
    result = attempt(*command, **options)
    assert result.returncode == 0, f"{options} {' '.join(result.args)}\n{result.stderr[-8000:]}"
    return result.stdout


def make(*arguments):
    """Runs make, for one test process at a time."""
    build = paths.build_directory()
    build.mkdir(exist_ok=True)
    with open(build / "c-tests.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        run("make", "-s", "-C", ROOT, f"BUILD={os.path.relpath(build, ROOT)}", *arguments)


@functools.cache
def built(name):
    """The path of a build output, brought up to date."""
    path = paths.build_directory() / name
    make(os.path.relpath(path, ROOT))
    return path


def program(name, flavour="plain"):
    return built(f"c-tests/{flavour}/{name}")
