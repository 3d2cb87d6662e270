"""The importer of Jupyter notebooks: their code cells run in order, without IPython."""

from __future__ import annotations

import ast
import contextlib
import importlib.abc
import importlib.machinery
import importlib.util
import json
import re
import runpy
import shlex
import sys
import textwrap
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

from spikeport._script import patch_imports
from spikeport.core.errors import InputError
from spikeport.core.experiment import Experiment
from spikeport.core.jobs.installation import is_installed
from spikeport.core.places import note_cells
from spikeport.core.reading import read_bytes, read_text
from spikeport.core.script import load_code

_SKIPPING_TAGS = {"skip-execution", "raises-exception"}
_RUN_THEIR_CELL = ("time", "timeit", "capture", "prun")
_ESCAPED = re.compile(r"(\s*)([\w\s,.\[\]]+=\s*)?([%!].*)")
_HELP_OR_COMMAND = re.compile(
    r"(\s*)(\?.*|[\w.*%]+\?\??\s*|(pip|conda|cd|ls|cat|mkdir|matplotlib|load_ext) [^=].*)"
)
_PYLAB = "import numpy, numpy as np, matplotlib.pyplot as plt; from pylab import *"
# They only show things. The first would start a server; the others may not be installed.
_NEVER_IMPORTED = ("nengo_gui",)
_VIEWERS = ("IPython", "ipywidgets", "seaborn", "plotly", "altair", "holoviews", "ipympl")


def load(path: Path, name: str | None) -> Experiment:
    code, starts = "", {}
    for number, source in _code_cells(path):
        starts[code.count("\n") + 1] = number
        code += _as_python(source, f"{path.name}, cell {number}") + "\n"
    tree = ast.parse(code)
    if not tree.body:
        raise InputError(f"{path} has no code.", "It needs a cell that makes a nengo.Network.")
    # In a notebook these may stand at the top of any cell.
    tree.body.sort(key=lambda node: getattr(node, "module", None) != "__future__")
    for node in tree.body:
        if getattr(node, "module", None) == "__future__":
            ast.increment_lineno(node, 1 - node.lineno)
    note_cells(path, code, starts)
    patch_imports(code)
    given = {"display": _nothing, "get_ipython": MagicMock(), "_run_file": _run_file}
    with _without_viewers(), contextlib.chdir(path.parent):
        return load_code(path, tree, name, {**given, "__name__": "__main__"})


def _code_cells(path: Path) -> Iterator[tuple[int, str]]:
    """Each with its place among all cells, as Jupyter counts them."""
    try:
        try:
            notebook = json.loads(read_bytes(path))
        except ValueError:
            notebook = json.loads(read_text(path))
        kernel = notebook.get("metadata", {}).get("kernelspec", {})
        if (language := str(kernel.get("language") or "python")).lower()[:6] != "python":
            raise InputError(f"{path} is written in {language}.", "Give a Python notebook.")
        sheets = notebook.get("worksheets") or [notebook]
        for number, cell in enumerate((cell for each in sheets for cell in each["cells"]), 1):
            tags = cell.get("metadata", {}).get("tags", ())
            if (kind := cell["cell_type"]) not in ("code", "markdown", "raw", "heading"):
                raise ValueError(f"cell {number} is of the type {kind!r}")
            if kind == "code" and _SKIPPING_TAGS.isdisjoint(tags):
                yield number, re.sub(r"\r\n?", "\n", "".join(cell.get("source", cell.get("input"))))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is not a whole Jupyter notebook ({type(error).__name__}: {error}).",
            "Open it in Jupyter, and save it again.",
        ) from error


def _as_python(source: str, cell: str) -> str:
    """Line for line. Only what Python refuses is taken for IPython's, so strings are safe."""
    lines = textwrap.dedent(source).split("\n") if re.match(r"\n*[ \t]", source) else None
    lines = lines or source.split("\n")
    for index, line in enumerate(lines):
        if line.startswith("%%"):
            if re.split(r"\s", line[2:])[0] not in _RUN_THEIR_CELL:
                return ""
            lines[index] = ""
        elif line.strip() and not line.startswith("#"):
            break
    while True:
        try:
            ast.parse("\n".join(lines))
            return "\n".join(lines)
        except (SyntaxError, ValueError) as error:
            index = min(getattr(error, "lineno", None) or 1, len(lines)) - 1
            if (python := _line_as_python(lines[index])) is None:
                raise InputError(
                    f"{cell}, line {index + 1} is not valid Python: {error.args[0]}.",
                    "Correct the cell, or tag it skip-execution.",
                ) from error
            last = index
            while lines[last].endswith("\\") and last + 1 < len(lines):
                last += 1
            lines[index : last + 1] = [python, *[""] * (last - index)]


def _line_as_python(line: str) -> str | None:
    if found := _HELP_OR_COMMAND.fullmatch(line):
        return f"{found[1]}pass"
    if not (found := _ESCAPED.fullmatch(line)):
        return None
    indent, assignment, command = found[1], found[2] or "", found[3]
    magic, _, rest = command.partition(" ")
    if magic == "%time":
        return indent + assignment + rest.strip()
    if magic == "%pylab" and not indent:
        return _PYLAB
    if magic == "%run":
        return f"{indent}_run_file({rest!r}, globals())"
    if magic == "%env" and (setting := re.fullmatch(r"(\w+)[= ]\s*(.*)", rest.strip())):
        return f"{indent}__import__('os').environ[{setting[1]!r}] = {setting[2]!r}"
    return indent + (f"{assignment}[]" if assignment else "pass")


def _run_file(arguments: str, variables: dict[str, Any]) -> None:
    """What `%run` is used for: to take over the definitions of a script or another notebook."""
    name = next((word for word in shlex.split(arguments) if word[:1] != "-"), "")
    path = Path(name if Path(name).suffix else f"{name}.py")
    if path.suffix == ".ipynb":
        for number, source in _code_cells(path):
            cell = f"{path.name}, cell {number}"
            exec(compile(_as_python(source, cell), f"<{cell}>", "exec"), variables)
    else:
        made = runpy.run_path(str(path), variables, "__main__")
        variables.update({name: value for name, value in made.items() if name[:2] != "__"})


def _nothing(*arguments: object, **keywords: object) -> None:
    pass


class _StandIns(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, packages: list[str]) -> None:
        self.packages = packages

    def find_spec(self, name: str, *_: object) -> importlib.machinery.ModuleSpec | None:
        # A library that looks for an optional package must not find a stand-in.
        if name.partition(".")[0] not in self.packages or not _is_users_import():
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: Any) -> None:
        mock = MagicMock()
        module.__getattr__ = lambda name: getattr(mock, name)


def _is_users_import() -> bool:
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(None))
    return not is_installed(next(f for f in files if f != __file__ and "<frozen" not in f))


@contextlib.contextmanager
def _without_viewers() -> Iterator[None]:
    missing = [name for name in _VIEWERS if not importlib.util.find_spec(name)]
    finder = _StandIns([*_NEVER_IMPORTED, *missing])
    before = set(sys.modules)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        for name in set(sys.modules) - before:
            if name.partition(".")[0] in finder.packages:
                del sys.modules[name]
