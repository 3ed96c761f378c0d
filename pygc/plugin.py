"""The pytest plugin: fixtures for heaps and for the kernel under QEMU.

It loads in every pytest run of the environment, so it imports the rest only when used.
"""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pygc.heap import Heap

QEMU = "qemu-system-x86_64"


@pytest.fixture
def make_heap() -> Iterator[Callable[..., Heap]]:
    """Makes heaps from Heap's arguments. After the test each is verified and closed."""
    from pygc.heap import Heap

    def finish(made: Heap) -> None:
        with made:
            if not made.closed and not made.host.corrupt and made.settings.verify:
                made.verify()

    def make(*arguments: Any, **keywords: Any) -> Heap:
        made = Heap(*arguments, **keywords)
        cleanup.callback(finish, made)
        return made

    with contextlib.ExitStack() as cleanup:
        yield make


@pytest.fixture(params=["mark_sweep", "generational"])
def heap(request: pytest.FixtureRequest, make_heap: Callable[..., Heap]) -> Heap:
    """A heap that collects only when asked. The test runs once in each mode."""
    from pygc.records import Mode

    return make_heap(mode=Mode[request.param.upper()], manual=True)


@pytest.fixture(scope="session")
def boot_kernel() -> Callable[..., Any]:
    """pygc.kernel.boot. Without QEMU the test is skipped, or fails if CI=true."""
    if not shutil.which(QEMU):
        if os.environ.get("CI") == "true":
            pytest.fail(f"{QEMU} is not on PATH, and CI=true allows no skip")
        pytest.skip(f"{QEMU} is not on PATH")
    from pygc.kernel import boot

    return boot
