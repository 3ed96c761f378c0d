"""Plants each mutant in a copy of the sources, and fails unless the tests catch every one."""

import concurrent.futures
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from mutant_list import MUTANTS
from mutant_planting import sources_under
from mutant_races import EXPLORER, RACES, WEAK_MEMORY
from pygc import paths

ROOT = paths.source("Makefile").parent
COPIED = ("Makefile", "pyproject.toml", "mk", "csrc", "pygc", "docs", "tests")
# What each folder of tests runs. It is built first, so that a mutant that does not compile is an
# error, and does not pass for caught.
PRODUCTS = {"tests/core": "build/libbesom.so", "tests/c": "build/libbesom.so",
            "tests/policy": "build/libbesom_policy.so",
            EXPLORER: "build/schedules/explorer", WEAK_MEMORY: "build/weak-memory/check"}
# These fail for a reason that is not the fault's effect, or never run the core.
IGNORED = ("mutants_apply", "gcdesc_command", "model", "pytest_plugin")
TEST_SECONDS = 120  # a mutant that hangs a test is caught
TESTS_FAILED = 1  # pytest's status; a crash gives a negative one
# Unoptimised code builds fastest, and the tests' time is Python's. A mutant may orphan a name.
MAKE = ["make", "-s", "CFLAGS=-O0", "WARNINGS=-w"]
ENVIRONMENT = {name: value for name, value in os.environ.items()
               if not name.startswith(("BESOM_", "MAKE"))}


def copy_sources(tree):
    tree.mkdir()
    for name in COPIED:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, tree / name, ignore=shutil.ignore_patterns("bin", "obj"))
        else:
            shutil.copy(ROOT / name, tree / name)


def build_for(tree, tests):
    subprocess.run([*MAKE, PRODUCTS[re.match(r"tests/\w+", tests)[0]]], cwd=tree, env=ENVIRONMENT,
                   check=True)


def first_failure(tree, *arguments):
    """The first test that fails, crashes or hangs, or None."""
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-x", "-v", "--tb=no", f"--timeout={TEST_SECONDS}",
         "--timeout-method=thread", *arguments,
         *(f"--ignore=tests/core/test_{name}.py" for name in IGNORED)],
        cwd=tree, env=ENVIRONMENT, capture_output=True, text=True, errors="replace")
    if run.returncode == 0:
        return None
    started = re.findall(r"^tests/\S+::\w+(?:\[.*?\](?= |$))?", run.stdout, re.MULTILINE)
    if run.returncode > TESTS_FAILED or not started:
        raise click.ClickException(f"pytest did not run:\n{run.stdout}{run.stderr}")
    return started[-1]


def second_try(mutant):
    """If its own tests pass, a race gets their long form, and any other fault all of tests/core."""
    return f"{mutant.tests} -m long" if mutant in RACES else "tests/core"


def try_mutant(clean, mutant):
    """The test that catches it, or None. The copy keeps the files' times, so only what the mutant
    changes is built again."""
    with tempfile.TemporaryDirectory(dir=clean.parent) as scratch:
        tree = Path(shutil.copytree(clean, Path(scratch, "tree"), symlinks=True))
        path, text = mutant.plant(sources_under(clean))
        (tree / path).write_text(text)
        for tests in (mutant.tests, second_try(mutant)):
            build_for(tree, tests)
            if failure := first_failure(tree, *tests.split()):
                return failure
    return None


@click.command()
@click.option("--jobs", default=1, type=click.IntRange(1), help="Mutants to try at once.")
@click.argument("words", nargs=-1)
def main(jobs, words):
    """Tries the mutants whose names hold one of the WORDS, or all. The word "races" stands for all
    concurrency faults."""
    chosen = [each for each in MUTANTS + RACES if not words or any(
        each in RACES if word == "races" else word in each.name for word in words)]
    if not chosen:
        raise click.UsageError("no mutant's name holds such a word")
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with tempfile.TemporaryDirectory(prefix="besom-mutants-") as scratch:
        clean, catchers = Path(scratch, "clean"), []
        copy_sources(clean)
        for mutant in chosen:
            mutant.plant(sources_under(clean))
            build_for(clean, mutant.tests)
        with concurrent.futures.ThreadPoolExecutor(jobs) as pool:
            for mutant, test in zip(chosen, pool.map(lambda each: try_mutant(clean, each), chosen)):
                click.echo(f"caught  {mutant.name}: {test.split('::')[1]}" if test
                           else f"MISSED  {mutant.name}")
                catchers += [test] if test else []
        if catchers and (failure := first_failure(clean, "--long", *sorted(set(catchers)))):
            raise click.ClickException(f"{failure} fails without any mutant")
    click.echo(f"{len(catchers)} caught, {len(chosen) - len(catchers)} missed")
    sys.exit(len(catchers) < len(chosen))


if __name__ == "__main__":
    main()
