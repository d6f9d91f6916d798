cimport cython
from engine cimport rows
from engine.accounts cimport Account
from engine.bits cimport i64
from engine.table cimport Table
from gateway.fix cimport session_rows
from gateway.fix.orders cimport Orders
from gateway.fix.sent cimport Sent
from gateway.fix.session cimport Acceptor, Application, Session
from gateway.fix.wire cimport Message
from gateway.live.exchange cimport Listener, LiveExchange

cdef i64 MESSAGES_TO_SETTLE

@cython.final
cdef class AccountSession(Session):
    cdef readonly Account account
    cdef readonly Sent sent
    cdef readonly str owner
    cdef readonly bint is_copy
    cdef public bint cancels_on_disconnect

cdef class FixApplication(Application):
    cdef readonly LiveExchange exchange
    cdef readonly Acceptor acceptor
    cdef readonly Orders orders
    cdef readonly object access, logons, market_data
    cdef readonly dict sessions
    cdef readonly list to_write
    cdef dict subscriptions, questions, inquiries, new_names
    cdef Table rows
    cdef bint always_cancels

    @cython.locals(session=AccountSession)
    cpdef on_message(self, sender, Message message)
    cpdef on_change(self)
    @cython.locals(messages=list)
    cpdef add_to(self, delta, i64 offset)
    @cython.locals(sent=Sent, messages=bytes)
    cdef bytes _store(self, AccountSession session, i64 offset)
    cdef session_rows.numbers_t* _add_row(self, AccountSession session) except NULL
    @cython.locals(session=AccountSession)
    cdef AccountSession _session(self, str owner, bint is_copy)

cdef class FixListener(Listener):
    cdef FixApplication application
    cpdef hear(self, list events)
    cpdef add_to(self, delta, i64 offset)
