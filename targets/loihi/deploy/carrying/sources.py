"""Finds a function's source, and the names that its code uses."""

from __future__ import annotations

import ast
import copy
import dis
import functools
import linecache
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType

_Definition = ast.FunctionDef | ast.Lambda


@dataclass
class Names:
    globals: set[str] = field(default_factory=set)
    attributes: set[str] = field(default_factory=set)
    """Strings count too, since `getattr` may turn them into attributes."""
    assigned: set[str] = field(default_factory=set)
    """Globals, attributes and enclosing functions' variables that get a new value."""
    imports: set[str] = field(default_factory=set)


def names_used(code: CodeType) -> Names:
    names = Names()
    for inner in _nested(code):
        for instruction in dis.get_instructions(inner):
            operation, name = instruction.opname, instruction.argval
            if not isinstance(name, str):
                continue
            if operation.endswith(("_GLOBAL", "LOAD_NAME")):
                names.globals.add(name)
            elif operation.endswith(("_ATTR", "_METHOD", "IMPORT_FROM", "LOAD_CONST")):
                names.attributes.add(name)
            elif operation == "IMPORT_NAME":
                names.imports.add(name)
            if operation in ("STORE_GLOBAL", "STORE_ATTR", "STORE_DEREF"):
                names.assigned.add(name)
    return names


def factory_source(code: CodeType, factory: str) -> str | None:
    """A function called `factory` that takes `code`'s free variables and defines it.

    Decorators, defaults and annotations are left out: what they made is carried as values.
    """
    found = _definition(code)
    if found is None:
        return None
    definition = _WithoutFStrings().visit(copy.deepcopy(found))
    arguments = definition.args
    arguments.defaults, arguments.kw_defaults = [], [None] * len(arguments.kwonlyargs)
    _mangle_private_names(definition, code)
    if isinstance(definition, ast.Lambda):
        body = f"return {ast.unparse(definition)}"
    else:
        definition.decorator_list, definition.returns = [], None
        for argument in ast.walk(arguments):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        # Under its own name it would hide the global, or free variable, that it may refer to.
        definition.name += "_"
        while definition.name in {*code.co_freevars, *names_used(code).globals}:
            definition.name += "_"
        body = f"{ast.unparse(definition)}\nreturn {definition.name}"
    header = f"def {factory}({', '.join(code.co_freevars)}):"
    module = ast.parse(f"{header} pass")
    module.body[0].body = ast.parse(body).body  # type: ignore[attr-defined]
    return f"{textwrap.indent(origin(code), '# ')}\n{ast.unparse(module)}\n"


class _WithoutFStrings(ast.NodeTransformer):
    """From Python 3.12 on, `ast.unparse` nests an f-string's quotes as older Pythons cannot."""

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.expr:
        template, arguments = "", []
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
                template += "{" + conversion + (":{}" if part.format_spec else "") + "}"
                arguments += [self.visit(p) for p in (part.value, part.format_spec) if p]
            else:
                template += ast.literal_eval(part).replace("{", "{{").replace("}", "}}")
        if not arguments:
            return ast.Constant(template.format())
        return ast.Call(ast.Attribute(ast.Constant(template), "format", ast.Load()), arguments, [])


def origin(code: CodeType) -> str:
    return f"{code.co_qualname} ({Path(code.co_filename).name}, line {code.co_firstlineno})"


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _definition(code: CodeType) -> _Definition | None:
    source = "".join(linecache.getlines(code.co_filename))
    candidates = [
        node
        for node in _definitions(source).get(code.co_firstlineno, [])
        if getattr(node, "name", "<lambda>") == code.co_name
    ]
    if len(candidates) > 1:
        candidates = [node for node in candidates if _encloses(node, code)]
    return max(candidates, key=lambda node: node.col_offset, default=None)


@functools.lru_cache(maxsize=32)
def _definitions(source: str) -> dict[int, list[_Definition]]:
    by_line: dict[int, list[_Definition]] = {}
    try:
        tree = ast.parse(source.lstrip("\ufeff"))
    except SyntaxError:
        return by_line
    for node in ast.walk(tree):
        if isinstance(node, _Definition):
            first = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
            by_line.setdefault(first, []).append(node)
    return by_line


def _encloses(node: _Definition, code: CodeType) -> bool:
    """Tells the lambdas of one line apart, by where `code`'s instructions were written."""
    body = node.body if isinstance(node, ast.Lambda) else node
    start, end = (body.lineno, body.col_offset), (body.end_lineno or 0, body.end_col_offset or 0)
    spans = [
        ((place.lineno or 0, place.col_offset or 0), (place.end_lineno or 0, place.end_col_offset))
        for step in dis.get_instructions(code)
        if (place := step.positions) and place.end_col_offset and step.opname != "RETURN_VALUE"
    ]
    return all(start <= first and last <= end for first, last in spans)


def _mangle_private_names(definition: _Definition, code: CodeType) -> None:
    """Outside its class, `self.__x` must be spelt `self._Class__x`."""
    known = {name for inner in _nested(code) for name in inner.co_names}
    classes = [f"_{part.lstrip('_')}" for part in reversed(code.co_qualname.split("."))]
    for node in ast.walk(definition):
        if isinstance(node, ast.Attribute) and node.attr.startswith("__"):
            spellings = (prefix + node.attr for prefix in classes)
            node.attr = next((name for name in spellings if name in known), node.attr)
