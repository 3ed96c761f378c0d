"""A leak in a web service is found in its dumps, by SOS and by `pygc heap`."""

import re
import stat
import tempfile
import zlib
from pathlib import Path
from types import SimpleNamespace

import pytest
from leaking_service import MB, counts, output_of, pygc, refusal, serving, sos, try_sos
from test_report_browser import PHONE_PIXELS, observe

from pygc.dump import census, findings

pytestmark = pytest.mark.dotnet

MARKUP = "<img src=x onerror=alert(1)>"
HANDLES, FINALIZABLE, LINKS = 8000, 70, 1000
LIVE = {"Survivor": 43_750, "Link": LINKS, "Key": HANDLES, "Attached": HANDLES, "Handled": HANDLES,
        "Registered": FINALIZABLE, "Due": FINALIZABLE, "OnStack": 1, "Pinned[]": 1, "Middling[]": 1,
        MARKUP: 1}
SMALLEST_BYTES, ARRAY_BYTES, BASKET_BYTES = 24, 24, 24 + 24 + 10_000
# A web project sets gcServer, which changes what a debugger reads.
SERVER = {"gcServer": 1}
LONG = {**{f"net{major}-{name}": (major, settings) for major in (8, 9, 11)
           for name, settings in (("server", SERVER), ("workstation", {}))},
        "net10-workstation": (10, {}), "net10-marksweep": (10, {"BesomMode": "marksweep"}),
        "net10-high-threshold": (10, {"GCLOHThreshold": MB})}


@pytest.fixture(scope="module", params=[
    pytest.param((10, SERVER), id="net10-server"),
    *(pytest.param(case, id=name, marks=pytest.mark.long) for name, case in LONG.items())])
def dumps(request):
    """`raw` is the earlier one as the runtime wrote it, and `later` came through --pid."""
    major, settings = request.param
    with tempfile.TemporaryDirectory(suffix=" é") as directory:
        raw, earlier, later = (Path(directory, name) for name in ("raw", "earlier", "100%p/later"))
        later.parent.mkdir()
        with serving(major, **settings) as service:
            service("plant")
            taken = SimpleNamespace(raw=raw, earlier=earlier, later=later, settings=settings,
                                    committed=service("committed"), before=service.visit(20))
            service.core(raw)
            taken.after = service.visit(100)
            output_of("dump", "--pid", service.pid, "-o", later)
        # Where a delegate keeps its handlers.
        taken.field, taken.array = (("_invocationList", "System.Object[]") if major < 11
                                    else ("_helperObject", "System.Delegate+Wrapper[]"))
        taken.checksum = zlib.crc32(raw.read_bytes())
        output_of("dump", raw, "-o", earlier)
        yield taken


@pytest.fixture(scope="module")
def censuses(dumps):
    earlier = census.take(dumps.earlier)
    return earlier, census.take(dumps.later, findings.choice(earlier, 20))


@pytest.fixture(scope="module")
def answers(dumps):
    """SOS's output on the later dump, by command. One run serves all, as it is slow to start."""
    commands = ["dumpheap -stat", "verifyheap", "gchandles -stat", "finalizequeue -stat", "dso",
                "gcheapstat", "dumpheap -type Basket -short", "dumpgen poh", "dumpgen loh"]
    output = sos(dumps.later, *(each for command in commands for each in (command, "runtimes")))
    return dict(zip(commands, re.split(r"^#0 .*", output, flags=re.MULTILINE)))


def test_dumpheap_counts_what_the_program_counts(dumps, answers):
    expected = LIVE | {"Basket": dumps.after, "Dropped": LINKS}
    found = counts(answers["dumpheap -stat"])
    assert {name: found.get(name) for name in expected} == expected


def test_gcroot_leads_from_a_leaked_object_to_the_event(dumps, answers):
    baskets = re.findall(r"^[0-9a-f]{12,16}$", answers["dumpheap -type Basket -short"], re.M)
    assert len(baskets) == dumps.after
    path = sos(dumps.later, f"gcroot {baskets[0]}").partition("HandleTable:")[2].split("\n\n")[0]
    assert re.findall(r"-> \w+ +(\S+)", path) == [
        "System.Object[]", "System.Action", dumps.array, "System.Action", "Basket"]


def test_verifyheap_checks_every_object_and_finds_no_error(answers):
    total = re.search(r"Total ([\d,]+) objects", answers["dumpheap -stat"])[1]
    assert f"{total} objects verified, 0 errors" in answers["verifyheap"]


def test_sos_lists_the_handles_the_finalizers_and_the_stack(answers):
    handles = counts(answers["gchandles -stat"])
    assert (handles["Handled"], handles["Key"], handles["WeaklyHeld"]) == (HANDLES, HANDLES, 1)
    finalizable = counts(answers["finalizequeue -stat"])
    assert (finalizable["Registered"], finalizable["Due"]) == (FINALIZABLE, FINALIZABLE)
    due = int(re.search(r"Ready for finalization (\d+)", answers["finalizequeue -stat"])[1])
    assert FINALIZABLE <= due < 2 * FINALIZABLE
    assert "OnStack" in answers["dso"]


def test_sos_sees_each_object_in_its_space_and_gaps_as_free(answers):
    assert "Pinned[]" in answers["dumpgen poh"] and "Survivor[]" in answers["dumpgen loh"]
    assert "Middling[]" not in answers["dumpgen loh"]
    free = re.search(r"Free space:\n.*\nHeap0 +(\d+) +(\d+) +(\d+)", answers["gcheapstat"])
    assert sum(map(int, free.groups())) >= 6000 * SMALLEST_BYTES  # where Survivors died


def test_sos_answers_or_declines_on_a_dump_that_is_not_converted(dumps, answers):
    basket = answers["dumpheap -type Basket -short"].split()[-1]
    result = try_sos(dumps.raw, f"gcroot {basket}", "gchandles", "finalizequeue", "gcheapstat",
                     "dumpheap")
    assert result.returncode >= 0 and "Found 0 unique roots" in result.stdout
    assert "not in a valid state for traversal" in result.stdout + result.stderr


def test_converting_leaves_the_input_alone_and_only_a_private_output(dumps):
    assert "is the input" in refusal("dump", dumps.raw, "-o", dumps.raw)
    assert "is an input" in refusal("heap", dumps.raw, "-o", dumps.raw)
    assert zlib.crc32(dumps.raw.read_bytes()) == dumps.checksum
    assert list(dumps.later.parent.iterdir()) == [dumps.later]
    assert stat.S_IMODE(dumps.later.stat().st_mode) == 0o600
    assert "already converted" in refusal("dump", dumps.later, "-o", dumps.earlier)


def test_the_census_counts_what_the_program_counts_and_no_dead_object(dumps, censuses):
    for taken, baskets in zip(censuses, (dumps.before, dumps.after)):
        expected = LIVE | {"Basket": baskets}
        assert {name: taken.types[name].objects for name in expected} == expected
        assert "Dropped" not in taken.types


def test_an_object_retains_only_what_nothing_else_reaches(dumps, censuses):
    retained = {name: total.retained_bytes for name, total in censuses[1].types.items()}
    assert retained["Basket"] == dumps.after * BASKET_BYTES
    assert retained["Left"] == retained["Right"] == SMALLEST_BYTES  # they share an array
    assert retained["Link"] == LINKS * SMALLEST_BYTES
    assert retained["Key"] == 2 * HANDLES * SMALLEST_BYTES  # through dependent handles
    assert retained[MARKUP] == SMALLEST_BYTES + ARRAY_BYTES + 500_000


def test_a_type_that_grew_gets_the_path_along_which_it_grew(censuses):
    # At the first dump, another path held far more of these.
    assert censuses[1].paths["System.Byte[]"].root == "static field Prices.Changed"


def test_the_parts_of_memory_add_up_to_what_the_program_was_told(dumps, censuses):
    before, after = ({part.name: part.size for part in each.memory} for each in censuses)
    assert min(before.values()) >= 0
    assert sum(before.values()) == pytest.approx(dumps.committed, abs=4 * MB)
    assert before["Blank"] > MB // 2  # the pinned heap has used little of its segment
    assert before["Live objects"] > 3_000_000  # an array of zeros is not blank
    leaked = (dumps.after - dumps.before) * BASKET_BYTES
    assert after["Live objects"] - before["Live objects"] == pytest.approx(leaked, rel=0.2)
    assert before["Gaps"] + before["Pins"] > 6000 * SMALLEST_BYTES
    if "BesomMode" not in dumps.settings:
        # The collector has just kept all old objects, so the census must find roots for them.
        assert before["Dead objects"] < 100_000 < before["Nursery"]


@pytest.fixture(scope="module")
def report(dumps):
    page = dumps.raw.with_name("heap.html")
    return page, output_of("heap", dumps.raw, dumps.later, "-o", page, "--top", 20)


def test_pygc_heap_names_the_leak_and_the_path_to_it(dumps, report):
    assert (f"Basket retains 981 KiB more, and went from {dumps.before} to {dumps.after} objects. "
            "The path to it starts at the static field Prices.Changed.") in report[1]
    assert f"""Basket: {dumps.after} of {dumps.after} are held like this
    root  static field Prices.Changed
    via   System.Action, through {dumps.field}
    via   {dumps.array}
    via   System.Action, through _target
    to    Basket at """ in report[1]


@pytest.mark.browser
def test_names_and_strings_from_a_dump_stay_text_in_a_browser(report):
    [page] = observe(report[0].parent, ["heap"])
    assert page["headings"] == ["What grew", "Largest types", "Paths from the roots", "Memory"]
    assert f"{MARKUP}: 1 of 1" in page["text"] and f'starting "{MARKUP}<img' in page["text"]
    assert page["scripts"] == 0 and page["drawn"] == [True] * 3
    assert page["width"] <= PHONE_PIXELS


def test_the_stock_collectors_dump_needs_no_conversion_and_has_the_same_census(scratch):
    with serving(besom=False) as service:
        service("plant")
        service.core(scratch / "core")
        service.core(scratch / "mini", "--normal")
        assert "stock collector" in refusal("dump", "--pid", service.pid, "-o", scratch / "out")
    assert "stock collector" in refusal("dump", scratch / "core", "-o", scratch / "out")
    assert "does not hold the heap" in refusal("heap", scratch / "mini")
    assert "with --runtime" in refusal("heap", scratch / "core", "--runtime", scratch)
    taken = census.take(scratch / "core", runtime=service.runtime)
    assert {name: taken.types[name].objects for name in LIVE} == LIVE
    assert not taken.memory


@pytest.mark.long
@pytest.mark.parametrize("mode", ["generational", "marksweep"])
def test_dumps_taken_while_threads_allocate_and_cycles_run_have_no_errors(scratch, mode):
    verified = 0
    with serving(BesomMode=mode, gcConcurrent=1, GCgen0size=8 * MB) as service:
        service("plant")
        service("churn")
        service("churn")
        while verified < 8:
            result = pygc("dump", "--pid", service.pid, "-o", scratch / "dump")
            if "pause" not in result.output:
                assert result.output.startswith("Wrote")
                output = sos(scratch / "dump", "verifyheap", "dumpheap -stat")
                assert " 0 errors" in output and counts(output)["Survivor"] == LIVE["Survivor"]
                verified += 1
