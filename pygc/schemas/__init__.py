"""The published JSON Schemas of pygc's files, and what to tell someone whose file does not fit."""

import functools
import json
import math
from collections.abc import Hashable, Iterator
from importlib import resources
from typing import Any

# The schemas treat all texts alike, and all numbers from 0 to this. So values of one shape all fit
# or all do not, and jsonschema, which is slow, need see only one. A test holds the schemas to that.
ORDINARY_BELOW = 2**63
MOST_SHAPES = 1024
SHOWN_LETTERS = 40
_NOUNS = {"integer": "a whole number", "number": "a number", "string": "text", "null": "null",
          "boolean": "true or false", "array": "a list", "object": "an object"}

Steps = tuple[str | int, ...]  # the keys and indexes that lead to a value


class Misfit(ValueError):
    """A value that its schema refuses. `cause` continues a sentence that starts with its name."""

    def __init__(self, steps: Steps, cause: str) -> None:
        super().__init__(steps, cause)
        self.steps, self.cause = steps, cause

    @property
    def field(self) -> str:
        """Such as ".runs[1].wall_s"; empty for the whole document."""
        return "".join(f"[{step}]" if isinstance(step, int) else f".{json.dumps(step)[1:-1]}"
                       for step in self.steps)


class Schema:
    """NAME.schema.json of this package. jsonschema loads at the first check."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._fitting: set[Hashable] = set()

    @functools.cached_property
    def document(self) -> Any:
        return json.loads((resources.files(__name__) / f"{self.name}.schema.json").read_bytes())

    @functools.cached_property
    def _validator(self) -> Any:
        from jsonschema import Draft202012Validator, validators

        types = Draft202012Validator.TYPE_CHECKER.redefine("number", _is_number)
        return validators.extend(Draft202012Validator, {"items": _items},
                                 type_checker=types)(self.document)

    def check(self, value: Any) -> None:
        """Raises Misfit at the first fault. A `const` is seen only once for each shape."""
        shape = _shape(value)
        if shape in self._fitting:
            return
        if error := next(self._validator.iter_errors(value), None):
            raise Misfit(tuple(error.absolute_path), _cause(error))
        if len(self._fitting) == MOST_SHAPES:
            self._fitting.clear()
        self._fitting.add(shape)


def check_version(document: dict[str, Any], key: str, version: int) -> None:
    """Comes before the schema, since another version's fields may differ in any way."""
    if key not in document:
        raise Misfit((), f'has no "{key}"')
    found = document[key]
    if type(found) is not int and not (type(found) is float and found.is_integer()):
        raise Misfit((key,), f"must be a whole number, not {_shown(found)}")
    if found != version:
        raise Misfit((key,), f"says version {_shown(found)}, but this pygc reads version {version}")


def _is_number(_: Any, value: Any) -> bool:
    """Python reads NaN, which JSON lacks and which would pass every bound."""
    return type(value) is int or (type(value) is float and not math.isnan(value))


def _shape(value: Any) -> Hashable:
    """All that a schema can tell about a value."""
    kind: Any = type(value)
    if kind is dict:
        return dict, tuple(value), _shapes(value.values())
    if kind is list:
        return _shapes(value)
    if kind is not int and kind is not float:
        return kind
    if not 0 <= value < ORDINARY_BELOW:
        return value
    return int if value % 1 == 0 else float


def _shapes(values: Any) -> tuple[Hashable, ...]:
    """A log is nearly all ordinary whole numbers, so those cost no call."""
    return tuple([int if type(each) is int and 0 <= each < ORDINARY_BELOW else _shape(each)
                  for each in values])


def _items(validator: Any, item_schema: Any, value: Any, _: Any) -> Iterator[Any]:
    """The keyword `items`, for the first item of each shape."""
    seen = set()
    for index, shape in enumerate(_shapes(value) if type(value) is list else ()):
        if shape not in seen:
            seen.add(shape)
            yield from validator.descend(value[index], item_schema, path=index)


def _shown(value: Any) -> str:
    text = json.dumps(value)
    text = text[:SHOWN_LETTERS] + "..." * (len(text) > SHOWN_LETTERS)
    return f"the text {text}" if isinstance(value, str) else text


def _cause(error: Any) -> str:
    rule, schema, value = error.validator, error.schema, error.instance
    if rule == "required":
        return f'has no "{next(name for name in schema[rule] if name not in value)}"'
    if rule in ("minItems", "maxItems"):
        noun = "numbers" if "items" in schema else "items"
        return f"must have {schema[rule]} {noun}, not {len(value)}"
    types = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    wanted = " or ".join(_NOUNS[name] for name in types)
    if rule == "minimum":
        wanted = f"{_NOUNS[types[0]]} from {schema[rule]} up"
    elif rule == "maximum":
        wanted = f"at most {schema[rule]}"
    return f"must be {wanted}, not {_shown(value)}"
