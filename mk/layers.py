"""For `make lint`: fails unless each folder of the core uses only the layers below it."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

TOP = "top"  # the files that lie loose in the core's folder
LAYERS = ("base", "policy", "space", "work", "roots", "trace", "check", "collect", TOP)
# Only these may use the policy. The others are given its decisions.
POLICY_USERS = ("policy", "collect", TOP)
MOST_LOOSE_FILES = 12
HEAP_NAMES = ("Heap", "besom_heap")

_COMMENT_OR_LITERAL = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""",
                                 re.DOTALL)
_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<](.+?)[">]', re.MULTILINE)
# clang-format starts a definition in the first column. A static one cannot be reached without an
# include.
_DEFINITION = re.compile(r"^(?!static\b|INLINE\b)\w[^;{}#=]*?(\w+)\([^;{}]*\)\s*\{", re.MULTILINE)


def may_use(user: str, used: str) -> bool:
    return LAYERS.index(used) <= LAYERS.index(user) and (used != "policy" or user in POLICY_USERS)


def layer_of(path: Path, core: Path) -> str:
    return TOP if path.parent == core else path.relative_to(core).parts[0]


def code_of(text: str) -> str:
    """Without comments and literals, but with every line in its place."""
    return _COMMENT_OR_LITERAL.sub(lambda found: " " + "\n" * found[0].count("\n"), text)


def include_faults(path: Path, core: Path) -> Iterator[tuple[int, str]]:
    user = layer_of(path, core)
    for number, line in enumerate(path.read_text().splitlines(), 1):
        for name in _INCLUDE.findall(line):
            target = Path(os.path.normpath(path.parent / name))
            if not target.is_file() or not target.is_relative_to(core):
                continue
            if not may_use(user, used := layer_of(target, core)):
                yield number, f"{user} may not include {name}, which is in {used}"


def name_faults(code: str, user: str, homes: dict[str, str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(code.splitlines(), 1):
        for name in re.findall(r"\w+", line):
            if name in homes and not may_use(user, homes[name]):
                yield number, f"{user} may not use {name}, which belongs to {homes[name]}"


def faults(core: Path) -> list[str]:
    layers = {path: layer_of(path, core) for path in sorted(core.rglob("*.[ch]"))}
    if not layers:
        return [f"{core}: holds no C files"]
    if unknown := sorted(set(layers.values()) - set(LAYERS)):
        return [f"{core / name}: is no layer; give it a place in mk/layers.py" for name in unknown]
    codes = {path: code_of(path.read_text()) for path in layers}
    homes = {name: layers[path] for path in layers for name in _DEFINITION.findall(codes[path])}
    homes.update(dict.fromkeys(HEAP_NAMES, TOP))
    found = [f"{path}:{line}: {fault}" for path, layer in layers.items() for line, fault in
             (*include_faults(path, core), *name_faults(codes[path], layer, homes))]
    if (loose := list(layers.values()).count(TOP)) > MOST_LOOSE_FILES:
        found.append(f"{core}: {loose} files lie loose, and at most {MOST_LOOSE_FILES} may")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(os.path.normpath(sys.argv[1])))) or None)
