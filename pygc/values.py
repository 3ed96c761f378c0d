"""Tagged values: how a heap tells a reference from data, and a reference with its tag."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pygc.objects import Object

WORD_BITS = 64


@dataclass(frozen=True)
class Tagging:
    """besom_tagging. With all fields zero, every value is a plain reference."""

    box_mask: int = 0
    box: int = 0
    tag_mask: int = 0
    reference_tags: int = 0  # bit n is set if the tag n marks a reference

    @property
    def tags(self) -> tuple[int, ...]:
        """Those that mark a reference."""
        return tuple(tag for tag in range(WORD_BITS) if (self.reference_tags or 1) >> tag & 1)

    @property
    def _shift(self) -> int:
        return max((self.tag_mask & -self.tag_mask).bit_length() - 1, 0)

    def encode(self, address: int, tag: int) -> int:
        if tag not in self.tags:
            raise ValueError(f"the tag of a reference is one of {self.tags}, not {tag!r}")
        return address | self.box | tag << self._shift

    def decode(self, word: int) -> tuple[int, int]:
        """The address and the tag. The address is 0 if the word is no reference."""
        tag = (word & self.tag_mask) >> self._shift
        refers = word & self.box_mask == self.box and tag in self.tags
        return word & ~(self.box_mask | self.tag_mask) if refers else 0, tag


@dataclass(frozen=True)
class Tagged:
    """A value that is a reference. Any other value is an int."""

    target: Object
    tag: int
