"""Both kinds of page, as Chromium shows them."""

import html
import json
import os
import re
import subprocess

import pytest
from report_samples import MARKUP, race, record, report, results

from pygc.bench.results import Case, Run, to_json

pytestmark = pytest.mark.browser

PHONE_PIXELS = 380
# A report runs no script, so a page around it looks inside and writes down what it sees.
OBSERVER = """<!DOCTYPE html><pre></pre>
%s
<script>onload = () => document.querySelector("pre").textContent = JSON.stringify(
  Array.from(document.querySelectorAll("iframe"), ({contentDocument: page}) => ({
    title: page.title,
    text: page.body.textContent,
    first: page.querySelector("h1 + *").id,
    headings: Array.from(page.querySelectorAll("h2"), heading => heading.textContent),
    drawn: Array.from(page.images, image => image.naturalWidth > 0 && image.alt != ""),
    addresses: Array.from(page.querySelectorAll("[src], [href]"),
                          tag => (tag.getAttribute("src") || tag.getAttribute("href")).slice(0, 5)),
    scripts: page.querySelectorAll("script, [onerror]").length,
    width: page.documentElement.scrollWidth,
  })))</script>"""
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync",
           "--disable-quic", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND"]


def observe(directory, names=("bench", "log")):
    frames = "".join(f'<iframe src="{name}.html" width={PHONE_PIXELS}></iframe>' for name in names)
    (directory / "observer.html").write_text(OBSERVER % frames)
    sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []
    dom = subprocess.run(
        ["chromium", "--headless", "--disable-gpu", *OFFLINE, *sandbox,
         f"--user-data-dir={directory / 'profile'}", "--allow-file-access-from-files",
         "--dump-dom", (directory / "observer.html").as_uri()],
        capture_output=True, text=True, check=True, timeout=300).stdout
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.DOTALL)[1]))


def test_pages_show_the_verdict_first_draw_every_plot_and_keep_names_as_text(tmp_path):
    name = "\x01\ud800 漢 --> " + MARKUP
    times = {"besom": 1, "workstation": 2, "$\\oops{$": 3}
    runs = [*race(Case("workloads", name), times), Run(Case("c", "x"), "boehm", 0, error=MARKUP),
            *(run for factor in (2, 4) for run in race(Case("limits", "ring", 1, factor), times))]
    (tmp_path / "bench").write_text(to_json(
        results(runs, command=MARKUP, machine={MARKUP: MARKUP}, notes=[MARKUP])))
    (tmp_path / "log").write_text(record(1, 0, 1) + record(2, 9, 5, name, phase_ns={name: 1}))
    assert [report(tmp_path / file).exit_code for file in ("bench", "log")] == [0, 0]

    bench, log = observe(tmp_path)
    assert bench["headings"] == [
        "Ratios", "Targets", "Stalls", "Memory over time", "Time against heap limit",
        "All figures", "Failed runs", "Machine and method"]
    assert log["headings"] == ["Pauses", "Phases", "Heap size"]
    assert (bench["drawn"], log["drawn"]) == ([True] * 5, [True] * 3)
    for page in bench, log:
        assert page["first"] == "verdict"
        assert page["title"].startswith("Besom") and page["scripts"] == 0
        assert MARKUP in page["text"]
        assert set(page["addresses"]) == {"data:", "#sect"}
        assert page["width"] <= PHONE_PIXELS
