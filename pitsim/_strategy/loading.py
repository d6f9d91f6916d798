"""Makes a strategy from a class or a file, and explains its faults in the user's own terms."""

import ast
import copy
import inspect
import sys
import sysconfig
import traceback
import warnings
from collections import deque
from collections.abc import Mapping
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType
from typing import Any

from engine import values
from engine.errors import InputError, shown
from gateway.files import read_bytes
from pitsim._packages import HOME, INTERNAL
from pitsim._strategy.callbacks import Callbacks
from pitsim._strategy.strategy import Strategy, class_parameters, unknown_parameter

LIBRARIES = tuple(sysconfig.get_paths()[kind] for kind in ("stdlib", "purelib", "platlib"))
HELPERS: dict[str, Path] = {}  # the modules that the last strategy file imported from its own folder
CALLBACKS = [name for name in vars(Callbacks) if name.startswith("on_")]


class StrategyError(InputError):
    """A strategy could not be loaded or run. If it raised an exception, that exception is the `__cause__`."""


def python_file(name: str) -> tuple[Path, str] | None:
    """The file and the class, if any, of `maker.py` or `maker.py:Maker`."""
    path, _, kind = name.rpartition(":") if ".py:" in name else (name, "", "")
    return (Path(path), kind) if path.lower().endswith(".py") else None


def load_class(path: Path, name: str) -> type[Strategy]:
    """Runs the file and its helpers afresh, so that no run sees the globals of another."""
    source = read_bytes(path)
    module = sys.modules[f"pitsim_strategy_{path.stem}"] = ModuleType(f"pitsim_strategy_{path.stem}")
    module.__file__ = str(path)
    if str(path.resolve().parent) not in sys.path:
        sys.path.append(str(path.resolve().parent))  # last, so that a file beside it hides no library
    for helper in list(HELPERS):
        sys.modules.pop(helper, HELPERS.pop(helper, None))
    known = set(sys.modules)
    # Write no bytecode: Python would reuse it after an edit that keeps a helper's size, within the same second.
    writes_none, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise blame(error, "while it was loaded") or StrategyError(f"{path}: {error}") from error
    finally:
        sys.dont_write_bytecode = writes_none
        files = {name: str(getattr(sys.modules[name], "__file__", "")) for name in sys.modules.keys() - known}
        for helper, file in files.items():
            is_users = file.endswith(".py") and not file.startswith(LIBRARIES) and not is_ours(file)
            if is_users and Path(file).resolve().is_relative_to(path.resolve().parent):
                HELPERS[helper] = Path(file)
    kinds = {key: kind for key, kind in vars(module).items() if isinstance(kind, type) and issubclass(kind, Strategy)}
    kinds = {key: kind for key, kind in kinds.items() if kind is not Strategy}
    own = {kind for kind in kinds.values() if kind.__module__ == module.__name__} or set(kinds.values())
    leaves = [kind for kind in own if not any(other is not kind and issubclass(other, kind) for other in own)]
    if name in kinds or (not name and len(leaves) == 1):
        return kinds[name] if name else leaves[0]
    if not kinds:
        raise InputError(f"{path}: defines no subclass of pitsim.Strategy")
    raise InputError(f"{path}: defines {', '.join(kinds)}; name one, as in {path}:{next(iter(kinds))}")


def parameters_of(kind: type[Strategy]) -> dict[str, object]:
    """A strategy's parameters and their defaults, from its class attributes and its `__init__`."""
    return class_parameters(kind) | constructor_parameters(kind)


def constructor_parameters(kind: type[Strategy]) -> dict[str, object]:
    return {
        name: None if parameter.default is parameter.empty else parameter.default
        for name, parameter in inspect.signature(kind).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def from_text(kind: type[Strategy], name: str, text: str) -> object:
    """A parameter from the command line takes the type of its default."""
    known = parameters_of(kind)
    if name not in known:
        raise unknown_parameter(kind, name, known)
    default = known[name]
    if isinstance(default, bool):
        return values.keyed(name, values.yes_or_no, text)
    if isinstance(default, int | float | Decimal):
        number = values.keyed(name, values.number, text)
        if isinstance(default, Decimal):
            return number
        return int(number) if isinstance(default, int) and number == int(number) else float(number)
    try:
        return text if isinstance(default, str) else ast.literal_eval(text)
    except (ValueError, SyntaxError):
        if isinstance(default, list | tuple | dict | set):
            raise InputError(f"{name}: must be written like its default, {default!r}, not {shown(text)}") from None
        return text


def shared_state(kind: type[Strategy]) -> dict[str, Any]:
    """Copies of the class's mutable attributes, which all instances share and so would carry from run to run."""
    found = {name: inspect.getattr_static(kind, name) for name in dir(kind) if not name.startswith("__")}
    return {name: copy.copy(value) for name, value in found.items() if isinstance(value, list | dict | set | deque)}


def make(kind: type[Strategy], parameters: Mapping[str, object]) -> Strategy:
    known, in_constructor = parameters_of(kind), constructor_parameters(kind)
    for name in parameters.keys() - known.keys():
        raise unknown_parameter(kind, name, known)
    has_own_constructor = kind.__init__ is not Strategy.__init__
    try:
        strategy = kind.__new__(kind)
        for name in parameters.keys() - in_constructor.keys():
            setattr(strategy, name, parameters[name])  # first, since its `__init__` may read them
        if has_own_constructor:
            kind.__init__(strategy, **{name: parameters[name] for name in parameters.keys() & in_constructor.keys()})
    except (Exception, SystemExit) as error:
        raise blame(error, "while it was made") or StrategyError(f"{kind.__name__}: {error}") from error
    return strategy


def check_callbacks(strategy: Strategy) -> None:
    """A callback with a wrong name would never be called, and one with wrong arguments would fail far from its line."""
    for name in dir(type(strategy)):
        if name in CALLBACKS:
            expected = list(inspect.signature(getattr(Strategy, name)).parameters)
            method = getattr(strategy, name)
            try:
                inspect.signature(method).bind(*expected[1:])
            except TypeError:
                raise StrategyError(f"{place_of(method)}must be def {name}({', '.join(expected)})") from None
            if inspect.iscoroutinefunction(method) or inspect.isgeneratorfunction(method):
                raise StrategyError(f"{place_of(method)}{name} must be a plain function, with no async or yield")
        elif name.startswith("on_") and callable(method := getattr(type(strategy), name)):
            nearest = get_close_matches(name, CALLBACKS, n=1, cutoff=0.8)
            advice = (
                f"did you mean {nearest[0]}?" if nearest else f"it calls {', '.join(CALLBACKS)}, and timers' functions"
            )
            warnings.warn(f"{place_of(method)}pitsim never calls {name}; {advice}", stacklevel=1)


def place_of(function: object) -> str:
    code = getattr(function, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""


def blame(error: BaseException, when: str) -> StrategyError | None:
    """The error in terms of the user's innermost line, if it passed through one."""
    if isinstance(error, SyntaxError) and error.filename and error.filename.endswith(".py"):
        return StrategyError(f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}")
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not is_ours(frame.filename)]
    users = [frame for frame in frames if not frame.filename.startswith(LIBRARIES) and frame.line]
    if not users and (isinstance(error, InputError | OSError) or not frames):
        return None
    frame = (users or frames)[-1]
    problem = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return StrategyError(f"{frame.filename}, line {frame.lineno}, in {frame.name}, {when}: {problem}\n    {frame.line}")


def is_ours(filename: str) -> bool:
    """A compiled module's frames have names relative to the root of the source."""
    folders = (*INTERNAL, "pitsim", "build")
    path = Path(filename)
    if not path.is_absolute():
        return path.parts[0] in folders and len(path.parts) > 1
    return any(path.is_relative_to(HOME / folder) for folder in folders)
