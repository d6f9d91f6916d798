"""The protocol's checks of a logon, and the Logout that says why one is refused."""

import re
from collections.abc import Callable, Iterable

from gateway.fix import tags
from gateway.fix.dictionary import MOST_CLOCK_ERROR, SENDING_TIME, Reject, Version, check_time
from gateway.fix.session import LOGON, LOGOUT, Acceptor, Denied, Session
from gateway.fix.wire import BEGIN_STRING, Message, encoded, frame, text_field

ANY_VERSION = re.compile(rb"FIXT?\.\d\.\d")


class Unwelcome(Exception):
    """The argument is the reason. It must be the same whether or not the account exists, until the token is right."""


class Logons:
    def __init__(
        self,
        acceptor: Acceptor,
        versions: Iterable[Version],
        identify: Callable[[Message, str], Session],
        explains: bool,
    ) -> None:
        """`identify` gives the session of a logon from a peer, or raises Unwelcome.

        Unless `explains`, a refused client is disconnected without a word, as FIX also allows.
        """
        self.acceptor = acceptor
        self.versions = {version.begin_string: version for version in versions}
        self.identify = identify
        self.explains = explains

    def admit(self, logon: Message, peer: str) -> tuple[Session, Version]:
        if logon.type != LOGON:
            raise Denied("it did not start with a logon", b"")
        try:
            version = self._check(logon)
            session = self.identify(logon, peer)
        except Unwelcome as refusal:
            # An engine counts any Logout as a message of its session, and would later skip a report in its place.
            starts_afresh = logon.whole_number(tags.MSG_SEQ_NUM) <= 1 or logon.says(tags.RESET_SEQ_NUM_FLAG, b"Y")
            logout = self._logout(logon, str(refusal)) if self.explains and starts_afresh else b""
            raise Denied(str(refusal), logout) from None
        if session.connection is not None:  # FIX forbids an answer, which would be in the first connection's session
            raise Denied("this SenderCompID is logged on already", b"")
        return session, version

    def _check(self, logon: Message) -> Version:
        acceptor, version = self.acceptor, self.versions.get(logon.value(0))
        if version is None:
            raise Unwelcome(f"BeginString (8) must be one of {b', '.join(self.versions).decode()}")
        try:
            version.dictionary.check(logon)
            check_time(logon.required(tags.SENDING_TIME), acceptor.now)
        except Reject as fault:
            if fault.reason == SENDING_TIME:
                now = acceptor.stamp.decode()
                raise Unwelcome(f"SendingTime (52) must be within {MOST_CLOCK_ERROR} s of {now}, in UTC") from None
            raise Unwelcome(f"{fault}: tag {fault.tag}") from None
        if not logon.says(tags.TARGET_COMP_ID, acceptor.name):
            raise Unwelcome(f"TargetCompID (56) must be {acceptor.name.decode()}")
        if version.appl_ver_id and not logon.says(tags.DEFAULT_APPL_VER_ID, version.appl_ver_id):
            raise Unwelcome(f"DefaultApplVerID (1137) must be {version.appl_ver_id.decode()}")
        return version

    def _logout(self, logon: Message, reason: str) -> bytes:
        """It is outside any session, whose numbers a stranger must not move.

        It has the version and the names that the client expects, or the client's engine would discard it.
        """
        header = encoded(
            {
                tags.MSG_TYPE: LOGOUT,
                tags.MSG_SEQ_NUM: 1,
                tags.SENDER_COMP_ID: logon.get(tags.TARGET_COMP_ID) or self.acceptor.name,
                tags.SENDING_TIME: self.acceptor.stamp,
                tags.TARGET_COMP_ID: logon.get(tags.SENDER_COMP_ID) or b"UNKNOWN",
            }
        )
        begin_string = logon.value(0) if ANY_VERSION.fullmatch(logon.value(0)) else BEGIN_STRING
        return frame(header + text_field(reason), begin_string)
