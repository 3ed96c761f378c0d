"""The named suites: which workloads run on which peers, and at what sizes."""

from dataclasses import dataclass

from pygc.bench import peers
from pygc.bench.peers import Peer
from pygc.bench.results import Case

WORKLOADS = (
    "binary-trees", "gcbench", "splay", "cache", "ring", "immutable", "json", "scatter",
    "large-buffers", "pinned", "handles", "finalizers",
)
PROGRAMS = ("csc", "kestrel", "jint", "anglesharp")
NATIVE_WORKLOADS = ("binary-trees", "gcbench")
LIFECYCLES = ("load-then-serve", "daily-peaks", "shrinking-cache", "pinned-pool", "changing-sizes")
SCHEME_PROGRAMS = tuple(f"scheme-{name}" for name in (
    "trees", "derive", "sort", "treemap", "streams", "table"))
LIMIT_FACTORS = (1.5, 2.0, 4.0)
GROWTH = 10
CACHE_LIVE_MB = 245  # at scale 1


@dataclass(frozen=True)
class Suite:
    name: str
    title: str
    workloads: tuple[str, ...]
    peers: tuple[Peer, ...] = (peers.BESOM, *peers.STOCK)
    sizes: tuple[float, ...] = (1,)  # multiples of the scale
    limited: bool = False
    repeats: int = 1  # runs in each round
    native: bool = False

    def cases(self, scale: float, limit_factors: tuple[float, ...]) -> list[Case]:
        return [
            Case(self.name, workload, round(scale * size, 9), factor)
            for workload in self.workloads
            for size in self.sizes
            for factor in (limit_factors if self.limited else (0.0,))
        ]


_BESOM_AND_DEFAULT = (peers.BESOM, peers.DEFAULT_STOCK)

SUITES = {
    suite.name: suite
    for suite in (
        Suite("workloads", "C# workloads", WORKLOADS),
        Suite("programs", "Real programs", PROGRAMS),
        Suite("c", "C workloads", NATIVE_WORKLOADS, peers.NATIVE, native=True),
        Suite("scheme", "Scheme programs", SCHEME_PROGRAMS, (peers.GENERATIONAL, peers.BOEHM),
              native=True),
        Suite("limits", "Under a hard limit", WORKLOADS, limited=True),
        Suite("young", "A young collection", ("young-alone", "young-beside-old"),
              _BESOM_AND_DEFAULT),
        Suite("growth", "Ten times the size", WORKLOADS, _BESOM_AND_DEFAULT, (1, GROWTH)),
        Suite("full", "A forced full collection", ("full-collection",),
              (peers.ONE_WORKER, peers.TWO_WORKERS, peers.SERVER)),
        Suite("stalls", "The cache, small and large", ("cache",), (peers.BESOM,),
              (200 / CACHE_LIVE_MB, 4000 / CACHE_LIVE_MB)),
        Suite("start", "Hello world", ("hello",), _BESOM_AND_DEFAULT, repeats=10),
        Suite("lifecycle", "Life cycles", LIFECYCLES, (*_BESOM_AND_DEFAULT, peers.SERVER)),
        Suite("release", "After the live size falls", ("drop-then-idle", "drop-then-serve"),
              _BESOM_AND_DEFAULT),
        Suite("compaction", "A sparse heap", ("sparse-heap",), (peers.BESOM,)),
        Suite("smallest-limit", "The smallest hard limit", WORKLOADS, _BESOM_AND_DEFAULT),
    )
}
DEFAULT_SUITES = ("workloads", "programs", "c")
