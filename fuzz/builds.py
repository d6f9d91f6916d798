"""The two copies of the source that are fuzzed. Each function returns its folder and the environment it needs."""

import os
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import atheris

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / "build" / "fuzz"
PACKAGES = ("engine", "clearing", "gateway", "pitsim", "fuzz")
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
C_FLAGS = ("-fPIC", "-fwrapv", "-O0", "-g1", "-fsanitize=address", "-I", sysconfig.get_path("include"))
# The compiler's own libasan would take atheris's coverage, and the fuzzer would then keep no input, not even a seed.
RUNTIME = Path(atheris.path(), "asan_with_fuzzer.so")
MUTATOR = Path(atheris.__file__).with_name(f"custom_mutator{SUFFIX}")  # that fuzzer looks for it only as it is loaded
Build = tuple[Path, dict[str, str]]


def copy_source(folder: Path) -> None:
    for package in PACKAGES:
        shutil.rmtree(folder / package, ignore_errors=True)
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("*.so", "__pycache__"))


def uncompiled() -> Build:
    copy_source(HOME / "guided")
    return HOME / "guided", {}


def sanitized() -> Build:
    """From the very C files of the ordinary build, which spares running Cython again."""
    folder = HOME / "sanitized"
    extensions = [path.relative_to(ROOT) for package in PACKAGES for path in (ROOT / package).rglob(f"*{SUFFIX}")]
    if not extensions:
        sys.exit("error: the sanitized build needs a compiled pitsim")
    copy_source(folder)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for extension, built in zip(extensions, pool.map(compile_again, extensions), strict=True):
            shutil.copy(built, folder / extension)
    return folder, {
        "LD_PRELOAD": f"{RUNTIME} {MUTATOR}",
        "PYTHONMALLOC": "malloc",  # it cannot see into Python's own pools
        "ASAN_OPTIONS": "detect_leaks=0:allow_addr2line=1:malloc_context_size=0:quarantine_size_mb=16",
    }


def compile_again(extension: Path) -> Path:
    name = str(extension).removesuffix(SUFFIX) + ".c"
    places = [ROOT / "build" / place / name for place in ("c", "c/build/generated", "generated")]  # as in setup.py
    source = max(filter(Path.exists, places), key=lambda path: path.stat().st_mtime)
    built = HOME / "extensions" / extension
    if not built.exists() or built.stat().st_mtime < max(source.stat().st_mtime, Path(__file__).stat().st_mtime):
        built.parent.mkdir(parents=True, exist_ok=True)
        subprocess.run(["cc", *C_FLAGS, "-c", source, "-o", built.with_suffix(".o")], check=True)
        subprocess.run(
            ["cc", "-shared", built.with_suffix(".o"), "-o", built], check=True
        )  # with no runtime of its own
    return built
