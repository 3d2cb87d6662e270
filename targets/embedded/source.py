"""A `Program` as the files of a C library."""

from __future__ import annotations

import functools
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from spikeport.core.version import VERSION
from spikeport.targets.embedded.names import comment
from spikeport.targets.embedded.program import LIMIT, Call, Program, Record, Table, Terminal

HERE = Path(__file__).parent
_WIDTH = 100


def kernel_files() -> dict[str, str]:
    """The same for every model."""
    return files_in("kernels")


def files_in(folder: str) -> dict[str, str]:
    return {path.name: path.read_text("utf-8") for path in sorted((HERE / folder).iterdir())}


def model_files(
    program: Program, title: str = "A Nengo model", prefix: str = "model"
) -> dict[str, str]:
    files = {
        name: render(name, program, title=title, prefix=prefix) for name in ("model.h", "model.c")
    }
    tables = (_table(c) if isinstance(c, Table) else _record(c) for c in program.constants)
    heading = "/* The weights and parameters, which stay in flash. Only model.c includes this. */"
    return files | {"model_tables.h": "\n\n".join([heading, *tables]) + "\n"}


def render(name: str, program: Program, *, prefix: str, **facts: Any) -> str:
    sides = (("in", program.inputs), ("out", program.outputs))
    facts |= {"prefix": prefix, "PREFIX": prefix.upper(), "version": VERSION}
    return _templates().get_template(f"{name}.j2").render(program=program, sides=sides, **facts)


def remark(terminal: Terminal, side: str) -> str:
    ranges = np.ldexp(LIMIT + 1.0, -terminal.bits)
    text = f'"{terminal.label}", up to +-{ranges.min():g}'
    text += f" or {ranges.max():g}" * bool(np.ptp(ranges))
    if terminal.preset is not None:
        text += "; init sets it to the model's constant"
    if terminal.shifted:
        text += "; from the last step's outputs" if side == "in" else "; for the next step's inputs"
    return text


def numbers(values: np.ndarray) -> str:
    """The body of an initialiser, in lines of even length."""
    if values.ndim == 2:
        cells = ["{" + ", ".join(map(str, row)) + "}" for row in values.tolist()]
    else:
        cells = list(map(str, values.tolist()))
    count = max(1, (_WIDTH - 4) // (max(map(len, cells)) + 2))
    return "".join(f"    {', '.join(cells[i : i + count])},\n" for i in range(0, len(cells), count))


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(HERE / "templates"),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"comment": comment, "statement": _statement, "numbers": numbers}
    environment.globals["remark"] = remark
    return environment


def _statement(call: Call) -> str:
    arguments = (each.replace(" ", "\0") for each in call.arguments)
    return _wrapped(f"{call.kernel}({', '.join(arguments)});", 4, 8).lstrip()


def _table(table: Table) -> str:
    kind = table.struct or f"{table.values.dtype}_t"
    return f"static const {kind} {table.name}[{len(table.values)}] = {{\n{numbers(table.values)}}};"


def _record(record: Record) -> str:
    fields = _wrapped(_fields(record.fields), 4, 4)
    return f"static const {record.struct} {record.name} = {{\n{fields}\n}};"


def _fields(fields: Mapping[str, Any]) -> str:
    values = (f"{{{_fields(v)}}}" if isinstance(v, Mapping) else v for v in fields.values())
    return ", ".join(f".{name}\0=\0{value}" for name, value in zip(fields, values, strict=True))


def _wrapped(text: str, first: int, later: int) -> str:
    """NUL stands for a space at which no line breaks."""
    lines = textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=" " * first,
        subsequent_indent=" " * later,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("\0", " ")
