"""Signs exported tables with the exchange's Ed25519 key, and checks them."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from engine.errors import InputError
from gateway.files import read_bytes, write_privately

PRIVATE_KEY, PUBLIC_KEY, MANIFEST, SIGNATURE = "signing-key.pem", "public-key.pem", "manifest.json", "manifest.sig"
MADE_BY_FILE_BROWSERS = (".DS_Store", "Thumbs.db", "desktop.ini")
PEM = serialization.Encoding.PEM


class Forged(Exception):
    """An export is not as it was signed."""


def provide_key(folder: Path) -> None:
    if (folder / PUBLIC_KEY).exists() and not (folder / PRIVATE_KEY).exists():
        raise InputError(f"{folder / PRIVATE_KEY}: is missing; restore it, or move {PUBLIC_KEY} away to get a new key")
    if not (folder / PRIVATE_KEY).exists():
        key = Ed25519PrivateKey.generate()
        write_privately(
            folder / PRIVATE_KEY,
            key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
        )
        write_privately(folder / PUBLIC_KEY, public_pem(key.public_key()))


def signed(
    files: Mapping[str, Iterable[bytes]], folder: Path, about: Mapping[str, object]
) -> dict[str, Iterable[bytes]]:
    """The files and then those that vouch for them, to be written in that order."""
    try:
        key = serialization.load_pem_private_key(read_bytes(folder / PRIVATE_KEY), None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(f"{folder / PRIVATE_KEY}: is not an Ed25519 key")
    digests: dict[str, str] = {}

    def hashing(name: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
        digest = hashlib.sha256()
        for piece in pieces:
            digest.update(piece)
            yield piece
        digests[name] = digest.hexdigest()

    def manifest() -> Iterator[bytes]:
        yield json.dumps({**about, "sha256": digests}, indent=1).encode() + b"\n"

    vouching = {MANIFEST: manifest(), SIGNATURE: map(key.sign, manifest()), PUBLIC_KEY: [public_pem(key.public_key())]}
    return {name: hashing(name, pieces) for name, pieces in files.items()} | vouching


def verify(folder: Path, key_path: Path | None) -> tuple[int, str]:
    """Returns how many files are signed, and the key's fingerprint."""
    manifest, signature = read_bytes(folder / MANIFEST), read_bytes(folder / SIGNATURE)
    key_path = key_path or folder / PUBLIC_KEY
    try:
        key = serialization.load_pem_public_key(read_bytes(key_path))
    except InputError:
        raise
    except ValueError:
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise InputError(f"{key_path}: is not an Ed25519 public key")
    try:
        key.verify(signature, manifest)
    except InvalidSignature:
        raise Forged(f"{folder / MANIFEST}: was changed, or was not signed with {key_path}") from None
    digests = json.loads(manifest)["sha256"]
    for name, digest in digests.items():
        if Path(name).name != name or not (folder / name).is_file():
            raise Forged(f"{folder / name}: is missing")
        with (folder / name).open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != digest:
                raise Forged(f"{folder / name}: has been changed since it was signed")
    if (folder / PUBLIC_KEY).exists() and read_bytes(folder / PUBLIC_KEY).split() != public_pem(key).split():
        raise Forged(f"{folder / PUBLIC_KEY}: is not the key with which the files were signed")
    if added := unsigned_files(folder, digests):
        raise Forged(f"{folder / added[0]}: was not signed, and is no part of the export")
    return len(digests), hashlib.sha256(key.public_bytes_raw()).hexdigest()


def unsigned_files(folder: Path, signed: Iterable[str]) -> list[str]:
    known = {*signed, MANIFEST, SIGNATURE, PUBLIC_KEY, *MADE_BY_FILE_BROWSERS}
    return sorted(path.name for path in folder.iterdir() if path.name not in known)


def public_pem(key: Ed25519PublicKey) -> bytes:
    return key.public_bytes(PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
