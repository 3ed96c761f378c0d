"""Runs the schedule explorer on several processes, and turns a failure into a readable trace."""

import collections
import concurrent.futures
import json
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import click

BATCH_SCHEDULES = 2000  # in one process
BATCH_SECONDS = 300  # the explorer finds hangs itself, unless a loop touches no memory
TRACE_LINES = 40  # shown with a failure
SHOWN_CALLS = 5
ADDRESSES = re.compile(r"(?: @0x[0-9a-f]+)+")
# The scheduler's own calls say nothing about the fault.
PLUMBING = ("accesses.c", "report.c", "scheduler.c", "scheduler.h", "threads.c")


class ScheduleFailed(click.ClickException):
    def __init__(self, case, seed, fault, report):
        super().__init__(report)
        self.case, self.seed, self.fault = case, seed, fault


class Explorer(NamedTuple):
    program: Path

    def run(self, *arguments):
        result = subprocess.run([self.program, *map(str, arguments)], capture_output=True,
                                text=True, errors="replace", timeout=BATCH_SECONDS)
        if result.returncode and "FAILED" not in result.stdout:
            raise click.ClickException(result.stderr.strip() or (
                f"{' '.join(map(str, result.args))} ended with status {result.returncode}"))
        return result.stdout

    def cases(self, words=()):
        return [case for case in self.run().split()
                if not words or any(word in case for word in words)]

    def explore(self, case, first_seed, count):
        """The counts of a run of seeds. Raises ScheduleFailed at the first that fails."""
        output = self.run(case, first_seed, count)
        failure = re.match(r"FAILED \S+ (\d+): (.*)", output)
        if not failure:
            return json.loads(output)
        seed = int(failure[1])
        lines = self.run(case, seed, 1, "trace").splitlines()
        if failure[0] not in lines:
            lines = ["This seed does not fail alone as it did after the others:", output]
        report = "\n".join(lines[-TRACE_LINES:])
        raise ScheduleFailed(case, seed, failure[2], (
            f"a schedule failed. Its trace ends so:\n{self.name_addresses(report)}\n"
            f"For all of it: make replay CASE={case} SEED={seed}"))

    def replay(self, case, seed):
        return self.name_addresses(self.run(case, seed, 1, "trace"))

    def calls_at(self, addresses):
        """For each code address, its function and those it is inlined in, with file and line."""
        output = subprocess.run(["addr2line", "-afise", self.program], input="\n".join(addresses),
                                capture_output=True, text=True, check=True).stdout
        calls = {}
        for block in re.split(r"^(?=0x)", output, flags=re.MULTILINE)[1:]:
            address, *lines = block.splitlines()
            calls[int(address, 16)] = [
                f"{function} ({place.split()[0]})" for function, place in
                zip(lines[::2], lines[1::2]) if not place.startswith(PLUMBING)]
        return calls

    def name_addresses(self, text):
        if not shutil.which("addr2line"):
            return text
        calls = self.calls_at(set(re.findall(r"@(0x[0-9a-f]+)", text)))

        def named(match):
            chain = [call for word in match[0].split() for call in calls[int(word[1:], 16)]]
            return f"\n{'':14}in " + " < ".join(chain[:SHOWN_CALLS]) if chain else ""

        return ADDRESSES.sub(named, text)


def batches(cases, first_seed, schedules):
    """Shares the schedules among the cases, and lets the cases take turns."""
    each = -(-schedules // len(cases))
    return [(case, first_seed + done, min(BATCH_SCHEDULES, each - done))
            for done in range(0, each, BATCH_SCHEDULES) for case in cases]


@click.group()
@click.option("--explorer", required=True, help="The program that mk/schedules.mk builds.",
              type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path))
@click.pass_context
def main(context, explorer):
    context.obj = Explorer(explorer)


@main.command()
@click.option("--jobs", default=1, type=click.IntRange(1), help="Processes to run at once.")
@click.option("--schedules", required=True, type=click.IntRange(1), help="In all, at least.")
@click.option("--seed", default=0, type=click.IntRange(0), help="The first of each case.")
@click.argument("words", nargs=-1)
@click.pass_obj
def explore(explorer, jobs, schedules, seed, words):
    """Explores the cases whose names hold one of the WORDS, or all."""
    cases = explorer.cases(words)
    if not cases:
        raise click.UsageError(f"no case's name holds such a word: {' '.join(explorer.cases())}")
    work, totals = batches(cases, seed, schedules), collections.Counter()
    with concurrent.futures.ThreadPoolExecutor(jobs) as pool:
        results = pool.map(lambda batch: explorer.explore(*batch), work)
        with click.progressbar(results, len(work), label="exploring") as progress:
            for counts in progress:
                totals.update(counts)
    click.echo("{schedules:,} schedules, no failure: {steps:,} scheduling points, "
               "{forced_switches:,} forced switches, {young:,} young and {full:,} full "
               "collections, {cycles:,} background cycles, {emptied:,} pauses that emptied batches "
               "and {slid:,} that slid segments".format_map(totals))


@main.command()
@click.argument("case")
@click.argument("seed", type=click.IntRange(0))
@click.pass_obj
def replay(explorer, case, seed):
    """Prints every action and switch of one schedule. It fails if the schedule does."""
    trace = explorer.replay(case, seed)
    click.echo(trace, nl=False)
    raise SystemExit("\nFAILED" in trace)


if __name__ == "__main__":
    main()
