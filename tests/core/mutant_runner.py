"""Plants each mutant in a copy of the sources, and fails unless the tests catch every one."""

import concurrent.futures
import os
import queue
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from mutant_list import MUTANTS
from pygc import paths

ROOT = paths.source("Makefile").parent
COPIED = ("Makefile", "pyproject.toml", "mk", "csrc", "pygc", "docs", "tests/conftest.py",
          "tests/core", "tests/c")
# These fail for a reason that is not the fault's effect, or never run the core.
IGNORED = ("mutants_apply", "gcdesc_command", "model", "pytest_plugin")
TEST_SECONDS = 120  # a mutant that hangs a test is caught
TESTS_FAILED = 1  # pytest's status; a crash gives a negative one
# Unoptimised code builds fastest, and the tests' time is Python's. A mutant may orphan a name.
MAKE = ["make", "-s", "CFLAGS=-O0", "WARNINGS=", "build/libbesom.so"]
ENVIRONMENT = {name: value for name, value in os.environ.items()
               if not name.startswith(("BESOM_", "MAKE"))}


def copy_sources(tree):
    for name in COPIED:
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tree / name)


def build(tree):
    subprocess.run(MAKE, cwd=tree, env=ENVIRONMENT, check=True)


def first_failure(tree, *tests):
    """The name of the first test that fails, crashes or hangs, or None."""
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-x", "-v", "--tb=no", f"--timeout={TEST_SECONDS}",
         "--timeout-method=thread", *tests,
         *(f"--ignore=tests/core/test_{name}.py" for name in IGNORED)],
        cwd=tree, env=ENVIRONMENT, capture_output=True, text=True, errors="replace")
    if run.returncode == 0:
        return None
    started = re.findall(r"^tests/\S+::(\w+)", run.stdout, re.MULTILINE)
    if run.returncode > TESTS_FAILED or not started:
        raise click.ClickException(f"pytest did not run:\n{run.stdout}{run.stderr}")
    return started[-1]


def try_mutant(trees, mutant):
    tree = trees.get()
    path = tree / "csrc" / mutant.file
    original = path.read_text()
    try:
        path.write_text(mutant.plant(original))
        build(tree)
        return first_failure(tree, mutant.tests) or first_failure(tree, "tests/core")
    finally:
        path.write_text(original)
        trees.put(tree)


@click.command()
@click.option("--jobs", default=1, type=click.IntRange(1), help="Mutants to try at once.")
@click.argument("words", nargs=-1)
def main(jobs, words):
    """Tries the mutants whose names hold one of the WORDS, or all."""
    chosen = [each for each in MUTANTS if not words or any(word in each.name for word in words)]
    if not chosen:
        raise click.UsageError("no mutant's name holds such a word")
    for mutant in chosen:
        mutant.plant((ROOT / "csrc" / mutant.file).read_text())
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with tempfile.TemporaryDirectory(prefix="besom-mutants-") as scratch:
        clean, trees, missed = Path(scratch, "0"), queue.SimpleQueue(), 0
        copy_sources(clean)
        build(clean)
        click.echo("Running the tests without a mutant first")
        outside = {each.tests for each in chosen if not each.tests.startswith("tests/core/")}
        if failure := first_failure(clean, "tests/core", *outside):
            raise click.ClickException(f"{failure} fails without any mutant")
        for job in range(jobs):
            trees.put(shutil.copytree(clean, Path(scratch, str(job)), symlinks=True)
                      if job else clean)
        with concurrent.futures.ThreadPoolExecutor(jobs) as pool:
            for mutant, test in zip(chosen, pool.map(lambda each: try_mutant(trees, each), chosen)):
                click.echo(f"caught  {mutant.name}: {test}" if test else f"MISSED  {mutant.name}")
                missed += not test
    click.echo(f"{len(chosen) - missed} caught, {missed} missed")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
