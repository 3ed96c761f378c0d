"""Runs commands as someone would who has only a package, not this checkout."""

import os
import subprocess
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
_LEADS_TO_CHECKOUT = ("PYTHON", "PYTEST", "BESOM", "MAKE", "MFLAGS", "DOTNET_GC", "DOTNET_Besom")


def run(*command, cwd, **variables):
    """The output of a command that must succeed."""
    kept = {name: value for name, value in os.environ.items()
            if not name.startswith(_LEADS_TO_CHECKOUT)}
    environment = kept | {name: str(value) for name, value in variables.items()}
    result = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, text=True,
                            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            stderr=subprocess.STDOUT)
    assert result.returncode == 0, f"{command} ended with {result.returncode}:\n{result.stdout}"
    return result.stdout


def allowed_imports():
    lines = (CHECKOUT / "csrc" / "os" / "linux" / "imports.txt").read_text().splitlines()
    return [line for line in lines if not line.startswith("#")]
