"""A real QuickFIX initiator that validates everything. It runs as a program, since QuickFIX's threads outlive a test.

Each line of input is `start`, `stop`, or a message's type and fields. Each line of output is a message in or out.
"""

import sys

import quickfix as fix

settings_file, token = sys.argv[1:]


def show(direction, message):
    sys.stdout.write(f"{direction} {message.toString()}\n")
    sys.stdout.flush()


class Initiator(fix.Application):
    def onCreate(self, session):
        self.session = session

    def onLogon(self, session):
        sys.stdout.write("on 35=on\x01\n")
        sys.stdout.flush()

    def onLogout(self, session):
        sys.stdout.write("off 35=off\x01\n")
        sys.stdout.flush()

    def toAdmin(self, message, session):
        if message.getHeader().getField(35) == "A":
            if message.getHeader().getField(8) == "FIX.4.2":  # which has no Password
                message.setField(95, str(len(token)))
                message.setField(96, token)
            else:
                message.setField(554, token)
        show("out", message)

    def toApp(self, message, session):
        show("out", message)

    def fromAdmin(self, message, session):
        show("in", message)

    def fromApp(self, message, session):
        show("in", message)


application, settings = Initiator(), fix.SessionSettings(settings_file)
store = fix.FileStoreFactory(settings)
initiator = fix.SocketInitiator(application, store, settings)
initiator.start()
for line in sys.stdin:
    type, *fields = line.split()
    if type in ("start", "stop"):
        session = fix.Session.lookupSession(application.session)
        session.logon() if type == "start" else session.logout()
        continue
    message = fix.Message()
    message.getHeader().setField(35, type)
    for tag, value in (field.split("=") for field in fields):
        if ":" in tag:  # a group's count and its one member
            count, member = map(int, tag.split(":"))
            group = fix.Group(count, member)
            group.setField(member, value)
            message.addGroup(group)
        else:
            message.setField(int(tag), value)
    fix.Session.sendToTarget(message, application.session)
initiator.stop(True)
