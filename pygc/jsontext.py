"""Finds the JSON objects that have a certain key, amid any other text, a block at a time."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pygc.errors import InputError

MAX_JSON_DEPTH = 32
# How far before its key an object may open. Only this much of other text is held in memory.
LOOK_BACK_LETTERS = 32 << 20
LONGEST_KEY_LETTERS = 256  # with its quotes, and any spaces before its colon
QUOTED_LETTERS = 20

_TOO_DEEP = f"JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels"
_UNDECODED = "\ufffd"
_STRING_OR_BRACKET = re.compile(r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[\[\]{}]')
# For text that is reversed: there a quote inside a string has its backslash after it.
_BACKWARD_STRING_OR_BRACE = re.compile(r'"[^"\n]*+(?:"\\[^"\n]*+)*+"?|[{}]')
_LAST_WORD = re.compile(r"[\w.+\\\ufffd-]{0,8}\s*")  # such as the "tr" of a cut "true"
_SEPARATOR = re.compile(r"[\s,:]*")
_DECODER = json.JSONDecoder()


class CutShort(InputError):
    """The file ends in the middle of a JSON value."""


class Found(NamedTuple):
    """An object, its text, and the line on which it opens."""

    value: dict[str, Any]
    text: str
    line: int

    def line_of(self, steps: Sequence[str | int]) -> int:
        """The line of the value to which these keys and indexes lead."""
        position = 0
        for step in steps:
            position = dict(_members(self.text, position))[step]
        return self.line + self.text.count("\n", 0, position)


def _members(text: str, start: int) -> Iterator[tuple[str | int, int]]:
    """The key or index of each member of a valid object or array, and where its value starts."""
    def skip(position: int) -> int:
        return next(_SEPARATOR.finditer(text, position)).end()

    position, index = skip(start + 1), 0
    while text[position] not in "]}":
        step: str | int = index
        if text[start] == "{":
            step, position = _DECODER.raw_decode(text, position)
            position = skip(position)
        yield step, position
        position, index = skip(_DECODER.raw_decode(text, position)[1]), index + 1


class _Window:
    """The part of a file that is in memory. All before `position` is dealt with."""

    def __init__(self, blocks: Iterable[str], path: str | Path) -> None:
        self._blocks, self._path = iter(blocks), path
        self.text, self.position, self.line = "", 0, 1
        self._text_line = 1

    def advance(self, position: int) -> None:
        self.line += self.text.count("\n", self.position, position)
        self.position = position

    def grow(self) -> bool:
        """Drops what is dealt with and doubles the rest, so that rereading it takes linear time."""
        added, wanted = [], len(self.text) - self.position
        for block in self._blocks:
            added.append(block)
            if (wanted := wanted - len(block)) < 0:
                break
        if added:
            self.text = "".join([self.text[self.position:], *added])
            self.position, self._text_line = 0, self.line
        return bool(added)

    def search(self, key: re.Pattern[str]) -> re.Match[str] | None:
        while not (match := key.search(self.text, self.position)):
            self.advance(max(self.position, len(self.text) - LOOK_BACK_LETTERS))
            if not self.grow():
                break
        return match

    def take_object(self) -> Found:
        """The object that opens at `position`."""
        while True:
            try:
                value, end = parse_json(self.text, self._path, self.position, self._text_line)
            except CutShort:
                if self.grow():
                    continue
                raise
            found = Found(value, self.text[self.position:end], self.line)
            self.advance(end)
            return found


def _opening(text: str, least: int, inside: int) -> int | None:
    """Where the object opens that is still open at `inside`."""
    if inside > least and text[inside - 1] == "{":
        return inside - 1
    depth = 0
    for token in _BACKWARD_STRING_OR_BRACE.finditer(text[least:inside][::-1]):
        depth += (token[0] == "}") - (token[0] == "{")
        if depth < 0:
            return inside - token.end()
    return None


def objects(blocks: Iterable[str], keys: Sequence[str], path: str | Path) -> Iterator[Found]:
    """Each object that has one of the keys, in any place among its own.

    An object may span lines, and anything may stand between objects. A damaged object raises
    InputError; one that the end of the text cuts short raises CutShort.
    """
    key = re.compile(rf'"(?:{"|".join(map(re.escape, keys))})"(?=\s*(?::|\Z))')
    window = _Window(blocks, path)
    while match := window.search(key):
        if not window.text[match.end():match.end() + LONGEST_KEY_LETTERS].strip() and window.grow():
            continue  # only the next block tells whether a colon follows
        start = _opening(window.text, window.position, match.start())
        if start is None:
            window.advance(match.end())
            continue
        window.advance(start)
        try:
            found = window.take_object()
        except CutShort:
            if len(key.findall(window.text, window.position)) > 1:  # it took a record for a value
                cause = "not valid JSON: the record breaks off"
                raise InputError(path, cause, window.line) from None
            raise
        if any(name in found.value for name in keys):
            yield found


def only(found: Iterable[Found], key: str, path: str | Path) -> Found:
    """The one object that has the key."""
    having = (each for each in found if key in each.value)
    first = next(having, None)
    if first is None:
        raise InputError(path, f'holds no JSON object with the key "{key}"')
    if second := next(having, None):
        raise InputError(path, "a second document starts here: keep one in a file", second.line)
    return first


def parse_json(text: str, path: str | Path, start: int = 0, first_line: int = 1) -> tuple[Any, int]:
    """The JSON object or array that opens at text[start], and the position after it."""

    def line_at(position: int) -> int:
        return first_line + text.count("\n", 0, position)

    try:
        value, end = _DECODER.raw_decode(text, start)
    except RecursionError:
        raise InputError(path, _TOO_DEEP, line_at(start)) from None
    except json.JSONDecodeError as error:
        if error.msg.startswith("Unterminated") or _LAST_WORD.fullmatch(text, error.pos):
            last = line_at(len(text.rstrip()))
            raise CutShort(path, "the file ends in the middle of a record", last) from None
        rest = text[error.pos:error.pos + QUOTED_LETTERS].partition("\n")[0]
        place = f"line {line_at(error.pos)}, before {repr(rest) if rest else 'its end'}"
        cause = f"{error.msg.removesuffix(' at')} at {place}"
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
