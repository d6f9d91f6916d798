"""The files that a run's strategy has read, so that a sweep knows when its outcome is out of date."""

import ast
import hashlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pitsim._strategy.loading import LIBRARIES, is_ours

Stamps = dict[str, str]  # by absolute path, or by $NAME
UNWATCHED = "-"  # the stamp of a file that the job's key covers, or that the run only wrote
LARGEST_HASHED = 1 << 25  # a larger file is known by its size and time
SYSTEM = (*LIBRARIES, "/proc/", "/sys/", "/dev/", "/usr/share/zoneinfo")
FILE_NAME = re.compile(r"[^\0\n]{1,300}\.[A-Za-z]\w{0,9}")
VARIABLE = re.compile(r"[A-Z][A-Z\d_]{1,60}")
WATCHED: list[Stamps] = []  # the stamps of the run in progress
KEPT_MODULES: Stamps = {}  # the user's modules that an earlier run imported, and that cannot be imported again


def stamp(path: str) -> str:
    """A fingerprint of a file's content, of the names in a folder, or of an environment variable given as $NAME."""
    if path.startswith("$"):
        return hashlib.sha256(repr(os.environ.get(path[1:])).encode()).hexdigest()
    try:
        if Path(path).is_dir():
            names = sorted(each.name for each in Path(path).iterdir() if each.name != "__pycache__")
            return hashlib.sha256(repr(names).encode()).hexdigest()
        status = Path(path).stat()
        return content_stamp(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except (OSError, ValueError):
        return ""


@lru_cache(maxsize=1024)
def content_stamp(path: str, size: int, modified: int, changed: int) -> str:
    if size > LARGEST_HASHED or not Path(path).is_file():
        return f"{size} {modified}"
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def changed(stamps: Mapping[str, str]) -> list[str]:
    return [path for path, earlier in stamps.items() if stamp(path) != earlier]


@contextmanager
def watching(strategy: Path, params: Iterable[str], known: Iterable[Path]) -> Iterator[Stamps]:
    """Collects stamps of the files that a run reads.

    Afterwards the user's modules are unloaded, so that the next run starts with fresh state.
    """
    listen()
    stamps, modules = dict.fromkeys(map(str, known), UNWATCHED), set(sys.modules)
    WATCHED.append(stamps)
    try:
        yield stamps
    finally:
        WATCHED.clear()
        sources = [str(strategy), *forget_modules(sys.modules.keys() - modules)]
        # The audit hook misses files that compiled code opens, but their names are usually written in the source.
        names = [*params, *(text for source in sources for text in texts_in(source))]
        named = [folder / name for name in filter(FILE_NAME.fullmatch, names) for folder in (strategy.parent, Path())]
        for path in (str(each.absolute()) for each in (*map(Path, sources), *named)):
            stamps.setdefault(path, stamp(path))
        stamps |= KEPT_MODULES | {f"${name}": stamp(f"${name}") for name in filter(VARIABLE.fullmatch, names)}
        for path in [path for path, each in stamps.items() if each == UNWATCHED]:
            del stamps[path]


@cache
def listen() -> None:
    sys.addaudithook(hear)


def hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not WATCHED or event not in ("open", "os.listdir", "os.scandir", "sqlite3.connect"):
        return
    is_written = event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC)
    is_import = sys._getframe(1).f_code.co_filename.startswith("<frozen ") and event != "os.scandir"
    if is_import or isinstance(arguments[0], int):
        return
    path = str(Path(os.fsdecode(arguments[0] or ".")).absolute())
    for stamps in WATCHED:
        if path not in stamps and is_users(path):
            stamps[path] = UNWATCHED  # first, because stamping opens it too
            stamps[path] = UNWATCHED if is_written else stamp(path)


def is_users(path: str) -> bool:
    return not (path.startswith(SYSTEM) or {"site-packages", "dist-packages"} & set(Path(path).parts) or is_ours(path))


def forget_modules(names: Iterable[str]) -> list[str]:
    """Unloads the user's modules, and returns their files. A package with compiled code in it stays loaded."""
    places = {name: place_of(sys.modules[name]) for name in names}
    own = {name: place for name, place in places.items() if Path(place).is_absolute() and is_users(place)}
    compiled = {name.partition(".")[0] for name, place in own.items() if place.endswith((".so", ".pyd"))}
    for name, place in own.items():
        if name.partition(".")[0] in compiled:
            KEPT_MODULES[place] = stamp(place)
        else:
            del sys.modules[name]
    return [place for place in own.values() if Path(place).is_file()]


def place_of(module: object) -> str:
    """A module's file, or the folder of a package that has no file."""
    own = getattr(module, "__dict__", {})
    return str(own.get("__file__") or next(iter(own.get("__path__") or ()), ""))


def texts_in(source: str) -> list[str]:
    with suppress(OSError, SyntaxError, ValueError):
        nodes = ast.walk(ast.parse(Path(source).read_bytes())) if source.endswith(".py") else ()
        return [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return []
