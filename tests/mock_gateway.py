"""A FIX acceptor on loopback that keeps a book of ClOrdIDs, for tests to give it the habits of real gateways."""

import re
import socket
import threading
from contextlib import suppress
from itertools import count


def framed(body, begin="FIX.4.4"):
    body = body.replace("|", "\x01").encode()
    message = b"8=%b\x019=%d\x01%b" % (begin.encode(), len(body), body)
    return message + b"10=%03d\x01" % (sum(message) % 256)


def split(data):
    """The whole messages, as dicts by tag with the fields in order under "fields", and what is left."""
    *texts, rest = re.split(rb"\x0110=\d{3}\x01", data)
    pairs = [[field.split("=", 1) for field in text.decode().split("\x01")] for text in texts]
    return [{int(tag): value for tag, value in each} | {"fields": each} for each in pairs], rest


class Gateway:
    """It is strict: a cancel or an amend must name the order's present ClOrdID. A subclass overrides `request`."""

    needs_order_id = False

    def __init__(self, tls=None):
        self.tls, self.listener = tls, socket.create_server(("127.0.0.1", 0))
        self.heard, self.book, self.order_ids = [], {}, count(1)  # the book has each OrderID by its ClOrdID
        self.requests = self.logons = 0
        self.port = self.listener.getsockname()[1]
        self.flags = ["--acceptor", f"127.0.0.1:{self.port}", "--sender", "A", "--symbol", "X", "--price", "100"]
        self.flags += ["--warmup", "0"]
        self.thread = threading.Thread(target=self.serve, daemon=True)

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.stop_listening()
        self.thread.join(60)

    def stop_listening(self):
        with suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def serve(self):
        with suppress(OSError):
            while True:
                line = self.listener.accept()[0]
                line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                with line, suppress(OSError), self.tls.wrap_socket(line, True) if self.tls else line as self.line:
                    self.converse()

    def converse(self):
        unread, self.numbers = b"", count(1)
        while data := self.line.recv(1 << 16):
            messages, unread = split(unread + data)
            for message in messages:
                self.heard.append(message)
                self.begin = message[8]
                self.hear(message)

    def hear(self, message):
        if message[35] == "A":
            self.logons += 1
            self.say("A", "98=0|108=30|141=Y")
        elif message[35] == "5":
            self.say("5")
        elif message[35] in "DFG":
            self.requests += 1
            self.request(message)

    def say(self, type, fields=""):
        header = f"35={type}|34={next(self.numbers)}|49=PITSIM|56=A|52=20240401-10:00:00|"
        self.line.sendall(framed(header + fields + "|" * bool(fields), self.begin))

    def request(self, message):
        id, type = message[11], message[35]
        if type == "D":
            order_id = str(next(self.order_ids))
            self.say("8", f"11={id}|37={order_id}|150=0|39=0")
            if message[59] == "3":
                self.say("8", f"11={id}|37={order_id}|150={'2' if self.begin == 'FIX.4.2' else 'F'}|39=2")
            else:
                self.book[id] = order_id
        elif message[41] not in self.book:
            self.say("9", f"11={id}|41={message[41]}|37=NONE|39=8|102=1|58=Unknown order")
        elif self.needs_order_id and message.get(37) != self.book[message[41]]:
            self.say("3", f"45={message[34]}|371=37|373=1")
        else:
            order_id = self.book.pop(message[41])
            if type == "G":
                order_id = self.book[id] = str(next(self.order_ids))
            self.say("8", f"11={id}|41={message[41]}|37={order_id}|" + ("150=4|39=4" if type == "F" else "150=5|39=0"))

    def of_type(self, types):
        return [message for message in self.heard if message[35] in types]
