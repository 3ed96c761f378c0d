"""Tells what a file holds from the JSON objects in it, and builds the page for that."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from pygc import files, jsontext
from pygc.bench import results
from pygc.errors import InputError
from pygc.report import bench_page, log, log_page, tuning_page
from pygc.report.page import Page
from pygc.report.serial import Serial
from pygc.tuning.history import Given, Recent, history


class _Contents:
    """All that one pass over a file finds."""

    def __init__(self, path: Path, recent: Recent | None) -> None:
        self.is_blank = True
        self.documents: list[jsontext.Found] = []
        self.serial = Serial()
        blocks = self.serial.watch(self._noted(files.read_blocks(path)))
        found = jsontext.objects(blocks, [log.KEY, results.FIRST_KEY], path)
        records = self._records(found)
        self.log = log.collect(recent.watch(records) if recent else records, path)

    def _noted(self, blocks: Iterable[str]) -> Iterator[str]:
        for block in blocks:
            self.is_blank = self.is_blank and not block.strip()
            yield block

    def _records(self, found: Iterable[jsontext.Found]) -> Iterator[jsontext.Found]:
        for each in found:
            if results.FIRST_KEY not in each.value:
                yield each
            elif len(self.documents) < 2:  # the second is only for the error
                self.documents.append(each)

    @property
    def is_serial(self) -> bool:
        """Another program may print "Bail out!" too, but only the kernel logs free pages."""
        from_kernel = all(pause.free_pages is not None for pause in self.log.pauses)
        return self.serial.booted or (bool(self.serial.panics) and from_kernel)


def page_for(path: Path, given: Given | None = None) -> Page:
    """With `given`, the page on a collection log also says what to tune."""
    recent = Recent()
    contents = _Contents(path, recent if given else None)
    if contents.documents:
        document = jsontext.only(contents.documents, results.FIRST_KEY, path)
        return bench_page.build(results.from_found(document, path))
    if contents.is_serial:
        return _serial_page(contents.serial, contents.log)
    if contents.log.pauses:
        page = log_page.build(contents.log)
        return tuning_page.added_to(page, history(contents.log, recent, given)) if given else page
    if contents.is_blank:
        raise InputError(path, "is empty (a program that never collects leaves an empty log)")
    raise InputError(path, "holds neither results of `pygc bench` nor a collection log: no JSON "
                           f'object in it has the key "{results.FIRST_KEY}" or "{log.KEY}"')


def _serial_page(serial: Serial, collections: log.Log) -> Page:
    pauses = log_page.build(collections) if collections.pauses else Page("", [], [], [])
    return Page("Besom kernel log", serial.findings() + pauses.findings, pauses.warnings,
                serial.sections() + pauses.sections)
