"""The error that a live exchange's clients raise, whether they reach it over the network or from inside it."""


class ServerError(Exception):
    """The server refused a request. `reason` is a short name for why, and `status` is the HTTP status."""

    def __init__(self, status: int, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.status, self.reason = status, reason
