"""What would make a reader doubt a run's figures."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pitsim._latency.connections import EXCUSED, Log
from pitsim._latency.histograms import PERCENTILES

if TYPE_CHECKING:
    from pitsim._latency.results import Step

MOST_DRIFT = 0.05  # seconds of latency gained in each second, beyond which a queue is growing
INCIDENTS = {
    "unsolicited": "the gateway cancelled {:,} resting orders unasked",
    "held": "the gateway refused a cancel or amend that went before the order's last request was answered, so {:,}"
    " later ones waited for that answer; the wait is in the figures",
    "gaps": "gaps in the gateway's sequence numbers: {:,}. A reply that had to be resent is timed as it came",
    "resends": "resend requests from the gateway: {:,}. A request that went again is timed from when it was first due",
    "garbled": "garbled messages from the gateway, which were ignored: {:,}",
}


def doubts(step: "Step", log: Log, should_trade: int, opening_refused: int, only_pending: int) -> Iterator[str]:
    if log.loss:
        unsent = f"; {step.due - step.sent:,} messages were never sent, so the figures do not measure the target"
        yield log.loss + unsent * (step.sent < step.due)
    if missing := step.due - step.answered:
        but = f" ({only_pending:,} got only a pending report)" * bool(only_pending)
        yield (
            f"{missing:,} of {step.due:,} messages got no reply{but}, and count as the time they waited;"
            " a figure that they reach is only a lower bound"
        )
    if step.late_share > 0.01:
        yield f"the generator fell behind, and sent {step.late_share:.0%} over 1 ms late; that is in the figures"
    if step.made_by_generator:
        names = ", ".join(f"p{PERCENTILES[key]}" for key in step.made_by_generator)
        yield (
            f"the generator's own lateness is half or more of {names}, so this run does not settle the target's;"
            " see 'sent to acknowledgement', and try a lower --rate or a quieter machine"
        )
    if refused := step.refused - step.excused:
        yield (
            f"{refused:,} of {step.due:,} messages were refused, so the target did not keep up; the figures are of"
            f" the rest. The first refusal: {log.first_refusal}"
        )
    if step.excused:
        yield (
            f"{step.excused:,} cancels or amends were refused because the order had ended or was not yet acknowledged,"
            f" and are not in the figures. The first: {log.first_refusals.get(EXCUSED, log.first_refusal)}"
        )
    if strays := log.incidents["stray rejects"]:
        yield f"{strays:,} rejects named no request of ours. The first: {log.stray_refusal}"
    if step.drift > MOST_DRIFT:
        yield f"latency grew by {step.drift * 1000:,.0f} ms a second, so the figures depend on --duration"
    if opening_refused:
        yield f"{opening_refused:,} of the orders that fill the book were refused"
    yield from (text.format(log.incidents[name]) for name, text in INCIDENTS.items() if log.incidents[name])
    if (filled := step.fill.count if step.fill else 0) < should_trade:
        yield f"only {filled:,} of the {should_trade:,} orders that should have traded were filled"
    if (count := step.acknowledgement.count) < 10_000:
        yield f"{count:,} messages are too few for the highest percentiles, which are just the maximum"
