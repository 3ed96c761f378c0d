"""Finds a planted fault's place by its C tokens, so that moving or reformatting code keeps it."""

import functools
import re
from pathlib import Path
from typing import NamedTuple

GAP = "..."
TOKEN = re.compile(r"""(?P<blank>/\*.*?\*/|//[^\n]*|\\\n)
                       |"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\.\.\.|\w+|\S""",
                   re.DOTALL | re.VERBOSE)


class Token(NamedTuple):
    text: str
    start: int
    end: int


def tokens_of(text):
    return [Token(match[0], *match.span()) for match in TOKEN.finditer(text) if not match["blank"]]


def partner(words, index, step):
    """The index of the bracket that closes or opens the one at `index`."""
    depth = 0
    while depth := depth + (words[index] in "({") - (words[index] in ")}"):
        index += step
    return index


class Source:
    """One C file, as tokens. `owners` names the function that each token is in, if any."""

    def __init__(self, path, text):
        self.path, self.text, self.tokens = path, text, tokens_of(text)
        self.words = words = [token.text for token in self.tokens]
        self.owners = [None] * len(words)
        for index in range(1, len(words)):
            if words[index - 1:index + 1] == [")", "{"] and not self.owners[index]:
                name, end = words[partner(words, index - 1, -1) - 1], partner(words, index, 1)
                self.owners[index:end + 1] = [name] * (end + 1 - index)

    def starts_of(self, piece, first=0):
        return (index for index in range(first, len(self.words))
                if self.words[index] == piece[0] and self.words[index:index + len(piece)] == piece)

    def places_of(self, pieces, function):
        """For each match, the span of text of each piece. A gap is as short as it can be."""
        for start in self.starts_of(pieces[0]):
            starts, owner = [start], self.owners[start]
            for before, piece in zip(pieces, pieces[1:]):
                starts.append(next(self.starts_of(piece, starts[-1] + len(before)), -1))
                if starts[-1] < 0 or self.owners[starts[-1]] != owner:
                    break
            else:
                if function in (None, owner):
                    yield [(self.tokens[index].start, self.tokens[index + len(piece) - 1].end)
                           for index, piece in zip(starts, pieces)]


@functools.cache
def sources_under(root):
    return [Source(path.relative_to(root), path.read_text())
            for path in sorted(Path(root, "csrc").rglob("*.[ch]"))]


class Mutant(NamedTuple):
    """Replaces `old`, which must occur once in csrc or once in the function `within`, by `new`.

    Each "..." in `old` stands for any code of the same function, which the matching "..." in `new`
    keeps. `tests` are the arguments of the pytest run that is likeliest to catch the fault."""

    name: str
    old: str
    new: str
    tests: str
    within: str | None = None

    def plant(self, sources):
        """The path of the file that the fault is in, and its text with the fault."""
        pieces = [[token.text for token in tokens_of(piece)] for piece in self.old.split(GAP)]
        places = [(source, spans) for source in sources
                  for spans in source.places_of(pieces, self.within)]
        if len(places) != 1:
            where = f"the function {self.within}" if self.within else "csrc"
            raise LookupError(f"mutant {self.name!r}: {where} has {self.old!r} {len(places)} "
                              "times, not once; update its list in tests/core")
        source, spans = places[0]
        text = source.text
        for (start, end), new in reversed(list(zip(spans, self.new.split(GAP), strict=True))):
            text = text[:start] + new + text[end:]
        return source.path, text
