"""The full boots that the scenario tests share. Each happens once, however many workers run."""

import fcntl
import os
import pickle
from dataclasses import dataclass

import pytest

from pygc.kernel import MODES, KernelError, boot

# BESOM_KERNEL_SEED=N runs the same tests on other seeds.
SEED = int(os.environ.get("BESOM_KERNEL_SEED", "1"))


@dataclass(frozen=True)
class Machine:
    mode: str
    memory_mib: int

    def __str__(self):
        return f"{self.mode}-{self.memory_mib}M"


MACHINES = [Machine(mode, memory_mib) for memory_mib in (16, 8192) for mode in MODES]


def shared_boot(machine, tmp_path_factory):
    directory = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        directory = directory.parent
    with open(directory / f"boot-{machine}", "a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not os.fstat(file.fileno()).st_size:
            try:
                result = boot(mode=machine.mode, memory_mib=machine.memory_mib, timeout=300,
                              seed=SEED + MACHINES.index(machine))
            except KernelError as error:
                result = error
            pickle.dump(result, file)
        file.seek(0)
        result = pickle.load(file)
    if isinstance(result, KernelError):
        pytest.fail(str(result), pytrace=False)
    return result
