"""The Python harness of the Besom garbage collector.

The names of `pygc.api` are available here too. They load on first use, so that the command
line starts without cffi.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pygc.api import *  # noqa: F401,F403

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    from importlib.util import find_spec

    # `from pygc import paths` asks here before it imports the submodule.
    is_submodule = name.isidentifier() and find_spec(f"{__name__}.{name}") is not None
    if is_submodule:
        return import_module(f"{__name__}.{name}")
    if name == "__all__" or not name.startswith("_"):
        api = import_module("pygc.api")
        if name == "__all__" or name in api.__all__:
            globals()[name] = getattr(api, name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *import_module("pygc.api").__all__})
