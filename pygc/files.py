"""Reads text and JSON files as people save them, within limits, and writes files atomically."""

import codecs
import itertools
import json
import os
import re
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pygc.errors import InputError, PygcError

MAX_FILE_BYTES = 256 << 20
MAX_JSON_DEPTH = 32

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
_TOO_DEEP = f"JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels"
_UNDECODED = "\ufffd"
_STRING_OR_BRACKET = re.compile(r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[\[\]{}]')
_LAST_WORD = re.compile(r"[\w.+\\\ufffd-]{0,8}\s*")  # such as the "tr" of a cut "true"
_DECODER = json.JSONDecoder()


def read_text(path: str | Path) -> str:
    """The file's text, from UTF-8, UTF-16 or UTF-32, with "\\n" for every kind of line end.

    Bytes that do not decode become U+FFFD: they may lie in another program's output, which the
    caller skips. `parse_json` refuses them inside a value.
    """
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            data = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from error
    if too_large or len(data) > MAX_FILE_BYTES:
        raise InputError(path, f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    text = data.decode(_encoding(data), errors="replace").removeprefix("\ufeff")
    return re.sub(r"\r\r?\n|\r", "\n", text)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return _ZERO_PATTERNS.get(tuple(byte == 0 for byte in data[:4]), "utf-8")


def find_json(text: str, key: str, path: str | Path) -> Iterator[tuple[int, Any]]:
    """Yields (line number, object) for each JSON object in `text` whose first key is `key`.

    An object may span lines, and anything may stand between objects. A damaged object raises
    InputError; one that the end of the text cuts short raises CutShort.
    """
    opening = re.compile(r'\{\s*"' + re.escape(key) + '"')
    line, counted, position = 1, 0, 0
    while match := opening.search(text, position):
        line += text.count("\n", counted, match.start())
        counted = match.start()
        try:
            value, position = parse_json(text, path, match.start())
        except CutShort:
            if opening.search(text, match.end()):  # it took the next record for a value
                raise InputError(path, "not valid JSON: the record breaks off", line) from None
            raise
        yield line, value


def only_json(text: str, key: str, path: str | Path) -> Any:
    """The one JSON object in `text` whose first key is `key`."""
    found = list(itertools.islice(find_json(text, key, path), 2))
    if not found:
        raise InputError(path, f'holds no JSON object whose first key is "{key}"')
    if len(found) > 1:
        raise InputError(path, "a second document starts here: keep one in a file", found[1][0])
    return found[0][1]


class CutShort(InputError):
    """The file ends in the middle of a JSON value."""


def parse_json(text: str, path: str | Path, start: int = 0) -> tuple[Any, int]:
    """The JSON object or array that opens at text[start], and the position after it."""

    def line_at(position: int) -> int:
        return text.count("\n", 0, position) + 1

    try:
        value, end = _DECODER.raw_decode(text, start)
    except RecursionError:
        raise InputError(path, _TOO_DEEP, line_at(start)) from None
    except json.JSONDecodeError as error:
        if error.msg.startswith("Unterminated") or _LAST_WORD.fullmatch(text, error.pos):
            last = line_at(len(text.rstrip()))
            raise CutShort(path, "the file ends in the middle of a record", last) from None
        cause = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
        raise InputError(path, f"not valid JSON: {cause}", line_at(start)) from None
    except ValueError:
        raise InputError(path, "a number has too many digits", line_at(start)) from None
    if (undecoded := text.find(_UNDECODED, start, end)) >= 0:
        raise InputError(path, "not valid UTF-8: save the file as UTF-8", line_at(undecoded))
    brackets = text.count("[", start, end) + text.count("{", start, end)
    if brackets > MAX_JSON_DEPTH and max(_depths(text, start, end)) > MAX_JSON_DEPTH:
        raise InputError(path, _TOO_DEEP, line_at(start))
    return value, end


def _depths(text: str, start: int, end: int) -> Iterator[int]:
    """The nesting depth after each bracket outside strings."""
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text, start, end):
        first = text[token.start()]
        if first != '"':
            depth += 1 if first in "[{" else -1
            yield depth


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
