"""Finds the knee: the highest rate at which the target keeps up."""

from collections.abc import Callable
from math import sqrt

from msgspec.structs import replace

from pitsim._latency.results import Overwhelmed, Result, Step, new_result
from pitsim._latency.settings import Settings

MOST_DOUBLINGS, HALVINGS = 14, 2
SWELLING = 10  # times the lowest median, beyond which messages are queueing
Measured = tuple[Step, bytes]


def sweep(settings: Settings, measure: Callable[[Settings], Measured]) -> tuple[Result, bytes]:
    """Doubles the rate until the target falls behind, then bisects twice between the last good rate and the bad one."""
    best = measure(settings)
    steps, ceiling, reason = [best[0]], None, "no higher rate was tried"

    def fault(step: Step) -> str:
        if step.late_share > 0.25:
            return "the generator fell behind, so the target may take more"
        if step.answered < step.due:
            return "replies were missing"
        lowest = min(each.acknowledgement.p50_us for each in steps)
        return f"the median was over {SWELLING} times its lowest" * (step.acknowledgement.p50_us > SWELLING * lowest)

    if first_fault := fault(best[0]):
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
            if why := fault(step):
                raise Overwhelmed(why)
            best = step, log
        except Overwhelmed as error:
            ceiling, reason = trial.rate, f"at {trial.rate:,.0f} {error}"
    result = new_result(settings, best[0])
    result.steps, result.knee = sorted(steps, key=lambda step: step.rate), best[0].rate
    result.verdict = f"It kept up at {best[0].rate:,.0f} messages a second; {reason}."
    return result, best[1]
