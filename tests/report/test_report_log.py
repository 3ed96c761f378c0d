"""`pygc report` on collection logs."""

import codecs
import json
import tracemalloc

import pytest
from report_samples import LOG, LOG_VERDICT, record, report

from pygc import files, jsontext
from pygc.errors import InputError
from pygc.report import log, log_page, log_plots, source


@pytest.fixture
def page_of(tmp_path):
    def build(content):
        path = tmp_path / "gc.log"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return source.page_for(path)
    return build


def test_the_command_prints_the_verdict_and_writes_the_page_beside_the_log(tmp_path):
    (tmp_path / "gc.log").write_text(LOG)
    result = report(tmp_path / "gc.log")
    assert result.exit_code == 0
    assert result.output.splitlines()[:3] == LOG_VERDICT
    assert (tmp_path / "gc.log.html").read_text().count("data:image/svg+xml") == 3


def test_the_tables_total_pauses_by_kind_and_by_phase(page_of):
    pauses, phases, _ = page_of(LOG).sections
    assert pauses.tables[0].rows[0] == ("young", "2", "6 ms", "2 ms", "4 ms", "4 ms", "14 MiB")
    assert phases.tables[0].columns == ("Kind", "mark", "move")
    assert phases.tables[0].rows[0] == ("young", "4.5 ms", "1.5 ms")


def reordered(text, **layout):
    return "".join(json.dumps(dict(reversed(json.loads(line).items())), **layout) + "\n"
                   for line in text.splitlines())


SAVED_FORMS = {
    "keys in another order": reordered(LOG),
    "reordered and indented": reordered(LOG, indent=2),
    "braces and quotes in a text before the key": LOG.replace(
        '{"besom_log"', r'{"a":"} \"{\\","b":{"c":"\u00e9{"},"d":-1.5e3,"e":true,"besom_log"'),
    "output that mentions results": 'reading "besom_bench"\n{"file":"besom_bench"}\n' + LOG,
    "wrapped by a log shipper": "".join(f'{{"at":"noon","log":{line}}}\n' for line in LOG.split()),
    "whole numbers with a point": LOG.replace(',"', '.0,"', 2).replace("216}", "216.0}"),
    "byte-order mark": codecs.BOM_UTF8 + LOG.encode(),
    "UTF-16 with CRLF": LOG.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": LOG.encode("utf-16-be"),
    "UTF-32": LOG.encode("utf-32"),
    "CR alone": LOG.replace("\n", "\r"),
    "blank lines": "\n" + LOG.replace("\n", "\n \n\n"),
    "no last newline": LOG.rstrip(),
    "other output": b"caf\xe9 {oops\n" + LOG.replace("\n", '\n{"level":"info"}\n').encode(),
    "prefixes and colours": "".join(f"\x1b[32m[12:00] {line}\x1b[0m\n" for line in LOG.split()),
    "an indented array": json.dumps([json.loads(line) for line in LOG.split()], indent=2),
    "written out of order": "".join(LOG.splitlines(True)[place] for place in (0, 1, 3, 2)),
    "a field from a later version": LOG.replace('"index"', '"new":[1],"index"'),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_log_reads_the_same_however_it_was_saved(page_of, form):
    page = page_of(SAVED_FORMS[form])
    assert (page.verdict, page.warnings) == (LOG_VERDICT, [])


@pytest.mark.parametrize("block_bytes", [4, 5, 7, 64])
def test_a_log_reads_the_same_wherever_its_blocks_end(tmp_path, monkeypatch, block_bytes):
    def records(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(jsontext.objects(files.read_blocks(path), [log.KEY], path))

    path = tmp_path / "gc.log"
    whole = list(map(records, SAVED_FORMS.values()))
    monkeypatch.setattr(files, "BLOCK_BYTES", block_bytes)
    assert list(map(records, SAVED_FORMS.values())) == whole


def test_reading_a_log_takes_less_memory_than_its_size_on_disk(tmp_path, monkeypatch):
    path, padding = tmp_path / "gc.log", {f"unused_key_{n}": n for n in range(20)}
    path.write_text("\N{BROOM}\n" + "".join(record(n, n, 1, **padding) for n in range(1, 3001)))
    monkeypatch.setattr(files, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(log_page, "build", lambda found: len(found.pauses))
    log.parse(LOG, path)  # loads the schema
    tracemalloc.start()
    try:
        assert source.page_for(path) == 3000
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size
    finally:
        tracemalloc.stop()


def test_a_log_with_its_keys_sorted_gives_the_same_tables(page_of):
    def tables(text):
        return [section.tables for section in page_of(text).sections]

    text = record(1, 0, 1, phase_ns={"stop": 5, "mark": 5, "later": 2, "added": 1})
    assert tables(json.dumps(json.loads(text), sort_keys=True)) == tables(text)
    assert tables(text)[1][0].columns == ("Kind", "stop", "mark", "added", "later")


def test_a_fault_in_an_indented_record_is_placed_on_its_own_line(page_of):
    with pytest.raises(InputError, match=r'line 7: "bytes_after.2." must be .*, not null'):
        page_of(reordered(record(1, 0, 1, bytes_after=[0, 0, None, 0, 0]), indent=2))


def test_a_last_line_cut_anywhere_is_left_out_and_said_so(page_of):
    last = record(4, 7000, 9).rstrip()
    for length in range(len('{"besom_log"'), len(last)):
        page = page_of(LOG + last[:length])
        assert page.verdict == LOG_VERDICT
        assert page.warnings == ["The file ends in the middle of line 5, which is left out."]


@pytest.mark.parametrize("line, cause", [
    (record(2, 1, 1)[:40] + "\n", "not valid JSON"),
    ('{"besom_log":1,"index":\n', "the record breaks off"),
    (record(2, 1, 1, besom_log=2), "version 2, but this pygc reads version 1"),
    (reordered(record(2, 1, 1)).replace("[", "", 1), "not valid JSON"),
    (record(2, 1, 1, besom_log="1"), '"besom_log" must be a whole number, not the text "1"'),
    (record(2, 1, 1, besom_log=True), '"besom_log" must be a whole number, not true'),
    (record(2, 1, 1, pause_ns=2**64), '"pause_ns" must be at most 18446744073709551615'),
    (record(2, 1, 1, pause_ns=0.5), '"pause_ns" must be a whole number, not 0.5'),
    (record(2, 1, 1, threads="8"), '"threads" must be a whole number'),
    (record(2, 1, 1, pause_ns=-1), '"pause_ns" must be a whole number from 0 up, not -1'),
    (record(2, 1, 1, pause_ns="1 ms"), '"pause_ns" must be a whole number'),
    (record(2, 1, 1, pause_ns=float("nan")), '"pause_ns" must be a whole number'),
    (record(2, 1, 1, bytes_after=[1]), '"bytes_after" must have 5 numbers'),
    (record(2, 1, 1, phase_ns={str(n): 1 for n in range(33)}), "more phases than the limit"),
    ('{"besom_log":1}\n', "the record has no"),
    ('{"besom_log":' + "9" * 5000 + "}\n", "too many digits"),
    ('{"besom_log":' + "[" * 40 + "]" * 40 + "}\n", "deeper than the limit of 32"),
    ('{"besom_log":' + "[" * 1_000_000 + "\n", "deeper than the limit of 32"),
], ids=lambda value: value[:20])
def test_a_bad_record_is_refused_with_its_line_and_cause(page_of, line, cause):
    with pytest.raises(InputError, match=f"gc.log, line 2: .*{cause}"):
        page_of(record(1, 0, 1) + line + record(3, 2, 1))


def test_a_log_of_several_processes_claims_no_share_of_time(page_of):
    page = page_of(LOG + LOG)
    assert page.verdict[0].endswith("paused the program for 100 ms.")
    assert "2 heaps or processes" in page.warnings[0]


def test_lost_records_are_noticed(page_of):
    assert "lacks 2 collections" in page_of(record(7, 0, 1) + record(10, 5, 1)).warnings[0]


def test_a_single_record_from_a_host_with_no_clock_still_makes_a_page(page_of):
    page = page_of("# " + record(1, 0, 0, free_pages=100))
    assert page.verdict[0] == "1 collection, with no times: the host has no clock."
    assert "free pages" in page.html("gc.log")


def test_a_long_log_makes_a_small_page(page_of):
    page = page_of("".join(record(n, n * 10, 1 + n % 7) for n in range(1, 10_001)))
    assert len(page.html("gc.log")) < 500_000


def test_thinning_a_long_log_keeps_its_peak():
    spike = {1234: {"bytes_before": [1 << 40] * 5}}
    whole = log.parse("".join(record(n, n, 1, **spike.get(n, {})) for n in range(1, 3001)), "log")
    thin, timeline = log_plots.thinned(whole, log_plots.Timeline.of(whole))
    assert len(thin.pauses) == len(timeline.positions) <= log_plots.MOST_VECTOR_POINTS + 2
    assert {1, 1234, 3000} <= {pause.index for pause in thin.pauses}


@pytest.mark.parametrize("content, cause", [(b"", "is empty"), (b"\x89PNG\0\1", "holds neither")])
def test_a_file_of_another_kind_is_refused_and_the_old_page_is_kept(tmp_path, content, cause):
    (tmp_path / "in").write_bytes(content)
    (tmp_path / "in.html").write_text("old")
    result = report(tmp_path / "in")
    assert (result.exit_code, (tmp_path / "in.html").read_text()) == (1, "old")
    assert cause in result.output


def test_the_input_is_never_overwritten(tmp_path):
    (tmp_path / "gc.log").write_text(LOG)
    (tmp_path / "link").symlink_to("gc.log")
    assert "is the input" in report(tmp_path / "gc.log", "-o", tmp_path / "link").output
    assert (tmp_path / "gc.log").read_text() == LOG


def test_phases_come_in_the_order_they_run_and_time_spent_verifying_is_pointed_out(page_of):
    page = page_of(record(1, 0, 1, phase_ns={"mark": 0, "plan": 0, "verify": 500_000})
                   + record(2, 5, 1, "full", phase_ns={"mark": 9, "plan": 0, "verify": 0}))
    assert page.sections[1].tables[0].columns == ("Kind", "mark", "verify")
    assert page.warnings == ["Verifying the heap and counting objects took 25% of the pauses."]
