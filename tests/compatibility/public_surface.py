"""Lists pygc's public names and command-line options, one a line. Run it to print the list."""

import dataclasses
import enum
import inspect
from importlib import import_module

import click

from pygc.cli import main

MODULES = ("pygc", "pygc.strategies", "pygc.model", "pygc.kernel", "pygc.plugin")
INTERNAL = ("host", "store", "relocate")
MADE_BY_A_HEAP = ("Object", "Value", "Root", "Guess", "Handle", "FrozenSegment")


def parameters(owner, function):
    """A position counts only where a caller can rely on it, and so does the lack of a default."""
    for index, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.POSITIONAL_OR_KEYWORD and each.name != "self":
            yield f"{owner}({index}:{each.name})"
        if each.default is not each.empty or each.kind is each.KEYWORD_ONLY:
            yield f"{owner}({each.name}=)"


def members(owner, kind):
    if issubclass(kind, enum.Enum):
        yield from (f"{owner}.{each.name}={each.value}" for each in kind)
    elif issubclass(kind, BaseException):
        yield from (f"{owner}<{base.__name__}" for base in kind.__mro__[1:-3])
    else:
        if kind.__name__ not in MADE_BY_A_HEAP:
            yield from parameters(owner, kind)
        if dataclasses.is_dataclass(kind):
            yield from (f"{owner}.{each.name}" for each in dataclasses.fields(kind))
        for name, member in inspect.getmembers(kind):
            if not name.startswith("_") and name not in INTERNAL:
                yield f"{owner}.{name}"
                if inspect.isfunction(member):
                    yield from parameters(f"{owner}.{name}", member)


def python_names():
    for module in map(import_module, MODULES):
        defined = [name for name, each in vars(module).items()
                   if getattr(each, "__module__", "") == module.__name__ and name[0] != "_"]
        for name in getattr(module, "__all__", defined):
            owner, member = f"{module.__name__}.{name}", getattr(module, name)
            yield owner
            if inspect.isclass(member):
                yield from members(owner, member)
            elif inspect.isfunction(member) and module.__name__ != "pygc.plugin":
                yield from parameters(owner, member)


def options(words, command):
    context = click.Context(command, **command.context_settings)
    for each in command.get_params(context):
        if isinstance(each, click.Argument):
            yield f"{words} ARGUMENT*{each.nargs}"
            continue
        for name in each.opts + each.secondary_opts:
            yield f"{words} {name}{'' if each.is_flag else ' VALUE'}"
        # A list of names has `meanings`, and a single one `choices`.
        for choice in getattr(each.type, "meanings", getattr(each.type, "choices", ())):
            yield f"{words} {max(each.opts, key=len)}={choice}"
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            yield from options(f"{words} {name}", command.get_command(context, name))


def surface():
    return {*python_names(), *options("pygc", main)}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
