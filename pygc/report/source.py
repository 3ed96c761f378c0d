"""Tells from a file's content what it holds, and builds the page for that."""

from pathlib import Path

from pygc import files
from pygc.bench import results
from pygc.errors import InputError
from pygc.report import bench_page, log, log_page
from pygc.report.page import Page


def page_for(path: Path) -> Page:
    text = files.read_text(path)
    if f'"{results.FIRST_KEY}"' in text:
        document = files.only_json(text, results.FIRST_KEY, path)
        return bench_page.build(results.from_json(document, str(path)))
    collections = log.parse(text, path)
    if collections.pauses:
        return log_page.build(collections)
    if not text.strip():
        raise InputError(path, "is empty (a program that never collects leaves an empty log)")
    raise InputError(path, "holds neither results of `pygc bench` nor a collection log, whose "
                           f'records start with {{"{log.KEY}":')
