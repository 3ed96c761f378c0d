"""A Kestrel service on loopback gives right answers from level memory."""

import json
import os
import random
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from dotnet_runs import HERE, MARK_SWEEP, VERIFIED, assert_level, launch, long_seconds, stressed

from pygc import dotnet

pytestmark = pytest.mark.dotnet

CONNECTIONS = 4
SESSIONS_PER_CONNECTION = 250
PIPELINED = 25
REQUESTS_PER_ROUND = 1000
LEAST_COLLECTIONS = 20
GEN0_BYTES = 4 << 20
PATIENCE_SECONDS = 120


def make_bodies():
    """JSON lists of words, as the service writes them. One in 200 makes large objects."""
    chance = random.Random(1)

    def word(length):
        return chance.randbytes(length // 2).hex()

    lists = [[word(chance.randrange(2, 60)) for _ in range(chance.randrange(40))]
             for _ in range(199)] + [[word(100_000)]]
    return [json.dumps(words, separators=(",", ":")).encode() for words in lists]


class Client:
    """One connection, with its own sessions and a model of what each of them holds."""

    def __init__(self, address, number, bodies):
        self.socket = socket.create_connection(address, timeout=PATIENCE_SECONDS)
        self.replies = self.socket.makefile("rb")
        self.chance = random.Random(number)
        self.bodies = bodies
        self.paths = [b"/%d-%d" % (number, each) for each in range(SESSIONS_PER_CONNECTION)]
        self.held = {}

    def exchange(self, requests):
        for _ in range(requests // PIPELINED):
            batch, expected = [], []
            for path in self.chance.choices(self.paths, k=PIPELINED):
                expected.append(self.held.get(path, b"[]"))
                body = self.held[path] = self.chance.choice(self.bodies)
                batch.append(b"POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s"
                             % (path, len(body), body))
            self.socket.sendall(b"".join(batch))
            for body in expected:
                assert self.reply() == body

    def reply(self):
        assert self.replies.readline() == b"HTTP/1.1 200 OK\r\n"
        headers = dict(line.split(b": ") for line in iter(self.replies.readline, b"\r\n"))
        return self.replies.read(int(headers[b"Content-Length"]))

    def close(self):
        self.replies.close()
        self.socket.close()


@contextmanager
def service(environment):
    """The running service and its address. It must stop cleanly when its input ends."""
    program = dotnet.compile_program(
        "service", [HERE / "service" / "Service.cs"], aspnet=True,
        properties={"System.GC.Server": True, "System.Runtime.TieredPGO": False})
    with subprocess.Popen(dotnet.command(program), env=environment, text=True, bufsize=1,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            url = urlsplit(process.stdout.readline().strip())
            assert url.hostname == "127.0.0.1", "the service did not start"
            yield process, (url.hostname, url.port)
            process.stdin.close()
            assert process.wait(PATIENCE_SECONDS) == 0
        finally:
            process.kill()


def resident(process):
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE")


def serve(collector, requests, seconds=0, cycle_every=None):
    """Sends checked requests. Returns the log, and the resident memory after each round."""
    bodies, samples = make_bodies(), []
    with (launch(collector) as started, service(started.environment) as (process, address),
          ThreadPoolExecutor(CONNECTIONS) as pool):
        clients = [Client(address, number, bodies) for number in range(CONNECTIONS)]
        deadline = time.monotonic() + seconds
        while len(samples) * REQUESTS_PER_ROUND < requests or time.monotonic() < deadline:
            if cycle_every and len(samples) * REQUESTS_PER_ROUND % cycle_every == 0:
                process.stdin.write("cycle\n")
            list(pool.map(Client.exchange, clients,
                          [REQUESTS_PER_ROUND // CONNECTIONS] * CONNECTIONS))
            samples.append(resident(process))
        for client in clients:
            client.close()
    return started, samples


@pytest.mark.parametrize("collector", [
    VERIFIED, MARK_SWEEP, stressed(allocations=100_003)], ids=str)
def test_100000_requests_get_right_answers_from_level_memory(collector):
    # An adaptive gen0 and tiered compilation both follow the clock, and both take memory.
    steady = collector.plus(GCgen0size=GEN0_BYTES, TieredCompilation=0)
    started, samples = serve(steady, requests=100_000)
    assert len(started.records()) >= LEAST_COLLECTIONS
    assert_level(samples)


def test_answers_stay_right_during_background_cycles():
    started, _ = serve(VERIFIED, requests=20_000, cycle_every=1000)
    assert len(started.records("background")) >= 5


@pytest.mark.long
@pytest.mark.timeout(0)
def test_ten_minutes_of_requests_and_background_cycles_keep_memory_level():
    started, samples = serve(VERIFIED, requests=100_000, seconds=long_seconds(), cycle_every=10_000)
    assert len(started.records("background")) >= 5
    assert_level(samples)
