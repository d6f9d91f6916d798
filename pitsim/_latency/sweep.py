"""Finds the knee: the highest rate at which the target keeps up."""

from collections.abc import Callable
from math import sqrt

from msgspec.structs import replace

from pitsim._latency.doubts import MOST_DRIFT
from pitsim._latency.results import Overwhelmed, Result, Step, new_result
from pitsim._latency.settings import Settings

MOST_DOUBLINGS, HALVINGS = 14, 2
SWELLING = 10  # times the lowest median, beyond which messages are queueing
FEWEST = 50  # messages of one type, for their median to be judged
Measured = tuple[Step, bytes]


def sweep(settings: Settings, measure: Callable[[Settings], Measured]) -> tuple[Result, bytes]:
    """Doubles the rate until the target falls behind, then bisects twice between the last good rate and the bad one."""
    best = measure(settings)
    steps, ceiling, reason = [best[0]], None, "no higher rate was tried"

    if first_fault := fault(best[0], steps):
        raise Overwhelmed(f"at the sweep's first rate, {settings.rate:,.0f} a second, {first_fault}; lower --rate")
    narrowings = 0
    while narrowings < HALVINGS and (ceiling or len(steps) <= MOST_DOUBLINGS):
        narrowings += ceiling is not None
        trial = replace(settings, rate=float(round(sqrt(best[0].rate * ceiling) if ceiling else best[0].rate * 2)))
        if trial.why_impossible():
            reason = f"the next could not be tried: {trial.why_impossible()}"
            break
        try:
            step, log = measure(trial)
            steps.append(step)
            if why := fault(step, steps):
                raise Overwhelmed(why)
            best = step, log
        except Overwhelmed as error:
            ceiling, reason = trial.rate, f"at {trial.rate:,.0f} a second, {error}"
        except ConnectionError as error:  # a gateway may shut out a session that has overrun it
            failure = f"{trial.rate:,.0f} could not be tried, so the knee may be higher: {error}"
            reason = f"{reason}; {failure}" if ceiling else failure
            break
    result = new_result(settings, best[0])
    result.steps, result.knee = sorted(steps, key=lambda step: step.rate), best[0].rate
    result.verdict = f"It kept up at {best[0].rate:,.0f} messages a second; {reason}."
    return result, best[1]


def fault(step: Step, steps: list[Step]) -> str:
    """Why a run does not count as kept up, if it does not."""
    if step.loss:
        return step.loss
    refused = step.refused - step.excused
    refusals = f"{refused:,} of {step.due:,} messages were refused ({step.first_refusal})" * bool(refused)
    if step.late_share > 0.25 and {"p50_us", "p90_us"} & {*step.made_by_generator}:
        if refusals:
            return f"{refusals}, but the generator fell behind and sent in bursts, so the target may take more"
        return "the generator fell behind, so the target may take more"
    if refusals:
        return refusals
    if step.answered < step.due:
        return "replies were missing"
    for name, median in medians(step).items():
        if median > SWELLING * min(medians(each).get(name, median) for each in steps):
            if "p50_us" in step.made_by_generator:
                return "the generator's own lateness made the median, so the target may take more"
            return f"{name} was over {SWELLING} times its lowest"
    return "latency grew all through the run" * (step.drift > MOST_DRIFT)


def medians(step: Step) -> dict[str, float]:
    """One type of message can queue while the median of all hides it."""
    found = {"the median": step.acknowledgement.p50_us}
    for name, kind in step.by_kind.items():
        if kind.acknowledgement and kind.acknowledgement.count >= FEWEST:
            found[f"the median of {name}s"] = kind.acknowledgement.p50_us
    return found
