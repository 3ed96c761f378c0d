"""What a simulation is given: a program as a list of phases, and a machine with its settings."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from pygc.errors import PygcError
from pygc.simulate.outcome import Totals

MOST_MIB = 16 << 20  # the collector's largest address range
MOST_SECONDS = 1e7
MOST_MS = 1e5  # the longest pause goal
MOST_COUNT = 1e10
LEAST_LIMIT_MIB = 1


class WorkloadError(PygcError):
    """A workload or a setup that cannot be simulated."""


def _number(default: float, most: float, meaning: str, least: float = 0) -> Any:
    return field(default=default, metadata={"least": least, "most": most, "meaning": meaning})


def _check_numbers(record: Any) -> None:
    for each in fields(record):
        if not each.metadata:
            continue
        value = getattr(record, each.name)
        least, most = each.metadata["least"], each.metadata["most"]
        if not isinstance(value, (int, float)) or not least <= value <= most:
            raise WorkloadError(f"{each.name} must be from {least:,.10g} to {most:,.10g}, "
                                f"not {value!r}")
        if each.type is int and value % 1:
            raise WorkloadError(f"{each.name} must be a whole number, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class Phase:
    """A stretch of a program's life in which it behaves alike. Costs are those of one worker."""

    seconds: float = _number(10, MOST_SECONDS, "How long the program runs, without its pauses.")
    mib_per_s: float = _number(500, MOST_MIB, "Allocation in the nursery.")
    # Pairs of an age in MiB allocated and the share of allocation that lives to that age.
    survival: tuple[tuple[float, float], ...] = ((0.5, 0.5), (8, 0.03))
    lasting: float = _number(0.01, 1, "The share of allocation that joins the live data.")
    live_mib: float = _number(100, MOST_MIB, "The live data. Beyond this, its oldest part dies.")
    large_mib_per_s: float = _number(0, MOST_MIB, "Allocation of objects that are born old.")
    large_live_mib: float = _number(0, MOST_MIB, "How much of those is alive.")
    finalizable: float = _number(0, 1, "The share of allocation that has a finalizer.")
    fragmentation: float = _number(0.25, 1, "The share of dead gen2 that lies between survivors.")
    cards_per_mib: float = _number(20, MOST_COUNT, "Cards dirtied for each MiB allocated.")
    handles: int = _number(1000, MOST_COUNT, "Handles held.")
    stop_ms: float = _number(0.05, MOST_MS, "Stopping and restarting the threads.")
    roots_ms: float = _number(0.05, MOST_MS, "Scanning the roots.")
    closing_ms: float = _number(0.3, MOST_MS, "What a full collection takes after marking.")
    copy_ms_per_mib: float = _number(1, MOST_MS, "Copying survivors.")
    mark_ms_per_mib: float = _number(0.5, MOST_MS, "Marking.")
    weak_ms_per_mib: float = _number(0, MOST_MS, "Young handles and finalizers, by the nursery.")
    noise: float = _number(0, 2, "The standard deviation of the logarithm of a pause's costs.")
    stall_ms: float = _number(0, MOST_MS, "Added once, to the phase's first copying.")
    induced_per_s: float = _number(0, MOST_COUNT, "Collections that the program asks for.")
    induced_generation: int = _number(0, 2, "The generation that it asks for.")
    avoids_full: bool = False  # GCLatencyMode.LowLatency
    has_cycles: bool = True  # false in GCLatencyMode.Batch

    def __post_init__(self) -> None:
        _check_numbers(self)
        object.__setattr__(self, "survival", tuple(map(tuple, self.survival)))
        last_age, last_share = 0.0, 1.0
        for age, share in self.survival:
            if not (last_age < age <= MOST_MIB and 0 <= share <= last_share):
                raise WorkloadError(f"survival cannot have the step [{age}, {share}]: ages must "
                                    f"rise from 0 to {MOST_MIB:,} and shares must fall from 1 to 0")
            last_age, last_share = age, share

    def loading(self) -> "Phase":
        """A phase to go before this one, which builds its live data by keeping everything."""
        rate = self.mib_per_s or Phase.mib_per_s
        return replace(self, seconds=self.live_mib / rate, mib_per_s=rate, lasting=1, stall_ms=0)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The machine, and the collector's settings."""

    cores: int = _number(2, 256, "Processors, each with a worker.", least=1)
    limit_mib: float = _number(0, MOST_MIB, "GCHeapHardLimit; 0 for none.")
    pause_goal_ms: float = _number(5, MOST_MS, "BesomPauseGoal.", least=0.001)
    conserve: int = _number(0, 9, "GCConserveMemory.")
    nursery_mib: float = _number(0, MOST_MIB, "GCgen0size; 0 lets the policy choose.")
    seed: int = _number(0, MOST_COUNT, "Of the noise.")

    def __post_init__(self) -> None:
        _check_numbers(self)
        if 0 < self.limit_mib < LEAST_LIMIT_MIB:
            raise WorkloadError(f"limit_mib must be 0 or at least {LEAST_LIMIT_MIB}, "
                                f"not {self.limit_mib!r}")


@dataclass(frozen=True)
class Workload:
    """A program. One that was fitted to a log also has that log's totals and core count."""

    phases: tuple[Phase, ...]
    setup: Setup = Setup()
    recorded: Totals | None = None

    def __post_init__(self) -> None:
        if not self.phases:
            raise WorkloadError("a workload needs at least one phase")

    def changed(self, **values: Any) -> "Workload":
        """With those fields set in every phase."""
        return replace(self, phases=tuple(replace(phase, **values) for phase in self.phases))

    def scaled(self, factor: float) -> "Workload":
        """With so many times the live data, and so many times as long to build and use it."""
        return replace(self, phases=tuple(
            replace(phase, seconds=phase.seconds * factor, live_mib=phase.live_mib * factor,
                    large_live_mib=phase.large_live_mib * factor) for phase in self.phases))
