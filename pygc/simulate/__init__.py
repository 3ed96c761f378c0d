"""Runs the collector's real policy against a model of a program. docs/simulate.md is the manual."""

from pygc.simulate.outcome import Outcome, Pause, Totals
from pygc.simulate.program import simulate
from pygc.simulate.source import load
from pygc.simulate.workload import Phase, Setup, Workload, WorkloadError

__all__ = ["Outcome", "Pause", "Phase", "Setup", "Totals", "Workload", "WorkloadError", "load",
           "simulate"]
