"""Finds the scenarios in the C# sources, and runs them so that each is a test of its own."""

import functools
import re
from collections import defaultdict
from dataclasses import dataclass

import pytest
from dotnet_runs import HERE, TIMEOUT_SECONDS, Launch, capture, describe, launch

from pygc import dotnet

MARK = re.compile(r"\[Scenario(?:\((?P<options>.*)\))?\]\s+static void (?P<method>\w+)\(")
# Optimised code from the first call: it reports the fewest roots, and in registers.
PROPERTIES = {"System.Runtime.TieredCompilation": False, "System.Globalization.Invariant": True}


@dataclass(frozen=True)
class Scenario:
    """A method marked [Scenario], in the class that its file is named after."""

    group: str
    method: str
    options: str

    def __str__(self):
        return f"{self.group}.{self.method}"

    @property
    def settings(self):
        text = re.search(r'Settings = "(.*?)"', self.options)
        pairs = (pair.split("=") for pair in (text[1].split() if text else ()))
        return {name: int(value, 0) for name, value in pairs}

    @property
    def alone(self):
        return "Alone = true" in self.options or bool(self.settings)

    @property
    def besom_only(self):
        return "BesomOnly = true" in self.options


def find(*patterns):
    """The scenarios of the files that match, in the order of the source."""
    found = []
    for source in (path for pattern in patterns for path in sorted(HERE.glob(pattern))):
        text = source.read_text()
        marks = list(MARK.finditer(text))
        assert len(marks) == text.count("[Scenario"), f"{source} has a mark that cannot be read"
        found += [Scenario(source.stem, mark["method"], mark["options"] or "") for mark in marks]
    assert found, f"no scenario in {patterns}"
    return found


def sources(*directories):
    return [path for name in ("common", *directories) for path in sorted(HERE.glob(f"{name}/*.cs"))]


def built_once(build):
    """Remembers a build's failure as well as its result, so that no test repeats either."""
    @functools.cache
    def attempted(*arguments):
        try:
            return build(*arguments), None
        except (dotnet.DotnetError, AssertionError) as error:
            return None, str(error)

    @functools.wraps(build)
    def result(*arguments):
        built, failure = attempted(*arguments)
        if failure:
            pytest.fail(failure, pytrace=False)
        return built
    return result


@built_once
def compiled():
    """The command that runs any scenario on the SDK's own runtime."""
    return tuple(dotnet.command(dotnet.compile_program(
        "scenarios", sources("runtime", "conformance", "cases"), properties=PROPERTIES,
        options=["-define:NET10_0_OR_GREATER", "-debug:embedded", "-warnaserror"])))


@dataclass
class Outcome:
    """What a process printed and logged."""

    passed: set
    facts: dict
    started: Launch
    failure: str

    def fact(self, name):
        (value,) = self.facts[name]
        return value

    def measured(self, name):
        """The collections that the program reported under this name."""
        by_index = {record["index"]: record for record in self.started.records()}
        return [by_index[index] for index in self.facts[name]]

    def spans(self, name):
        """For each stretch that the program reported under this name, all of its pauses."""
        edges = self.facts[name]
        return [[record for record in self.started.log
                 if first < record["index"] + (record["kind"] == "slice") <= last]
                for first, last in zip(edges[::2], edges[1::2])]


def attempt(program, collector, names, timeout=TIMEOUT_SECONDS, **parameters):
    parameters |= {"moves": int(collector.moves)}
    variables = {f"SCENARIO_{name.upper()}": str(value) for name, value in parameters.items()}
    with launch(collector, **variables) as started:
        result = capture(started, [*program, *names], timeout)
        lines = [line.split() for line in result.stdout.splitlines()]
        loaded = ["collector", "besom" if collector.besom else "stock"]
        assert loaded in lines, describe(started, result)
    facts = defaultdict(list)
    for _, name, value in (line for line in lines if line[:1] == ["fact"]):
        facts[name].append(int(value))
    passed = [line[1] for line in lines if line[:1] == ["ok"]]
    if result.returncode != 0 and len(passed) == len(names):
        passed.pop()  # a crash on the way out is the last scenario's
    return Outcome(set(passed), dict(facts), started, describe(started, result))


def run_one(name, collector, program=None, **parameters):
    """Runs a scenario that must pass, for its facts and its log."""
    outcome = attempt(program or compiled(), collector, [name], **parameters)
    if name not in outcome.passed:
        pytest.fail(outcome.failure, pytrace=False)
    return outcome


_outcomes = {}


def check(scenario, collector, among, program=None):
    """Fails unless the scenario passes. Those after it in its file share the process."""
    program = program or compiled()
    if (program, collector, scenario) not in _outcomes:
        batch = [scenario] if scenario.alone else [
            other for other in among[among.index(scenario):]
            if other.group == scenario.group and not other.alone]
        outcome = attempt(program, collector.plus(**scenario.settings), list(map(str, batch)))
        # The process stops at a failure. The scenarios after that one get another process.
        for tried in batch[:len(outcome.passed) + 1]:
            _outcomes[program, collector, tried] = outcome
    outcome = _outcomes[program, collector, scenario]
    if str(scenario) not in outcome.passed:
        pytest.fail(outcome.failure, pytrace=False)
    return outcome
