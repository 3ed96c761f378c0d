"""`pygc report` on the kernel's serial log."""

import pytest
from report_samples import LOG, LOG_VERDICT, MARKUP, record

from pygc.report import source

BOOT = 'TAP version 13\n# boot {"version":1,"mode":"generational"}\n1..4\n'
THREE = (f"# start lists\n# {record(1, 0, 1, free_pages=9)}# > Bail out! only a program's words\n"
         "ok 1 - lists\n# start trees\n# failed trees.c:7: a == b\nnot ok 2 - trees\n"
         "# start sharp\nok 3 - sharp # SKIP no dotnet\n")
PANIC = BOOT + THREE + "# start rings\nBail out! page fault at 0\n"


@pytest.fixture
def page_of(tmp_path):
    def build(text):
        (tmp_path / "serial").write_text(text)
        return source.page_for(tmp_path / "serial")
    return build


@pytest.mark.parametrize("text", [
    PANIC, PANIC.rstrip(), PANIC.replace(" ", "\xa0", 4).replace("l out", "l\xa0out"),
    PANIC.replace("\n", "\r\n"),
    "".join(f"\x1b[32m12:00:01 {line}\x1b[0m\n" for line in PANIC.splitlines())])
def test_the_page_leads_with_a_panic_and_lists_the_scenarios(page_of, text):
    page = page_of(text)
    assert page.verdict[:2] == ["The kernel panicked in rings: page fault at 0",
                                "1 of 4 scenarios passed. 1 failed. 1 skipped."]
    assert page.verdict[2].startswith("1 collection paused")
    assert page.sections[0].tables[0].rows == [
        ("lists", "ok", ""), ("trees", "FAILED", "trees.c:7: a == b"),
        ("sharp", "skipped", "no dotnet"), ("rings", "PANICKED", "page fault at 0")]


@pytest.mark.parametrize("text, first", [
    ("TAP version 13\nBail out! no memory map\n", "The kernel panicked: no memory map"),
    (BOOT + THREE + "# start rings\n", "The kernel's log is cut short in rings."),
    (BOOT + THREE, "The kernel's log is cut short."),
    (BOOT + THREE + "# start rings\nok 4 - rings\n",
     "2 of 4 scenarios passed. 1 failed. 1 skipped."),
    (LOG + "# start a test\nBail out! of another program\n", LOG_VERDICT[0]),
], ids=["early panic", "hang", "cut", "whole", "not the kernel"])
def test_the_verdict_opens_with_how_the_boot_ended(page_of, text, first):
    assert page_of(text).verdict[0] == first


def test_markup_in_a_panic_stays_text(page_of):
    html = page_of(f"{BOOT}# start {MARKUP}\nBail out! {MARKUP}\n").html("serial")
    assert "&lt;script&gt;" in html and "<script" not in html
