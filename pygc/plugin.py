"""The pytest plugin: fixtures for heaps and for the kernel under QEMU.

It loads in every pytest run of the environment, so it imports the rest only when used.
"""

from __future__ import annotations

import contextlib
import functools
import os
import shutil
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pygc.heap import Heap

QEMU = "qemu-system-x86_64"
# Where pytest defines the stand-in fixtures of @parametrize, which differs between its versions.
PARAMETER_MODULES = ("_pytest.fixtures", "_pytest.python")


def _finish(made: Heap) -> None:
    with made:
        if not made.closed and not made.host.corrupt and made.settings.verify:
            made.verify()


@pytest.fixture
def make_heap(request: pytest.FixtureRequest) -> Iterator[Callable[..., Heap]]:
    """Makes heaps from Heap's arguments. Each is verified and closed after the test, or after the
    example under Hypothesis's @given."""
    from pygc.heap import Heap

    def make(*arguments: Any, **keywords: Any) -> Heap:
        made = Heap(*arguments, **keywords)
        scopes[-1].callback(_finish, made)
        return made

    def in_own_scope(test: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        scopes.append(contextlib.ExitStack())
        try:
            return test(*arguments, **keywords)
        finally:
            scopes.pop().close()

    scopes = [contextlib.ExitStack()]
    with scopes[0], _around_examples(request, in_own_scope):
        yield make


@pytest.fixture(params=["mark_sweep", "generational"])
def heap(request: pytest.FixtureRequest, make_heap: Callable[..., Heap]) -> Iterator[Heap]:
    """A heap that collects only when asked. The test runs once in each mode, and each example of
    Hypothesis's @given gets a new heap."""
    from pygc.heap import Heap
    from pygc.records import Mode

    def on_new_heap(test: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        def renewed(value: Any) -> Any:
            return new if value is first else value

        new = Heap(**settings)
        try:
            return test(*map(renewed, arguments),
                        **{name: renewed(value) for name, value in keywords.items()})
        finally:
            _finish(new)

    settings: dict[str, Any] = {"mode": Mode[request.param.upper()], "manual": True}
    first = make_heap(**settings)
    with _around_examples(request, on_new_heap):
        yield first


@contextlib.contextmanager
def _around_examples(request: pytest.FixtureRequest, around: Callable[..., Any]) -> Iterator[None]:
    """Under @given, has `around(test, ...)` run each example.

    Hypothesis refuses a test's own fixtures because its examples would share them. These two are
    not shared, so that check is lifted if the test takes no other.
    """
    given: Any = getattr(request.node, "function", None)
    if not hasattr(given, "hypothesis") or not _takes_only_heaps(request.node):
        yield
        return
    from hypothesis import HealthCheck, settings

    test, before = given.hypothesis.inner_test, given._hypothesis_internal_use_settings

    @functools.wraps(test)
    def example(*arguments: Any, **keywords: Any) -> Any:
        return around(test, *arguments, **keywords)

    lifted = [*before.suppress_health_check, HealthCheck.function_scoped_fixture]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(given.hypothesis, "inner_test", example)
        patch.setattr(given, "_hypothesis_internal_use_settings",
                      settings(before, suppress_health_check=lifted))
        yield


def _takes_only_heaps(item: Any) -> bool:
    """Whether every function-scoped fixture among the test's arguments is of this module."""
    info = item._fixtureinfo
    fixtures = (info.name2fixturedefs[name][-1] for name in info.argnames
                if name in info.name2fixturedefs)
    return all(each.scope != "function" or each.func.__module__ in (__name__, *PARAMETER_MODULES)
               for each in fixtures)


@pytest.fixture(scope="session")
def boot_kernel() -> Callable[..., Any]:
    """pygc.kernel.boot. Without QEMU the test is skipped, or fails if CI=true."""
    if not shutil.which(QEMU):
        if os.environ.get("CI") == "true":
            pytest.fail(f"{QEMU} is not on PATH, and CI=true allows no skip")
        pytest.skip(f"{QEMU} is not on PATH")
    from pygc.kernel import boot

    return boot
