"""Simulates the logged program under other settings, and picks the changes that buy the most."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pygc.report.log import Timed
from pygc.simulate import Workload, WorkloadError, fit, simulate
from pygc.simulate.costs import MIB
from pygc.tuning.changes import Change, changes
from pygc.tuning.diagnosis import Cause, Diagnosis
from pygc.tuning.history import History, Settings

LEAST_RECORDS = 5
TAIL = 0.99
WORTHWHILE = 0.9  # a change must bring a figure down to this share
CRAMPED = 0.25  # memory is short if a higher limit saves this share of the time paused
NEAR = 0.8  # of the limit
# The model may need more room than the program did. Its limits are then all raised by one of these.
SLACKS = (1, 1.1, 1.25, 1.5)
MOST_MISFIT = 2  # the factor by which the model may miss the log's own figures without a warning


class Figures(NamedTuple):
    paused_ns: float
    tail_ns: float  # the pause that 99% do not exceed
    peak_bytes: float

    @staticmethod
    def of(pauses: Sequence[Timed]) -> "Figures":
        lengths = sorted(pause.pause_ns for pause in pauses) or [0]
        return Figures(sum(lengths), lengths[math.ceil(len(lengths) * TAIL) - 1],
                       max((pause.committed_bytes for pause in pauses), default=0))


TIME, LATENCY, MEMORY = range(len(Figures._fields))  # an aim is the place of its figure


@dataclass(frozen=True)
class Advice:
    aim: int
    change: Change
    predicted: Figures


@dataclass(frozen=True)
class Prediction:
    diagnosis: Diagnosis  # with what the simulations add to it
    recorded: Figures
    advice: list[Advice]
    is_rough: bool


def predict(history: History, diagnosis: Diagnosis) -> Prediction:
    """Scales the log's figures by the ratio of two simulations, which share the model's errors.

    Raises WorkloadError if the log cannot be modelled.
    """
    if diagnosis.ends_full:
        raise WorkloadError("it does not show how much memory the program needs")
    if len(history.records) < LEAST_RECORDS:
        raise WorkloadError(f"it takes {LEAST_RECORDS} pauses")
    model, recorded = _Model(history), Figures.of(history.records)
    base = model.baseline()
    if not base or not all(base) or not all(recorded):
        raise WorkloadError("the simulator cannot reproduce this run")
    is_rough = any(not 1 / MOST_MISFIT <= base[aim] / recorded[aim] <= MOST_MISFIT
                   for aim in (TIME, MEMORY))
    # A rough model may overrule the log only if the heap did come near its limit.
    is_credible = not is_rough or recorded.peak_bytes > NEAR * history.settings.limit_mib * MIB
    outcomes: dict[Change, Figures] = {}
    for change in sorted(changes(history.settings), key=lambda each: each.is_hardware):
        if change.is_hardware and diagnosis.cause is not Cause.WORK:
            continue
        if figures := model.figures(change.settings):
            outcomes[change] = Figures(*(real * new / old
                                         for real, new, old in zip(recorded, figures, base)))
            saved = 1 - figures.paused_ns / base.paused_ns
            if (change.settings.limit_mib > history.settings.limit_mib and saved >= CRAMPED
                    and is_credible and diagnosis.cause is not Cause.MEMORY):
                diagnosis = replace(diagnosis, meets_limit=False, cause=Cause.ROOM, share=saved)
    return Prediction(diagnosis, recorded, _best(outcomes, recorded, diagnosis), is_rough)


def _best(outcomes: dict[Change, Figures], now: Figures, diagnosis: Diagnosis) -> list[Advice]:
    """At most one change for each aim, the most pressing first. A setting comes before hardware."""
    wants_latency = diagnosis.meets_limit and not diagnosis.meets_goal
    chosen: dict[Change, Advice] = {}
    for aim in (LATENCY, TIME, MEMORY) if wants_latency else (TIME, LATENCY, MEMORY):
        useful = [Advice(aim, change, figures) for change, figures in outcomes.items()
                  if figures[aim] <= WORTHWHILE * now[aim]]
        if useful:
            best = min(useful, key=lambda each: (each.change.is_hardware, each.predicted[each.aim]))
            chosen.setdefault(best.change, best)
    return list(chosen.values())


class _Model:
    def __init__(self, history: History) -> None:
        self._recorded, self._slack = history.settings, 1.0
        self._workload = fit.workload(history.records)
        # Records that begin in mid-run need a heap to begin with. Building it is not counted.
        self._first_phase = int(len(history.records) < len(history.pauses)
                                or history.pauses[0].index > 1)
        if self._first_phase:
            phases = self._workload.phases
            loading = replace(phases[0].loading(), large_mib_per_s=0, induced_per_s=0)
            self._workload = replace(self._workload, phases=(loading, *phases))

    def _under(self, settings: Settings) -> Workload:
        if settings.background and self._recorded.background:
            return self._workload  # the program may have chosen GCLatencyMode.Batch itself
        return self._workload.changed(has_cycles=settings.background)

    def baseline(self) -> Figures | None:
        for self._slack in SLACKS if self._recorded.limit_mib else SLACKS[:1]:
            if figures := self.figures(self._recorded):
                return figures
        return None

    def figures(self, settings: Settings) -> Figures | None:
        """None if it runs out of memory, or is beyond the simulator."""
        try:
            outcome = simulate(self._under(settings), cores=settings.workers,
                               limit_mib=settings.limit_mib * self._slack,
                               pause_goal_ms=settings.pause_goal_ms, conserve=settings.conserve,
                               nursery_mib=settings.nursery_mib)
        except WorkloadError:
            return None
        pauses = [pause for pause in outcome.pauses if pause.phase >= self._first_phase]
        return None if outcome.out_of_memory else Figures.of(pauses)
