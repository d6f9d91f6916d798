"""A QuickFIX acceptor that answers each order with one report, and matches and stores nothing."""

import sys

import quickfix as fix


class Echo(fix.Application):
    def ignore(self, *_):
        pass

    onCreate = onLogon = onLogout = toAdmin = toApp = fromAdmin = ignore

    def fromApp(self, order, session):
        report = fix.Message()
        report.getHeader().setField(35, "8")
        report.setField(11, order.getField(11))
        report.setField(150, "0")
        fix.Session.sendToTarget(report, session)


application, settings = Echo(), fix.SessionSettings(sys.argv[1])
store = fix.MemoryStoreFactory()
acceptor = fix.SocketAcceptor(application, store, settings)
acceptor.start()
print("ready", flush=True)
sys.stdin.read()
acceptor.stop(True)
