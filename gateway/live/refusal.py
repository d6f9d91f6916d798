"""The server's own refusals."""


class Refused(Exception):
    """The server refused a command or a question before it reached the exchange."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason = reason
