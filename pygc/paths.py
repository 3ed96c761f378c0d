"""Where build outputs, sources and scratch files are, in a checkout or an installed wheel."""

import os
from pathlib import Path

from pygc.errors import PygcError

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the parts of the checkout that the commands need, in the same layout.
_BUNDLE = _PACKAGE / "_bundle"
INSTALLED = _BUNDLE.is_dir()
_ROOT = _BUNDLE if INSTALLED else _PACKAGE.parent


def build_directory() -> Path:
    """The directory of the build outputs. BESOM_BUILD names another one."""
    return Path(os.environ.get("BESOM_BUILD") or _ROOT / "build").absolute()


def artifact(name: str) -> Path:
    """A build output, such as "libbesom.so" or "kernel.elf"."""
    return _existing(build_directory() / name, "run `make build`")


def source(name: str) -> Path:
    """A source file or directory, by its path in the repository. It may be read-only."""
    return _existing(_ROOT / name, "restore it with git")


def cache(name: str) -> Path:
    """A writable directory for files that can be made again. It is created if need be."""
    if INSTALLED:
        from pygc import __version__

        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        path = Path(home).absolute() / "besom" / __version__ / name
    else:
        path = build_directory() / "cache" / name
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PygcError(f"cannot create the cache directory {path}: {error.strerror}") from error
    return path


def _existing(path: Path, remedy: str) -> Path:
    if not path.exists():
        raise PygcError(f"{path} is missing: {'reinstall besom-gc' if INSTALLED else remedy}")
    return path
