"""What `setup.py` writes before Cython runs: C declarations, and modules joined into one."""

from pathlib import Path

GENERATED = Path("build/generated")


class BuildError(SystemExit):
    """It ends the build with its message, and no traceback."""


def write(path: Path, text: str) -> Path:
    """Leaves a file alone if it is up to date, so that nothing is rebuilt in vain."""
    if not path.exists() or path.read_text("utf-8") != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    return path
