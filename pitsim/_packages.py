"""Makes sure that `engine`, `clearing` and `gateway` are pitsim's own, and says whether they are compiled."""

import sys
import warnings
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

INTERNAL = ("engine", "clearing", "gateway")
HOME = Path(__file__).resolve().parent.parent


def claim_internal_packages() -> None:
    """Loads our internal packages, which a user's module of the same name would otherwise hide.

    The command line ignores the user's module. A user's program may need that module, so it gets an ImportError.
    """
    is_command_line = bool(sys.argv) and (
        Path(sys.argv[0]).stem == "pitsim"
        or Path(sys.argv[0]).parts[-2:] == ("pitsim", "__main__.py")  # as a sweep's workers see it
        or (sys.argv[0] == "-m" and "pitsim" in sys.orig_argv)
    )
    for name in INTERNAL:
        ours = PathFinder.find_spec(name, [str(HOME)])
        if ours is None or ours.loader is None:
            raise ImportError(f"pitsim's package {name!r} is missing from {HOME}; install pitsim again")
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = None if is_command_line else getattr(find_spec(name), "origin", None)
        if found and Path(found).resolve() != Path(str(ours.origin)).resolve():
            raise ImportError(f"{found} hides pitsim's own package {name!r}; rename it, say to my_{name}")
        if name not in sys.modules:
            sys.modules[name] = module_from_spec(ours)
            ours.loader.exec_module(sys.modules[name])


def is_compiled() -> bool:
    return not str(getattr(find_spec("engine.trading"), "origin", ".py")).endswith(".py")


@cache
def warn_if_uncompiled() -> None:
    if not is_compiled():
        advice = "the same results, many times slower. Install gcc or clang, then install pitsim again."
        warnings.warn(f"pitsim is running uncompiled: {advice}", RuntimeWarning, stacklevel=2)
