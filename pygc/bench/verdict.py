"""The results in a sentence or two, for the terminal and the report alike."""

from pygc.bench import beside, peers
from pygc.bench.ratios import Ratio
from pygc.bench.results import Case
from pygc.bench.summary import BEST_STOCK, MEMORY, WALL, WORST_STALL, Measure, Summary
from pygc.bench.targets import BESOM, DEFAULT, targets

COMMAND_SUITE = "command"
# Where time does not decide, memory or stalls must be this much smaller for a switch to pay.
WORTH_SWITCHING = 0.9
# A load that lasts a set time takes as long on every collector, so its rate decides.
PER_REQUEST = Measure("time per request", "s", lambda run: (
    1 / rate if (rate := run.metrics.get("requests_per_s")) else None))


def _below(found: Ratio | None, bound: float) -> bool:
    return bool(found and (interval := found.interval()) and interval[1] < bound)


def _how(name: str) -> str:
    if name == BESOM:
        return "Besom (pygc run -- COMMAND)"
    settings = peers.PEERS[name].settings.items()
    return f"{name} ({' '.join(f'DOTNET_{key}={value:X}' for key, value in settings)})"


def _advice(summary: Summary, case: Case) -> list[str]:
    """Which collector to choose for a user's own program."""
    speed = PER_REQUEST if summary.best_stock(case, PER_REQUEST) else WALL
    best = summary.best_stock(case, speed)
    failures = summary.failures(case, BESOM)
    if best is None:
        return ["No advice: the command finished on no stock setting."]
    if not _below(summary.ratio(case, best, DEFAULT, speed), 1):
        stock = DEFAULT if summary.figures(case, DEFAULT, speed) else best
    else:
        stock = best
    if failures:
        return [f"Choose {_how(stock)}: {failures} of the runs on Besom failed."]
    time = summary.ratio(case, BESOM, stock, speed)
    if time is None or time.interval() is None:
        return ["No advice: it takes two runs of each collector to tell a difference from noise."]
    others = {each: summary.ratio(case, BESOM, stock, each) for each in (MEMORY, WORST_STALL)}
    gains = [each.name for each, found in others.items() if _below(found, WORTH_SWITCHING)]
    if _below(summary.ratio(case, stock, BESOM, speed), 1):
        choice = f"Choose {_how(stock)}: it is faster than Besom."
    elif _below(time, 1):
        choice = f"Choose {_how(BESOM)}: it is the fastest."
    elif gains:
        choice = f"Choose {_how(BESOM)}: as fast within the noise, with less {' and '.join(gains)}."
    else:
        choice = f"Choose {_how(stock)}: Besom gains nothing beyond the noise."
    ratios = [(speed, time), *others.items()]
    figures = (f"{each.name} {found}" for each, found in ratios if found)
    return [choice, f"Besom as a share of {stock}: {', '.join(figures)}."]


def verdict(summary: Summary) -> list[str]:
    sentences = [line for case in summary.cases(COMMAND_SUITE) for line in _advice(summary, case)]
    cases = summary.cases("workloads")
    time = summary.mean_ratio(cases, BESOM, BEST_STOCK, WALL)
    memory = summary.mean_ratio(cases, BESOM, DEFAULT, MEMORY)
    if time and memory:
        sentences.append(f"On the C# workloads Besom takes {time} of the best stock setting's "
                         f"time, in {memory} of the default's memory.")
    sentences += beside.verdict(summary)
    if judged := targets(summary):
        met, unsure = sum(each.met for each in judged), sum(each.inconclusive for each in judged)
        sentences.append(f"{met} of {len(judged)} targets are met"
                         + (f"; inconclusive: {unsure}." if unsure else "."))
    runs = summary.results.runs
    if failures := sum(run.error is not None for run in runs):
        sentences.append(f"{failures} of {len(runs)} runs failed.")
    if not summary.results.complete:
        sentences.append("The benchmark was stopped before its end.")
    return sentences
