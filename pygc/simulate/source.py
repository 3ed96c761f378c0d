"""Reads a workload from a file that describes one, or fits one to a collection log."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from pygc import files, jsontext, schemas
from pygc.errors import InputError
from pygc.report import log
from pygc.simulate import fit
from pygc.simulate.workload import Phase, Setup, Workload, WorkloadError

KEY = "besom_workload"
VERSION = 1
SCHEMA = schemas.Schema("simulated-workload")


def load(path: str | Path) -> Workload:
    path = Path(path)
    described: list[jsontext.Found] = []
    records: list[fit.Record] = []

    def sorted_out(found: Iterable[jsontext.Found]) -> Iterator[jsontext.Found]:
        for each in found:
            if KEY in each.value:
                described.append(each)
                continue
            yield each  # the log's reader has checked it by the time this goes on
            records.append(fit.Record.of(each.value))

    recorded = log.collect(
        sorted_out(jsontext.objects(files.read_blocks(path), [KEY, log.KEY], path)), path)
    if described:
        return _described(jsontext.only(described, KEY, path), path)
    if not records:
        raise InputError(path, "holds neither a workload nor a collection log: no JSON object in "
                               f'it has the key "{KEY}" or "{log.KEY}"')
    if recorded.heaps > 1:
        raise InputError(path, f"holds the logs of {recorded.heaps} heaps or processes: put %p "
                               "in the log's name to keep them apart")
    try:
        return fit.workload(records)
    except WorkloadError as error:
        raise InputError(path, f"no workload fits this log: {error}") from None


def to_json(workload: Workload) -> str:
    """What `load` reads, with a line for each phase."""
    phases = ",\n".join(f"  {json.dumps(asdict(phase))}" for phase in workload.phases)
    return (f'{{"{KEY}": {VERSION},\n "setup": {json.dumps(asdict(workload.setup))},\n'
            f' "phases": [\n{phases}]}}\n')


def _described(found: jsontext.Found, path: Path) -> Workload:
    document = found.value
    try:
        schemas.check_version(document, KEY, VERSION)
        SCHEMA.check(document)
        _refuse_unknown(document, SCHEMA.document["properties"], ())
        if not document["phases"]:
            raise schemas.Misfit(("phases",), "is empty")
        return Workload(tuple(_made(Phase, each, ("phases", place))
                              for place, each in enumerate(document["phases"])),
                        _made(Setup, document.get("setup", {}), ("setup",)))
    except schemas.Misfit as misfit:
        name = f'"{misfit.field[1:]}"' if misfit.steps else "the workload"
        raise InputError(path, f"{name} {misfit.cause}", found.line_of(misfit.steps)) from None


def _refuse_unknown(values: dict[str, Any], known: Iterable[str], steps: schemas.Steps) -> None:
    """A misspelt key would leave its default in force unnoticed."""
    if unknown := sorted(values.keys() - known):
        raise schemas.Misfit((*steps, unknown[0]), "is not a key that this pygc knows")


def _made(kind: Any, values: dict[str, Any], steps: schemas.Steps) -> Any:
    _refuse_unknown(values, [each.name for each in fields(kind)], steps)
    try:
        return kind(**values)
    except WorkloadError as error:
        raise schemas.Misfit(steps, f"is wrong: {error}") from None
