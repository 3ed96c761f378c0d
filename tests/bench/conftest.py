"""Made-up results, and `pygc` run on stand-in C workloads whose behaviour a test chooses."""

import json
import os
import subprocess
import sys

import pytest

from pygc.bench import peers
from pygc.bench.results import Case, Results, Run

NOISE = (0.99, 1.0, 1 / 0.99)


@pytest.fixture
def runs_of():
    """Three rounds whose geometric means are the figures given."""
    def make(workload, peer, wall_s, suite="workloads", noise=NOISE, case=None, **fields):
        fields.setdefault("peak_rss_bytes", 100 << 20)
        return [Run(Case(suite, workload, **(case or {})), peer, number + 1,
                    wall_s=wall_s * factor, cpu_s=wall_s * factor, **fields)
                for number, factor in enumerate(noise)]
    return make


@pytest.fixture
def results_of():
    def make(*groups):
        runs = [run for group in groups for run in group]
        return Results("2030-01-01T00:00:00+00:00", rounds=len(NOISE), complete=True, runs=runs)
    return make


class Harness:
    """A build directory of shell scripts in place of the C workloads."""

    def __init__(self, directory):
        self.directory = directory
        (directory / "bench").mkdir()
        for peer in peers.NATIVE:
            self.program(peer.program)

    def program(self, name, before="", **report):
        line = json.dumps({"collector": name, "checksum": "c0de", "peak_rss_bytes": 50 << 20,
                           "heap_bytes": 12345, "gaps": [[1000, 5]], **report})
        path = self.directory / "bench" / name
        path.write_text(f"#!/bin/sh\necho {name} \"$@\" >> calls\n{before}\necho '{line}'\n")
        path.chmod(0o755)

    def start(self, *arguments, **variables):
        return subprocess.Popen(
            [sys.executable, "-m", "pygc", *map(str, arguments)], cwd=self.directory, text=True,
            env={**os.environ, "BESOM_BUILD": str(self.directory), **variables},
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def run(self, *arguments, **variables):
        process = self.start(*arguments, **variables)
        output = process.communicate()[0]
        assert "Traceback" not in output, output
        return process.returncode, output

    def calls(self):
        return (self.directory / "calls").read_text().splitlines()


@pytest.fixture
def harness(tmp_path):
    return Harness(tmp_path)
