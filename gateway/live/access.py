"""Who may use a live exchange. Tokens are random and long, so a plain hash of one gives nothing away."""

import csv
import hashlib
import io
import json
import logging
import secrets
import time
from collections.abc import Iterable
from pathlib import Path

from engine.errors import InputError
from gateway.files import write_privately
from gateway.live.refusal import Refused
from gateway.output.csv_writer import as_text
from gateway.output.tables import as_csv

HASHES, CREDENTIALS = "access.json", "credentials.csv"
OPERATOR = "operator"
MOST_FAILURES = 20  # from one address in a minute
log = logging.getLogger("pitsim")


class Throttled(Refused):
    def __init__(self) -> None:
        super().__init__("too_many_failures", "too many failed logins from this address; wait a minute")


def hashed(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Access:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        path = folder / HASHES
        try:
            self.hashes: dict[str, str] = json.loads(path.read_bytes()) if path.exists() else {}
        except ValueError:
            raise InputError(f"{path}: is damaged; delete it, and every account gets a new token") from None
        self.names = {digest: name for name, digest in self.hashes.items()}
        self.minute = 0
        self.failures: dict[str, int] = {}
        self.trusted: set[tuple[str, str]] = set()  # an address, and the hash of a token that it has logged in with
        self.failure_count = 0

    def provide(self, names: Iterable[str]) -> None:
        """Gives a token to each that has none, and hands those out in `credentials.csv`."""
        tokens = {name: secrets.token_hex(24) for name in (*names, OPERATOR) if name not in self.hashes}
        if tokens:
            self._hand_out({**self.handed_out(), **tokens})
            self._store(tokens)

    def replace(self, name: str) -> str:
        """A new token, which is kept nowhere. The old one stops working."""
        token = secrets.token_hex(24)
        self._store({name: token})
        if (cell := as_text(name, True)) in (handed_out := self.handed_out()):
            self._hand_out({each: old for each, old in handed_out.items() if each != cell})
        return token

    def revoke(self, name: str) -> None:
        self._keep({each: digest for each, digest in self.hashes.items() if each != name})

    def identify(self, token: str, address: str) -> str | None:
        """Whose a token is. An address that has failed too often may use only tokens that it has used before."""
        digest = hashed(token)
        if (address, digest) in self.trusted and digest in self.names:
            return self.names[digest]
        if not self.attempt(address, digest in self.names):
            return None
        self.trusted.add((address, digest))
        return self.names[digest]

    def attempt(self, address: str, is_right: bool) -> bool:
        """Counts a guess at a secret. Once an address has guessed too often, even the right one is refused."""
        if (minute := int(time.monotonic() // 60)) != self.minute:
            self.minute, self.failures = minute, {}
        if self.failures.get(address, 0) >= MOST_FAILURES:
            raise Throttled
        if not is_right:
            self.failures[address] = self.failures.get(address, 0) + 1
            self.failure_count += 1
            log.warning("a login from %s failed", address)
        return is_right

    def handed_out(self) -> dict[str, str]:
        """The tokens in `credentials.csv`, by name as written there: with an apostrophe if it looks like a formula."""
        path = self.folder / CREDENTIALS
        rows = csv.reader(io.StringIO(path.read_text("utf-8", "replace") if path.exists() else ""))
        return {row[0]: row[1] for row in list(rows)[1:] if len(row) == 2}

    def _store(self, tokens: dict[str, str]) -> None:
        self._keep(self.hashes | {name: hashed(token) for name, token in tokens.items()})

    def _keep(self, hashes: dict[str, str]) -> None:
        write_privately(self.folder / HASHES, json.dumps(hashes, indent=1).encode())
        self.hashes, self.names = hashes, {digest: name for name, digest in hashes.items()}

    def _hand_out(self, tokens: dict[str, str]) -> None:
        rows = [(as_text(name, True), token) for name, token in tokens.items()]
        write_privately(self.folder / CREDENTIALS, as_csv([("account", "token"), *rows]))
