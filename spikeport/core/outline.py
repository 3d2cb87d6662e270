"""What a script's text says about the simulations that are still to come."""

from __future__ import annotations

import ast
import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import FrameType

_SIMULATORS = frozenset({"Simulator", "LoihiSimulator"})
TRAINING = ("fit", "load_params")
_STEPPING = ("run", "run_steps", "step")
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
_LOOPS = (ast.For, ast.While, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


class Outline:
    def __init__(self, path: Path, tree: ast.Module) -> None:
        self._path, self._tree = path, tree
        self._parents = {
            child: node for node in ast.walk(tree) for child in ast.iter_child_nodes(node)
        }
        self._names, self._attributes = set(_SIMULATORS), {*_SIMULATORS, *TRAINING, "freeze_params"}
        known = 0
        while known < (known := len(self._names) + len(self._attributes)):
            self._learn_names()

    def bindings(self, name: str) -> int:
        """How often the variable is assigned, outside functions."""
        return sum(_binds(node, name) for node in _within(self._tree))

    def may_go_on(self, frames: Sequence[FrameType], name: str) -> bool:
        """Whether these calls may yet lead to another simulator, or to another model `name`."""
        return any(
            self._simulates(node) or (_binds(node, name) and not is_beside)
            for node, is_beside in self._to_come(frames)
        )

    def trains_later(self, frames: Sequence[FrameType]) -> bool:
        def trains(node: ast.AST) -> bool:
            return isinstance(node, ast.Attribute) and node.attr in TRAINING

        functions = (n for n in ast.walk(self._tree) if isinstance(n, ast.FunctionDef))
        names = {function.name for function in functions if any(map(trains, ast.walk(function)))}
        return any(trains(n) or getattr(n, "id", "") in names for n, _ in self._to_come(frames))

    def _to_come(self, frames: Sequence[FrameType]) -> Iterator[tuple[ast.AST, bool]]:
        """The code that may run after these calls, and whether it is in the same statement."""
        for frame in frames:
            if frame.f_code.co_filename != str(self._path) or not (call := self._call(frame)):
                continue
            around = self._ancestors(call)
            loops = [node for node in around if isinstance(node, _LOOPS)]
            again = set(ast.walk(loops[-1])) if loops else set()
            statement = next((node for node in around if isinstance(node, ast.stmt)), call)
            is_simple = not hasattr(statement, "body")
            beside = set(ast.walk(statement if is_simple else call)) - {call.func}
            for node in _within(around[-1]):
                if node in again or node in beside or _start(node) > _end(call):
                    yield node, node in beside

    def runs_at_once(self, frame: FrameType) -> bool:
        """Whether the next thing that is done with the simulator being made here is to run it."""
        if not (call := self._call(frame)):
            return False
        holder = self._parents[call]
        if isinstance(holder, ast.Attribute):
            return holder.attr in _STEPPING
        held = holder.optional_vars if isinstance(holder, ast.withitem) else None
        held = holder.targets[0] if isinstance(holder, ast.Assign) else held
        later = (n for n in _within(self._ancestors(call)[-1]) if _start(n) > _end(held or call))
        uses = [n for n in later if isinstance(n, ast.Name) and n.id == getattr(held, "id", None)]
        for use in sorted(uses, key=_start):
            if not isinstance(user := self._parents[use], ast.withitem):
                return isinstance(user, ast.Attribute) and user.attr in _STEPPING
        return False

    def duration(self, frame: FrameType, dt: float) -> float | None:
        """The seconds for which the simulator being made here is run, if one call says so."""
        if not (call := self._call(frame)):
            return None
        around = self._ancestors(call)
        later = [node for node in _within(around[-1]) if _end(node) > _end(call)]
        end = min((_start(n) for n in later if self._simulates(n)), default=(math.inf, 0))
        runs = [n for n in later if _is_run(n) and _start(n) < end]
        if len(runs) != 1 or not isinstance(run := runs[0], ast.Call):
            return None
        if any(isinstance(n, _LOOPS) and n not in around for n in self._ancestors(run)):
            return None
        with contextlib.suppress(Exception):
            amount = ast.Expression([*run.args, *(k.value for k in run.keywords)][0])
            value = float(eval(compile(amount, "<run>", "eval"), frame.f_globals, frame.f_locals))
            return value * (dt if called(run) == "run_steps" else 1) if value > 0 else None
        return None

    def _learn_names(self) -> None:
        """Those of functions, classes, aliases and siblings through which a simulator is made."""
        for node in ast.walk(self._tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                if any(map(self._simulates, ast.walk(node))):
                    is_method = isinstance(self._parents[node], ast.ClassDef)
                    (self._attributes if is_method else self._names).add(node.name)
            elif isinstance(node, ast.Assign):
                made = node.value.func if isinstance(node.value, ast.Call) else None
                if any(self._simulates(n) and n is not made for n in ast.walk(node.value)):
                    self._names |= {n.id for n in node.targets if isinstance(n, ast.Name)}
            elif isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    package = (getattr(node, "module", None) or alias.name).partition(".")[0]
                    if alias.name in _SIMULATORS or self._is_simulating_sibling(package):
                        self._names.add(alias.asname or alias.name.partition(".")[0])

    def _is_simulating_sibling(self, name: str) -> bool:
        package = self._path.with_name(name)
        files = [package.with_suffix(".py"), *package.glob("*.py")]
        return any(path.is_file() and b"Simulator" in path.read_bytes() for path in files)

    def _simulates(self, node: ast.AST) -> bool:
        if isinstance(node, ast.Attribute):
            return node.attr in self._attributes
        return isinstance(node, ast.Name) and node.id in self._names

    def _call(self, frame: FrameType) -> ast.Call | None:
        """The call that the frame is making."""
        if frame.f_code.co_filename != str(self._path):
            return None
        _, line, _, column = list(frame.f_code.co_positions())[frame.f_lasti // 2]
        calls = (node for node in self._parents if isinstance(node, ast.Call))
        return next((call for call in calls if _end(call) == (line, column)), None)

    def _ancestors(self, node: ast.AST) -> list[ast.AST]:
        """Outwards, as far as the function or module."""
        found = [self._parents[node]]
        while not isinstance(found[-1], (ast.Module, *_SCOPES)):
            found.append(self._parents[found[-1]])
        return found


def called(call: ast.Call) -> str | None:
    return getattr(call.func, "attr", None) or getattr(call.func, "id", None)


def _within(scope: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(scope):
        if not isinstance(child, _SCOPES):
            yield child
            yield from _within(child)


def _binds(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store)


def _is_run(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("run", "run_steps")


def _start(node: ast.AST) -> tuple[float, int]:
    return getattr(node, "lineno", 0), getattr(node, "col_offset", 0)


def _end(node: ast.AST) -> tuple[float, int]:
    return getattr(node, "end_lineno", 0), getattr(node, "end_col_offset", 0)
