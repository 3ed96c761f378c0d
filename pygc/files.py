"""Reads text and JSON files as people save them, within limits, and writes files atomically."""

import codecs
import itertools
import os
import re
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pygc import jsontext
from pygc.errors import InputError, PygcError
from pygc.jsontext import MAX_JSON_DEPTH, CutShort, parse_json  # noqa: F401 (public here too)

MAX_FILE_BYTES = 256 << 20
BLOCK_BYTES = 1 << 20

AnyPath = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Which of four bytes are zero when ASCII text is saved in a wide encoding with no mark.
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_LINE_END = re.compile(r"\r\r?\n|\r")


def read_text(path: str | Path) -> str:
    """All of `read_blocks` in one string."""
    return "".join(read_blocks(path))


def read_blocks(path: str | Path) -> Iterator[str]:
    """The file's text, from UTF-8, UTF-16 or UTF-32, with "\\n" for every kind of line end.

    Bytes that do not decode become U+FFFD: they may lie in another program's output, which the
    caller skips. `parse_json` refuses them inside a value.
    """
    blocks = _byte_blocks(path)
    first = next(blocks, b"")
    held = ""  # returns that a newline in the next block may complete
    texts = codecs.iterdecode(itertools.chain([first], blocks), _encoding(first), "replace")
    for number, text in enumerate(texts):
        text = held + (text if number else text.removeprefix("\ufeff"))
        held = "\r\r" if text.endswith("\r\r") else "\r" if text.endswith("\r") else ""
        text = text.removesuffix(held)
        yield _LINE_END.sub("\n", text) if "\r" in text else text
    yield "\n" * len(held)


def _byte_blocks(path: str | Path) -> Iterator[bytes]:
    """A pipe has no size to ask for, so the bytes are counted too."""
    try:
        with open(path, "rb") as file:
            size, total = os.fstat(file.fileno()).st_size, 0
            while block := file.read(BLOCK_BYTES):
                total += len(block)
                if max(size, total) > MAX_FILE_BYTES:
                    raise InputError(path,
                                     f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
                yield block
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from error


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return _ZERO_PATTERNS.get(tuple(byte == 0 for byte in data[:4]), "utf-8")


def find_json(text: str, key: str, path: str | Path) -> Iterator[tuple[int, Any]]:
    """Yields (line number, object) for each JSON object in `text` that has `key`."""
    return ((found.line, found.value) for found in jsontext.objects([text], [key], path))


def only_json(text: str, key: str, path: str | Path) -> Any:
    """The one JSON object in `text` that has `key`."""
    return jsontext.only(jsontext.objects([text], [key], path), key, path).value


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replaces the file in one step: after a crash or Ctrl-C it is the old one or the new one."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # such as /dev/stdout
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise PygcError(f"cannot write {path}: {error.strerror}") from error


def _replace(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".pygc-{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb") as file:
            if target.exists():
                os.fchmod(file.fileno(), stat.S_IMODE(target.stat().st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
