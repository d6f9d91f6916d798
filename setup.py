"""Compiles every module that has a `.pxd` file of C types beside it.

Where there is no suitable compiler, or PITSIM_UNCOMPILED=1 is set, the same modules install as plain Python.
"""

import os
import sys
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

sys.path.insert(0, str(Path(__file__).parent))
from compiling import GENERATED, declarations, joining, write

PACKAGES = ("engine", "clearing", "gateway")
# Compiled code reads these modules' numbers as C constants.
CONSTANTS = [
    *("engine/codes", "engine/limits", "engine/reasons"),
    *("gateway/reading/cell_kinds", "gateway/fix/tags"),
    *("gateway/recordings/kinds", "gateway/recordings/mbo_codes", "gateway/recordings/binance_codes"),
]
# Compiled code reads these modules' rows as C structs.
LAYOUTS = ["engine/rows", "gateway/recordings/tape", "gateway/fix/session_rows"]
# These stay Python: their `.pxd` holds the C twin of each function, which callers inline.
INLINED = ["engine/bits", *LAYOUTS]
# Each folder's hot modules are joined into one extension, in this order.
JOINED = {
    "engine": "ids ladder book accounts holdings floors register matching checks auction timers lookahead trading",
    "clearing": "fees mark_to_market positions cash_accounts call_watch risk ledger",
    "gateway/reading": "numerals cells stamps order_rows columns",
    "gateway/recordings": (
        "census level_events binance_messages binance_books mbo_order mbo_events itch_messages qsh_frames transcript"
    ),
    "gateway/fix": "wire draft forms dictionary session sent reports plain_orders",
    "gateway/output": "csv_writer register_tables tape_tables",
    "gateway/playback": (
        "delay agenda seen_queues feed stats curve mark recorded_ids absent_orders recorded_book level_state "
        "partial_feed restating replay_venue aggressors levels player"
    ),
}
SHARED = "engine._cython"  # Cython's own support code, which would otherwise be compiled into every extension
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "auto_pickle": False,
}
# Only loops over rows gain from the fuller optimisation, which takes twice as long. The rest mostly call Python.
ROW_LOOPS = ("engine/_joined", "clearing/_joined", "gateway/recordings/", "gateway/playback/", "gateway/venue/")
# With static types, a call of a method that Python could override needs no look for an override.
FLAGS = ["-g0", "-w", "-fno-plt", "-DCYTHON_USE_TYPE_SPECS=0"]
QUICK_FLAGS = [*FLAGS, "-O1"]
FULL_FLAGS = [*FLAGS, "-O2", "-DCYTHON_INLINE=inline __attribute__((always_inline))"]


def extension(module: str, source: Path) -> Extension:
    flags = FULL_FLAGS if module.startswith(ROW_LOOPS) else QUICK_FLAGS
    # This file says which source an extension has, and its flags.
    return Extension(joining.dotted(module), [str(source)], extra_compile_args=flags, depends=["setup.py"])


def hot_modules() -> list[Extension]:
    from Cython.Build import cythonize

    for module in CONSTANTS:
        write(Path(f"{module}.pxd"), declarations.constants(Path(f"{module}.py")))
    for module in LAYOUTS:
        write(GENERATED / f"{module}.pxi", declarations.layouts(Path(f"{module}.py")))
    declared = [path for package in PACKAGES for path in Path(package).rglob("*.pxd")]
    typed = {path.with_suffix("").as_posix() for path in declared} - {*CONSTANTS, *INLINED}
    extensions, pointers = [Extension(SHARED, [], extra_compile_args=QUICK_FLAGS)], []
    for folder, names in JOINED.items():
        joined, members = f"{folder}/_joined", [f"{folder}/{name}" for name in names.split()]
        write(GENERATED / f"{joined}.pxd", joining.joined_text(members, ".pxd"))
        extensions.append(extension(joined, write(GENERATED / f"{joined}.py", joining.joined_source(members))))
        pointers += [extension(each, write(GENERATED / f"{each}.c", joining.pointer(each, joined))) for each in members]
        typed -= set(members)
    extensions += [extension(module, Path(f"{module}.py")) for module in sorted(typed)]
    return pointers + cythonize(
        extensions,
        build_dir="build/c",
        include_path=[".", str(GENERATED)],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,
        quiet=True,
    )


class BuildIfPossible(build_ext):
    """Compiles all hot modules or none, because a compiled one cannot call an uncompiled one."""

    def build_extensions(self) -> None:
        if self.compiler_works():
            self.parallel = os.cpu_count()
            self.extensions.sort(
                key=lambda each: -Path(each.sources[0]).stat().st_size
            )  # so that the cores end together
            super().build_extensions()
        else:
            self.warn("no C compiler with 128-bit integers: pitsim will run uncompiled")
            self.extensions = []

    def copy_extensions_to_source(self) -> None:
        """An extension that is left from an earlier build would hide the module of its name."""
        wanted = {Path(self.get_ext_filename(each.name)) for each in self.extensions}
        suffix = self.get_ext_filename("x").removeprefix("x")
        for left in {path for package in PACKAGES for path in Path(package).rglob(f"*{suffix}")} - wanted:
            left.unlink()
        super().copy_extensions_to_source()

    def compiler_works(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text("#include <Python.h>\n__int128 wide;\n")
            try:
                self.compiler.compile([str(probe)], output_dir=folder)
            except (BaseError, CCompilerError):
                return False
        return True


setup(
    ext_modules=[] if os.environ.get("PITSIM_UNCOMPILED") == "1" else hot_modules(),
    cmdclass={"build_ext": BuildIfPossible},
)
