"""The published schemas: they are valid, and they agree with what Besom writes and pygc reads."""

import dataclasses
import json

import pytest
from jsonschema import Draft202012Validator

from pygc import schemas
from pygc.bench import reports, results
from pygc.report import log

ALL = pytest.mark.parametrize("schema", [log.SCHEMA, results.SCHEMA, reports.SCHEMA],
                              ids=lambda schema: schema.name)
# The rules that hold alike for all values of one shape.
RULES_OF_SHAPE = {"$schema", "$defs", "$ref", "title", "description", "type", "required", "items",
                  "properties", "additionalProperties", "prefixItems", "minItems", "maxItems"}


def parts(schema):
    yield schema
    inner = [*schema.get("properties", {}).values(), *schema.get("$defs", {}).values(),
             *schema.get("prefixItems", []),
             *(schema[rule] for rule in ("items", "additionalProperties") if rule in schema)]
    for each in inner:
        yield from parts(each)


@ALL
def test_a_schema_is_valid_json_schema(schema):
    Draft202012Validator.check_schema(schema.document)


@ALL
def test_no_schema_tells_two_values_of_one_shape_apart_but_by_their_version(schema):
    versions = [schema.document["properties"].get(key) for key in (log.KEY, results.FIRST_KEY)]
    for part in parts(schema.document):
        assert part.keys() <= RULES_OF_SHAPE | {"minimum", "maximum"} or part in versions
        assert part.get("minimum", 0) == 0
        assert part.get("maximum", float("inf")) >= schemas.ORDINARY_BELOW - 1
        assert not {"items", "prefixItems"} <= part.keys()


@pytest.mark.parametrize("kind, part", [
    (results.Results, results.SCHEMA.document), (reports.Report, reports.SCHEMA.document),
    *((kind, results.SCHEMA.document["$defs"][kind.__name__.lower()])
      for kind in (results.Run, results.Case, results.Stalls))])
def test_a_schema_has_every_field_of_its_class_and_requires_those_without_a_default(kind, part):
    fields = dataclasses.fields(kind)
    assert {each.name for each in fields} == part["properties"].keys() - {results.FIRST_KEY}
    required = {each.name for each in fields if each.default is each.default_factory}
    assert required == set(part["required"]) - {results.FIRST_KEY}


def test_the_collectors_record_fits_the_schema_which_names_all_its_keys(heap):
    collection = heap.collect()
    assert "goal_unreachable" not in collection.json()
    record = json.loads(dataclasses.replace(collection, lock_wait_ns=5, threads=7,
                                            goal_unreachable=True).json())
    Draft202012Validator(log.SCHEMA.document).validate(record)
    from_hosts = {"free_pages", "unix_ms", "pid", "memory_load", "process", "settings"}
    assert record.keys() == log.SCHEMA.document["properties"].keys() - from_hosts
    assert (record["lock_wait_ns"], record["threads"], record["goal_unreachable"]) == (5, 7, True)


def test_the_library_is_asked_once_for_all_values_of_one_shape(monkeypatch):
    schema, asked = schemas.Schema("workload-report"), []
    validator = type(schema._validator)
    check = validator.iter_errors
    monkeypatch.setattr(validator, "iter_errors", lambda *each: asked.append(1) or check(*each))
    schema.check({"checksum": "a", "peak_rss_bytes": 0})
    first = len(asked)
    schema.check({"checksum": "b", "peak_rss_bytes": 99})
    assert len(asked) == first > 0
    with pytest.raises(schemas.Misfit, match="from 0 up"):
        schema.check({"checksum": "b", "peak_rss_bytes": -99})
