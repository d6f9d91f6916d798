"""Compiles every module that has a `.pxd` file of C types beside it.

Where there is no suitable compiler, or PITSIM_UNCOMPILED=1 is set, the same modules install as plain Python.
"""

import os
import re
import runpy
import tempfile
from pathlib import Path
from string import Template

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

GENERATED = Path("build/generated")
# Compiled code reads these modules' numbers as C constants.
CONSTANTS = [
    "engine/codes",
    "engine/limits",
    "engine/reasons",
    "gateway/reading/cell_kinds",
    "gateway/recordings/kinds",
]
# These stay Python: their `.pxd` holds the C twin of each function, which callers inline.
INLINED = ["engine/bits", "engine/rows", "gateway/recordings/tape"]
# The C compiler cannot inline a call from one extension into another, and an order makes some thirty calls.
# So each of these groups is joined into one extension, in this order, and its modules only point to that.
JOINED = {
    "engine/_joined": "ids ladder book accounts register matching checks auction timers lookahead trading",
    "clearing/_joined": "fees mark_to_market positions call_watch risk ledger",
    "gateway/reading/_joined": "numerals cells stamps order_rows columns",
    "gateway/output/_joined": "csv_writer register_tables tape_tables",
    "gateway/playback/_joined": (
        "delay agenda feed stats curve mark recorded_book restating replay_venue aggressors player"
    ),
}
POINTER = Template("""
#include <Python.h>
static int copy_names(PyObject *module) {
    PyObject *joined = PyImport_ImportModule("$joined");
    int outcome = joined ? PyDict_Merge(PyModule_GetDict(module), PyModule_GetDict(joined), 0) : -1;
    Py_XDECREF(joined);
    return outcome;
}
static PyModuleDef_Slot slots[] = {{Py_mod_exec, copy_names}, {0, NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "$name", .m_slots = slots};
PyMODINIT_FUNC PyInit_$name(void) { return PyModuleDef_Init(&definition); }
""")
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "auto_pickle": False,
}
C_FLAGS = ["-O2", "-g0", "-DCYTHON_INLINE=inline __attribute__((always_inline))"]


def write(path: Path, text: str) -> Path:
    """Leaves a file alone if it is up to date, so that nothing is rebuilt in vain."""
    if not path.exists() or path.read_text("utf-8") != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    return path


def extension(module: str, source: Path) -> Extension:
    return Extension(module.replace("/", "."), [str(source)], extra_compile_args=C_FLAGS)


def declare_constants(module: str) -> None:
    numbers = {name: value for name, value in runpy.run_path(f"{module}.py").items() if type(value) is int}
    lines = [f'    long {name} "({value}LL)"\n' for name, value in numbers.items()]
    write(Path(f"{module}.pxd"), "cdef extern from *:\n" + "".join(lines))


def join(target: str, members: list[str]) -> list[Extension]:
    within = "|".join(["__future__", *members]).replace("/", r"\.")
    inner_import = re.compile(rf"^( *)from ({within}) c?import .*$", re.MULTILINE)
    for suffix, start in ((".py", "from __future__ import annotations\n"), (".pxd", "")):
        text = "\n".join(Path(member + suffix).read_text("utf-8") for member in members)
        text = inner_import.sub(lambda found: found[1] and f"{found[1]}pass", text)
        write(GENERATED / (target + suffix), start + text)
    extensions = [extension(target, GENERATED / f"{target}.py")]
    for member in members:
        pointer = POINTER.substitute(name=Path(member).name, joined=target.replace("/", "."))
        extensions.append(extension(member, write(GENERATED / f"{member}.c", pointer)))
    return extensions


def hot_modules() -> list[Extension]:
    for module in CONSTANTS:
        declare_constants(module)
    declared = [path for package in ("engine", "clearing", "gateway") for path in Path(package).rglob("*.pxd")]
    typed = {path.with_suffix("").as_posix() for path in declared} - {*CONSTANTS, *INLINED}
    extensions = []
    for target, names in JOINED.items():
        members = [f"{target.rpartition('/')[0]}/{name}" for name in names.split()]
        extensions += join(target, members)
        typed -= set(members)
    extensions += [extension(module, Path(f"{module}.py")) for module in sorted(typed)]
    paths = [".", str(GENERATED)]
    return cythonize(extensions, build_dir="build/c", include_path=paths, compiler_directives=DIRECTIVES, quiet=True)


class BuildIfPossible(build_ext):
    """Compiles all hot modules or none, because a compiled one cannot call an uncompiled one."""

    def build_extensions(self) -> None:
        if self.compiler_works():
            self.parallel = os.cpu_count()
            super().build_extensions()
        else:
            self.warn("no C compiler with 128-bit integers: pitsim will run uncompiled")
            self.extensions = []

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
