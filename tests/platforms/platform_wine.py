"""Wine, with a Windows installation of its own in the build's cache."""

import fcntl
import functools
import subprocess

from pygc import paths


def in_wine(*command):
    # Without its debugger, Wine ends a program that crashes instead of waiting.
    return ["env", f"WINEPREFIX={paths.cache('wine')}", "WINEDEBUG=-all", "LC_ALL=C.UTF-8",
            "WINEDLLOVERRIDES=winedbg.exe=", *command]


def quietly(*command, check):
    subprocess.run(in_wine(*command), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                   stderr=subprocess.DEVNULL, check=check)


@functools.cache
def start_wine():
    """Starts its services apart from any test, whose pipes they would otherwise hold open."""
    with open(f"{paths.cache('wine')}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        quietly("wineserver", "--persistent", check=False)  # fails if it is running
        # A first start would otherwise fetch Mono and a browser, and add to the desktop's menus.
        quietly("WINEDLLOVERRIDES=mscoree,mshtml,winemenubuilder.exe=",
                "wine", "winecfg", "/v", "win10", check=True)


def stop_wine():
    quietly("wineserver", "--kill", check=False)  # fails if it is not running


def on_wine(executable):
    start_wine()
    # With that protection on, .NET 10.0.12 can crash as it frees a dynamic method, on stock too.
    return in_wine("DOTNET_EnableWriteXorExecute=0", "wine", executable)
