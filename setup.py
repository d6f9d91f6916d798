"""Compiles every module that has a `.pxd` file of C types beside it.

Where there is no suitable compiler, or PITSIM_UNCOMPILED=1 is set, the same modules install as plain Python.
"""

import os
import runpy
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

# Compiled code reads these modules' numbers as C constants.
CONSTANTS = [Path("engine/codes.py"), Path("engine/limits.py"), Path("engine/reasons.py")]
# These stay Python: their `.pxd` holds the C twin of each function, which callers inline.
INLINED = [Path("engine/bits.py"), Path("engine/rows.py")]
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "auto_pickle": False,
}


def declare_constants(module: Path) -> None:
    values = {name: value for name, value in runpy.run_path(str(module)).items() if type(value) is int}
    text = "cdef extern from *:\n" + "".join(f'    long {n} "({v}LL)"\n' for n, v in values.items())
    declarations = module.with_suffix(".pxd")
    if not declarations.exists() or declarations.read_text() != text:
        declarations.write_text(text)


def hot_modules() -> list[Extension]:
    for module in CONSTANTS:
        declare_constants(module)
    sources = [
        declarations.with_suffix(".py")
        for package in ("engine", "clearing", "gateway")
        for declarations in sorted(Path(package).glob("*.pxd"))
    ]
    extensions = [
        Extension(".".join(source.with_suffix("").parts), [str(source)], extra_compile_args=["-O2", "-g0"])
        for source in sources
        if source not in CONSTANTS + INLINED
    ]
    return cythonize(extensions, build_dir="build/c", compiler_directives=DIRECTIVES, quiet=True)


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
