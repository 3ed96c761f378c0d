"""The advice on a collection log, in words: what was met, what was short, and what to set."""

from dataclasses import replace

from pygc.errors import PygcError
from pygc.report import units
from pygc.report.page import Finding, Page, Section, Table
from pygc.tuning.diagnosis import ALLOWED_OVER, Diagnosis, diagnose
from pygc.tuning.history import History
from pygc.tuning.prediction import Advice, Figures, Prediction, predict

HEADING = "What to tune"
AIMS = ("less time paused", "shorter pauses", "less memory")
FIGURES = ("time paused", "p99 pause", "peak committed")


def added_to(page: Page, history: History) -> Page:
    if not any(pause.pause_ns for pause in history.pauses):
        return page
    diagnosis = diagnose(history)
    advice, notes, sections = [], list(history.notes), []
    try:
        prediction = predict(history, diagnosis)
    except PygcError as error:
        notes.append(f"No setting's effect is predicted from this log: {error}.")
    else:
        diagnosis = prediction.diagnosis
        advice = [_advice(each, prediction.recorded) for each in prediction.advice] or [
            Finding("No setting is worth changing.", "None that was simulated gains a tenth.")]
        notes += _caveats(history, prediction)
        sections = [_section(prediction)] if prediction.advice else []
    findings = [_goal(history, diagnosis), _limit(history, diagnosis), _shortage(diagnosis)]
    return replace(page, advice=findings + advice, warnings=page.warnings + notes,
                   sections=sections + page.sections)


def _goal(history: History, diagnosis: Diagnosis) -> Finding:
    count = len(history.pauses)
    return Finding(
        f"The pause goal of {history.settings.pause_goal_ms:g} ms was "
        f"{'met' if diagnosis.meets_goal else 'missed'}.",
        f"{diagnosis.over_goal:,} of {units.counted(count, 'pause')} took longer "
        f"({diagnosis.over_goal / count:.1%}; {ALLOWED_OVER:.0%} may).")


def _limit(history: History, diagnosis: Diagnosis) -> Finding:
    limit = history.settings.limit_mib * units.MIB
    forced = (f"Want of memory forced {units.counted(diagnosis.forced, 'pause')}."
              if diagnosis.forced else "")
    if diagnosis.ends_full:
        return Finding("The program probably ran out of memory.", "The log ends with a full heap "
                       f"of {units.size(diagnosis.peak_bytes)}: raise the limit, or find the leak.")
    if not limit:
        return Finding("The heap had no limit.", forced)
    outcome = ("exceeded" if diagnosis.peak_bytes > limit else
               "met" if diagnosis.meets_limit else "met, but only with effort")
    return Finding(f"The limit of {units.size(limit)} was {outcome}.",
                   f"At most {diagnosis.peak_bytes / limit:.0%} of it was committed. {forced}")


def _shortage(diagnosis: Diagnosis) -> Finding:
    if diagnosis.cause is None:
        return Finding("Nothing was short.")
    claim, where = diagnosis.cause.value
    whole = "beyond the goal" if diagnosis.meets_limit else "paused"
    return Finding(claim, f"{diagnosis.share:.0%} of the time {whole} went to {where}.")


def _shown(figures: Figures) -> tuple[str, str, str]:
    return (units.duration(figures.paused_ns / units.NS_PER_S),
            units.duration(figures.tail_ns / units.NS_PER_S), units.size(figures.peak_bytes))


def _effects(predicted: Figures, now: Figures) -> list[str]:
    return [f"{shown} ({round(100 * (new / old - 1)):+}%)"
            for shown, new, old in zip(_shown(predicted), predicted, now)]


def _advice(advice: Advice, now: Figures) -> Finding:
    effects = (" ".join(pair) for pair in zip(FIGURES, _effects(advice.predicted, now)))
    return Finding(f"For {AIMS[advice.aim]}: {advice.change.how}.",
                   f"{advice.change.what} should give roughly: {', '.join(effects)}.")


def _caveats(history: History, prediction: Prediction) -> list[str]:
    notes = []
    if len(history.records) < len(history.pauses):
        notes.append(f"The predictions are for the last {len(history.records):,} pauses.")
    if prediction.is_rough:
        notes.append("The simulator misses this log's own figures by more than a factor of two, "
                     "so its predictions are rough.")
    return notes


def _section(prediction: Prediction) -> Section:
    rows: list[tuple[str, ...]] = [("As logged", "", *_shown(prediction.recorded))]
    rows += [(each.change.what, each.change.how, *_effects(each.predicted, prediction.recorded))
             for each in prediction.advice]
    return Section(HEADING, "Each row changes one thing. Its figures come from running the "
                   "collector's policy on a model of this program, so check them with a new log.",
                   tables=[Table(("Change", "How", *map(str.capitalize, FIGURES)), rows)])
