"""What is sent again after a reset of sequence numbers, when a resend request can no longer reach it."""

from collections.abc import Iterator

from gateway.fix import tags
from gateway.fix.sent import Sent
from gateway.fix.session import Session
from gateway.fix.wire import decoded, encoded, opened

RESENT = encoded({tags.POSS_RESEND: b"Y"})
TRADE, STATUS = b"F", b"I"
UNASKED = (b"4", b"C", b"D")  # cancelled, expired and restated, unless the report names the request that did it


def repeat(session: Session, sent: Sent, is_copy: bool) -> None:
    """Call it after each logon. Without a reset there is nothing to repeat."""
    unproved = [fields for type, _, fields in map(opened, sent.unproved) if type == b"8"]
    messages = [(b"8", fields) for fields in (unproved if is_copy else news_in(unproved))]
    messages += [(type, fields) for type, _, fields in map(opened, sent.missed) if type not in session.version.lacks]
    sent.unproved, sent.missed = [], []
    if sent.was_reset or session.last_kept < sent.untold_from:  # or else they are untold until they have been resent
        sent.untold_from = 0
    for type, fields in messages:
        session.send(type, RESENT + fields.removeprefix(RESENT))
    session.last_repeated = session.next_out - 1 if messages else 0


def news_in(reports: list[bytes]) -> Iterator[bytes]:
    """The reports that a client could not know it had missed, as it would the answer to a request.

    An order's later reports go with them, so that the last word on it is still true.
    """
    told: set[bytes] = set()
    for fields in reports:
        report = decoded(fields)
        order, kind = report[tags.ORDER_ID], report[tags.EXEC_TYPE]
        is_unasked = kind in UNASKED and tags.ORIG_CL_ORD_ID not in report
        is_failed_stop = kind == b"8" and report[tags.ORD_STATUS] == b"8" and tags.STOP_PX in report
        if kind == TRADE or is_unasked or is_failed_stop or tags.POSS_RESEND in report:
            told.add(order)
        if order in told and kind != STATUS and order != b"NONE":
            yield fields
