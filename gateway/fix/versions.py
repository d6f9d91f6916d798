"""How FIX 4.2 and 5.0 SP2 differ from the FIX 4.4 in which pitsim writes and stores its messages."""

import re
from functools import partial

from gateway.fix import tags
from gateway.fix.dictionary import Version
from gateway.fix.layouts import CLASSIC, FIX_50_SP2, FIXT
from gateway.fix.wire import BEGIN_STRING, decoded, encoded, merged

NOT_IN_42 = (
    *(tags.SECONDARY_EXEC_ID, tags.LAST_LIQUIDITY_IND, tags.COPY_MSG_INDICATOR, tags.ORD_STATUS_REQ_ID),
    *(tags.MASS_STATUS_REQ_ID, tags.TOT_NUM_REPORTS, tags.LAST_RPT_REQUESTED),
)
LATER_FIELDS = re.compile(rb"\x01(?:%b)=[^\x01]*" % b"|".join(b"%d" % tag for tag in NOT_IN_42))
NEW_IN_42 = encoded({tags.EXEC_TRANS_TYPE: 0})
NO_FILL_IN_42 = encoded({tags.LAST_QTY: 0, tags.LAST_PX: 0})
PRE_OPEN, PRE_OPEN_IN_42 = b"21", b"14"


def report_in_42(fields: bytes) -> bytes:
    """Acknowledgements and fills are most of what is sent, so they are changed without being taken apart."""
    if b"\x01150=0\x01" in fields:
        return LATER_FIELDS.sub(b"", fields) + NEW_IN_42 + NO_FILL_IN_42
    if b"\x01150=F\x01" in fields:
        exec_type = b"\x01150=2\x01" if b"\x0139=2\x01" in fields else b"\x01150=1\x01"
        return LATER_FIELDS.sub(b"", fields).replace(b"\x01150=F\x01", exec_type) + NEW_IN_42
    report = {tag: value for tag, value in decoded(fields).items() if tag not in NOT_IN_42}
    if int(report.get(tags.ORD_REJ_REASON, 0)) > 8:
        report[tags.ORD_REJ_REASON] = b"0"  # the exchange's option
    if not report[tags.SIDE].isdigit():
        report[tags.SIDE] = b"7"  # undisclosed
    if report[tags.EXEC_TYPE] == b"I":
        return encoded(report | {tags.EXEC_TYPE: report[tags.ORD_STATUS], tags.EXEC_TRANS_TYPE: b"3"})
    if (report[tags.EXEC_TYPE], report[tags.ORD_STATUS]) == (b"5", b"0"):
        report[tags.ORD_STATUS] = b"5"  # in 4.2, Replaced is a status that outranks New
    return encoded(report) + NEW_IN_42 + NO_FILL_IN_42


def with_known_reason(tag: int, last: int, instead: int | None, fields: bytes) -> bytes:
    """Replaces a reason that came after the `last` of an older version."""
    return merged(fields, {tag: instead}) if int(decoded(fields).get(tag, 0)) > last else fields


def security_status_in_42(fields: bytes) -> bytes:
    status = decoded(fields)[tags.SECURITY_TRADING_STATUS]
    return merged(
        fields, {tags.TEXT: None, tags.SECURITY_TRADING_STATUS: PRE_OPEN_IN_42 if status == PRE_OPEN else status}
    )


def report_in_50(fields: bytes) -> bytes:
    """DisplayQty has taken the place of MaxFloor, which is still allowed."""
    return fields + encoded({tags.DISPLAY_QTY: decoded(fields)[tags.MAX_FLOOR]}) if b"\x01111=" in fields else fields


def mass_cancel_report_in_50(fields: bytes) -> bytes:
    return merged(fields, {tags.MASS_ACTION_REPORT_ID: decoded(fields)[tags.ORDER_ID]})


FIX_42 = Version(
    b"FIX.4.2",
    CLASSIC,
    {
        b"8": report_in_42,
        b"9": partial(with_known_reason, tags.CXL_REJ_REASON, 3, 2),
        b"3": partial(with_known_reason, tags.SESSION_REJECT_REASON, 11, None),
        b"j": partial(with_known_reason, tags.BUSINESS_REJECT_REASON, 5, 0),
        b"f": security_status_in_42,
    },
    lacks=frozenset([b"r"]),
)
FIX_44 = Version(BEGIN_STRING, CLASSIC, {})
FIX_50 = Version(b"FIXT.1.1", FIXT, {b"8": report_in_50, b"r": mass_cancel_report_in_50}, appl_ver_id=FIX_50_SP2)
VERSIONS = (FIX_42, FIX_44, FIX_50)
