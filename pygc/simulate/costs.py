"""The units of the model, and the costs that are the same for every workload."""

MIB = 1 << 20
MS_NS, SECOND_NS = 10**6, 10**9

CARD_NS = 100
HANDLE_NS = 30  # in a full collection, for each handle or finalizable object
HELPER_SHARE = 0.7  # of the first worker's speed, for each one more
WORKER_BYTES = 256 << 10  # with less to trace, one more worker finds nothing to do


def speedup(workers: int, traced_bytes: float) -> float:
    return 1 + HELPER_SHARE * min(workers - 1, traced_bytes / WORKER_BYTES)


def work_ns(traced_bytes: float, ms_per_mib: float) -> float:
    return traced_bytes * ms_per_mib * MS_NS / MIB
