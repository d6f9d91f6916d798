cimport cython
from engine.accounts cimport Account
from gateway.fix.orders cimport Orders
from gateway.fix.sent cimport Sent
from gateway.fix.session cimport Acceptor, Session
from gateway.fix.wire cimport Message
from gateway.live.exchange cimport Listener, LiveExchange

@cython.final
cdef class AccountSession(Session):
    cdef readonly Account account
    cdef bint cancels_on_disconnect

cdef class FixApplication(Listener):
    cdef readonly LiveExchange exchange
    cdef readonly Acceptor acceptor
    cdef readonly Orders orders
    cdef readonly object access, market_data
    cdef readonly dict sessions, changed
    cdef readonly set to_write
    cdef bint always_cancels

    cpdef on_logon(self, AccountSession session, Message logon)
    cpdef on_logoff(self, AccountSession session)
    cpdef on_message(self, AccountSession session, Message message)
    cpdef on_change(self, AccountSession session)
    cpdef hear(self, list events)
    @cython.locals(session=AccountSession, sent=Sent, sessions=dict)
    cpdef add_to(self, delta, offset)
    @cython.locals(session=AccountSession)
    cdef AccountSession _session(self, Account account)
