"""Joins modules into one extension, because the C compiler cannot inline a call from one extension into another.

The joined module has all the members' text, without their imports of one another. Each member is then replaced by a
tiny extension that copies the joined module's names, so that importing it works as before.
"""

import ast
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from string import Template

from compiling import BuildError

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
IMPORT = re.compile(r"^( *)(?:from ([\w.]+) )?c?import ([^#\n]*).*$", re.MULTILINE)


def pointer(member: str, joined: str) -> str:
    """The C source of a member's stand-in."""
    return POINTER.substitute(name=Path(member).name, joined=dotted(joined))


def joined_source(members: Sequence[str]) -> str:
    check_names(members)
    check_circles(members)
    # Cython's `cast` takes the same arguments as typing's, and turns a borrowed pointer into an object at no cost.
    text = re.sub(r"^from typing import cast$|(?<=\w), cast$", "", joined_text(members, ".py"), flags=re.MULTILINE)
    text = text.replace("with bits.unlocked:", "with nogil:")
    return "from __future__ import annotations\nfrom cython import cast, nogil\n" + text


def joined_text(members: Sequence[str], suffix: str) -> str:
    inner = {"__future__", *map(dotted, members)}
    return "\n".join(without_imports(Path(member + suffix), inner) for member in members)


def without_imports(source: Path, inner: set[str]) -> str:
    text = source.read_text("utf-8")

    def replaced(found: re.Match[str]) -> str:
        indent, module, names = found.groups()
        whole = {".".join(filter(None, (module, each.split()[0]))) for each in names.split(",") if each.strip()}
        if module not in inner and not whole & inner:
            return found[0]
        if module not in inner or re.search(r"[(\\*]| as ", names):
            line = text.count("\n", 0, found.start()) + 1
            problem = "joined modules must import one another on one line, as `from module import name`, with no `as`"
            raise BuildError(f"{source}, line {line}: {problem}")
        return indent and f"{indent}pass"

    return IMPORT.sub(replaced, text)


def check_names(members: Sequence[str]) -> None:
    """They will share one namespace, in which a later name would silently replace an earlier one."""
    first: dict[str, tuple[str, str]] = {}
    for member in members:
        for name, origin in names_in(ast.parse(Path(f"{member}.py").read_text("utf-8")).body, dotted(member)):
            earlier, its_origin = first.setdefault(name, (member, origin))
            if its_origin != origin and earlier != member:
                raise BuildError(f"{earlier}.py and {member}.py are compiled as one, so they cannot both define {name}")


def check_circles(members: Sequence[str]) -> None:
    """A module that lies between two members would import the joined one while that is only half made."""
    waiting = [(member, member) for member in members]
    seen = set(members)
    while waiting:
        first, module = waiting.pop()
        for imported in imports_of(module):
            if imported in members and module not in members:
                problem = f"{first}.py needs {module}.py, which imports {imported}.py"
                raise BuildError(f"{problem}; join that module too, or leave one of the others out")
            if imported not in seen:
                seen.add(imported)
                waiting.append((first, imported))


def imports_of(module: str) -> list[str]:
    """Those of our modules that it imports as it loads."""
    names = []
    for node in ast.parse(Path(f"{module}.py").read_text("utf-8")).body:
        if isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{each.name}" for each in node.names)]
    paths = [name.replace(".", "/") for name in names]
    return [path for path in paths if Path(f"{path}.py").is_file()]


def names_in(statements: Sequence[ast.AST], module: str) -> Iterator[tuple[str, str]]:
    """Each name that a module binds, with the full name of what it stands for."""
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name, f"{module}.{node.name}"
        elif isinstance(node, ast.Import | ast.ImportFrom):
            package = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((each.asname or each.name, package + each.name) for each in node.names)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id, f"{module}.{node.id}"
        elif not isinstance(node, ast.comprehension | ast.Lambda):
            yield from names_in(list(ast.iter_child_nodes(node)), module)


def dotted(path: str) -> str:
    return path.replace("/", ".")
