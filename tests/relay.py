"""A TCP relay on loopback, which fails as a network does."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, port):
        self.port = port
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.sockets, self.silenced, self.faults = [], set(), []
        self.is_down = False
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        hang_up(self.listener)

    def lose(self, part, start, then=lambda: None):
        """Loses the "request" or the "answer" of the next request with this start. Calls `then`, and hangs up."""
        self.faults.append((part, start.encode(), then))

    def cut(self):
        sockets, self.sockets = self.sockets, []
        hang_up(*sockets)

    def silence(self):
        """The present connections stay open, and carry nothing."""
        self.silenced.update(self.sockets)

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self.listener.accept()
                try:
                    if self.is_down:
                        raise ConnectionError
                    far = socket.create_connection(("127.0.0.1", self.port))
                except OSError:
                    hang_up(near)
                    continue
                self.sockets += [near, far]
                doomed = []
                for ends in ((near, far, True), (far, near, False)):
                    threading.Thread(target=self._carry, args=(*ends, doomed), daemon=True).start()

    def _carry(self, source, sink, is_request, doomed):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if is_request and self.faults and data.startswith(self.faults[0][1]):
                    doomed.append(self.faults.pop(0))
                if doomed and doomed[0][0] == ("request" if is_request else "answer"):
                    doomed[0][2]()
                    break
                if source not in self.silenced:
                    sink.sendall(data)
        hang_up(source, sink)


def hang_up(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
        each.close()
