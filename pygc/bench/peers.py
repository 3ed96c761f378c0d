"""The collectors that race, and the settings that make each one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

GEN0_BYTES = 64 << 20
TWIN_SUFFIX = "-beside"


@dataclass(frozen=True)
class Peer:
    name: str
    description: str
    collector: str  # what a run must report of itself
    settings: Mapping[str, int] = field(default_factory=dict)  # .NET's, without DOTNET_
    program: str = ""  # the C workloads' executable
    build: Path | None = None  # the directory of another build of Besom


def _stock(name: str, description: str, server: int = 0, concurrent: int = 1, datas: int = 0,
           gen0_bytes: int = 0) -> Peer:
    settings = {"gcServer": server, "gcConcurrent": concurrent, "GCDynamicAdaptationMode": datas}
    words = ["stock", "server" if server else "workstation"]
    words += ["concurrent"] * concurrent + ["datas"] * datas
    if gen0_bytes:
        settings["GCgen0size"] = gen0_bytes
    return Peer(name, description, " ".join(words), settings)


def _besom(name: str, description: str, **settings: int) -> Peer:
    return Peer(name, description, "besom", {"gcServer": 0, "gcConcurrent": 1, **settings})


def _native(name: str, description: str, program: str = "") -> Peer:
    return Peer(name, description, program or name, program=program or name)


BESOM = _besom("besom", "Besom with its default settings")
ONE_WORKER = _besom("besom-1", "Besom on one worker", GCHeapCount=1)
TWO_WORKERS = _besom("besom-2", "Besom on two workers", GCHeapCount=2)

DEFAULT_STOCK = _stock("workstation", "stock concurrent workstation, the default")
SERVER = _stock("server", "stock server", server=1)
STOCK = (
    DEFAULT_STOCK,
    _stock("nonconcurrent", "stock workstation without concurrency", concurrent=0),
    _stock("gen0-64mb", "stock workstation with a 64 MB gen0", gen0_bytes=GEN0_BYTES),
    SERVER,
    _stock("datas", "stock server with DATAS", server=1, datas=1),
)

MARK_SWEEP = _native("besom-marksweep", "Besom in mark-and-sweep mode")
GENERATIONAL = _native("besom-generational", "Besom in generational mode")
BOEHM = _native("boehm", "Boehm's collector with its default settings")
BOEHM_SAME_HEAP = _native("boehm-same-heap", "Boehm, given mark-and-sweep Besom's heap", "boehm")
MIMALLOC = _native("mimalloc", "mimalloc, freed by hand")
NATIVE = (
    MARK_SWEEP,
    GENERATIONAL,
    BOEHM,
    BOEHM_SAME_HEAP,
    _native("malloc", "the C library's malloc and free"),
    MIMALLOC,
    _native("bump", "bump allocation with no collection"),
)

PEERS = {peer.name: peer for peer in (BESOM, ONE_WORKER, TWO_WORKERS, *STOCK, *NATIVE)}


def is_besom(name: str) -> bool:
    return name.startswith(BESOM.name)


def twin(peer: Peer, build: Path) -> Peer:
    """The same peer of Besom's, from another build."""
    return replace(peer, name=twin_name(peer.name), build=build,
                   description=f"{peer.description}, from the build in {build}")


def twin_name(name: str) -> str:
    return name + TWIN_SUFFIX


def is_this_build(name: str) -> bool:
    return is_besom(name) and not name.endswith(TWIN_SUFFIX)
