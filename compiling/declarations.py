"""Writes the C twins of Python's constants and row layouts, so that each is typed only once."""

import ast
import runpy
from pathlib import Path

from compiling import BuildError

C_TYPES = {"Int8": "signed char", "Int16": "short", "Int32": "int", "Int64": "i64", "Word": "u64"}
C_TYPES |= {"UInt8": "unsigned char", "UInt16": "unsigned short", "UInt32": "unsigned int", "Int128": "packed_i128"}
C_TYPES |= {"BySide": "i64[2]"}
ACCESSOR = """\
cdef inline {row}* {name}(Table table, Py_ssize_t index) noexcept nogil:
    return <{row}*>table.address + index
"""


def constants(source: Path) -> str:
    """Each of a module's whole numbers."""
    numbers = {name: value for name, value in runpy.run_path(str(source)).items() if type(value) is int}
    return "cdef extern from *:\n" + "".join(f'    long {name} "({value}LL)"\n' for name, value in numbers.items())


def layouts(source: Path) -> str:
    """A struct for each class that is `@laid_out`, and the twin of each function that returns `table.view[index]`."""
    parts = ["from engine.bits cimport i64, packed_i128, u64\nfrom engine.table cimport Table\n"]
    for node in ast.parse(source.read_text("utf-8")).body:
        if isinstance(node, ast.ClassDef) and "laid_out" in map(ast.unparse, node.decorator_list):
            fields = [field(each, source) for each in node.body if isinstance(each, ast.AnnAssign)]
            parts.append(f"ctypedef struct {node.name.lower()}_t:\n" + "".join(fields))
        elif isinstance(node, ast.FunctionDef) and ast.unparse(node.body[-1]) == "return table.view[index]":
            parts.append(ACCESSOR.format(row=f"{ast.unparse(node.returns or node).lower()}_t", name=node.name))
    return "\n".join(parts)


def field(node: ast.AnnAssign, source: Path) -> str:
    kind = ast.unparse(node.annotation)
    if kind not in C_TYPES:
        raise BuildError(f"{source}, line {node.lineno}: a row's field must be one of {', '.join(C_TYPES)}, not {kind}")
    return f"    {C_TYPES[kind]} {ast.unparse(node.target)}\n"
