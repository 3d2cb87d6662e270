"""Loads the network from a model script, as people write them."""

from __future__ import annotations

import ast
import contextlib
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import nengo

from spikeport.core.errors import InputError, SpikeportError, unknown_name
from spikeport.core.experiment import Experiment
from spikeport.core.jobs.installation import is_installed
from spikeport.core.labels import recording_origins, remember_variable_names
from spikeport.core.reading import read_bytes, read_text

_MODULE = "spikeport_model"
_siblings: set[str] = set()
_watchers: list[Callable[[nengo.Network], bool]] = []


class _Simulating(BaseException):
    """Ends a script at the point where it would simulate the model itself."""

    def __init__(self, network: nengo.Network, dt: float) -> None:
        self.network, self.dt = network, dt


def load_script(path: Path, name: str | None = None) -> Experiment:
    """The network called `name`, or else the script's `model`. Every call starts afresh."""
    tree = _parse(path)
    variables, simulated = _execute(path, tree, _MODULE, name)
    if not (name or simulated or _outermost(variables)) and "__main__" in ast.dump(tree):
        variables, simulated = _execute(path, tree, "__main__", name)
    found = simulated.network if simulated else _choose(path, variables, name)
    remember_variable_names(variables)
    if isinstance(found, Experiment):
        return found
    experiment = Experiment(found, path.stem)
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    runs = [call.args[0] for call in calls if _called(call) == "run" and call.args]
    simulators = [call for call in calls if _called(call) in ("Simulator", "LoihiSimulator")]
    steps = [k.value for call in simulators for k in call.keywords if k.arg == "dt"]
    experiment.dt = simulated.dt if simulated else _number(steps, variables) or experiment.dt
    stated = _number([ast.Name("seconds")], variables) or _number(runs, variables)
    experiment.seconds, experiment.states_seconds = stated or experiment.seconds, bool(stated)
    return experiment


def about_to_simulate(network: nengo.Network, dt: float) -> None:
    """For our own simulators: ends a script that is being loaded, if this is its model."""
    if _watchers and _watchers[-1](network):
        raise _Simulating(network, dt)


def explain(error: BaseException) -> str:
    """An exception from the user's code in one line, with the last place in that code."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if not (f.filename.startswith("<") or is_installed(f.filename))]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(": .") + place


def _parse(path: Path) -> ast.Module:
    try:
        try:
            tree = ast.parse(read_bytes(path), str(path))
        except (SyntaxError, ValueError):  # Perhaps only saved in another encoding.
            tree = ast.parse(read_text(path), str(path))
    except SyntaxError as error:
        raise InputError(
            f"{path}, line {error.lineno} is not valid Python: {error.msg}.", "Correct the script."
        ) from error
    if not tree.body:
        raise InputError(f"{path} is empty.", "It needs a line such as `model = nengo.Network()`.")
    return tree


def _execute(
    path: Path, tree: ast.Module, module_name: str, name: str | None
) -> tuple[dict[str, object], _Simulating | None]:
    """Runs the script here or, if it misses a file, in its own folder."""
    path = path.absolute()
    with _as_script(path):
        try:
            return _execute_here(path, tree, module_name, name)
        except FileNotFoundError:
            with contextlib.chdir(path.parent):
                return _execute_here(path, tree, module_name, name)


def _execute_here(
    path: Path, tree: ast.Module, module_name: str, name: str | None
) -> tuple[dict[str, object], _Simulating | None]:
    module = sys.modules[_MODULE] = types.ModuleType(module_name)
    variables = vars(module)
    variables["__file__"] = str(path)
    wanted = name or "model"
    bindings = sum(map(_binds(wanted), _outside_functions(tree)))

    def ends_here(network: nengo.Network) -> bool:
        # Another network's simulation may be preparing this one, as in training.
        return (bindings == 1 and variables.get(wanted) is network) or not (bindings or name)

    try:
        with _watching_simulators(ends_here):
            exec(compile(tree, str(path), "exec", dont_inherit=True), variables)
    except _Simulating as simulated:
        return variables, simulated
    return variables, None


@contextlib.contextmanager
def _watching_simulators(ends_here: Callable[[nengo.Network], bool]) -> Iterator[None]:
    """Nengo's simulator may be built, as scripts read decoders from it, but takes no step."""

    def running(simulator: Any) -> tuple[nengo.Network, float]:
        return simulator.model.toplevel, simulator.dt

    def building(_: Any, network: Any, dt: float = 0.001, *a: Any, **k: Any) -> tuple[Any, float]:
        return network, dt

    watched: list[Any] = [(nengo.Simulator, "step", running)]
    for package in filter(None, map(sys.modules.get, ("nengo_dl", "nengo_loihi"))):
        watched.append((package.Simulator, "__init__", building))

    def wrap(original: Any, subject: Any) -> Any:
        def method(*arguments: Any, **keywords: Any) -> Any:
            network, dt = subject(*arguments, **keywords)
            if ends_here(network):
                vars(arguments[0]).setdefault("closed", True)
                raise _Simulating(network, dt)
            return original(*arguments, **keywords)

        return method

    with contextlib.ExitStack() as restore:
        _watchers.append(ends_here)
        restore.callback(_watchers.pop)
        for kind, attribute, subject in watched:
            restore.callback(setattr, kind, attribute, getattr(kind, attribute))
            setattr(kind, attribute, wrap(getattr(kind, attribute), subject))
        yield


@contextlib.contextmanager
def _as_script(path: Path) -> Iterator[None]:
    """The surroundings of `python path`, with prints kept off standard output."""
    while _siblings:
        sys.modules.pop(_siblings.pop(), None)
    folder = str(path.absolute().parent)
    sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
    before, arguments, sys.argv = set(sys.modules), sys.argv, [str(path)]
    try:
        with recording_origins(), contextlib.redirect_stdout(sys.stderr):
            yield
    except SpikeportError:
        raise
    except SystemExit as error:
        raise InputError(
            f"{path.name} exits while it is loaded: {explain(error)}.",
            'Move that under `if __name__ == "__main__":`.',
        ) from error
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError)
        remedy = "Install that package beside spikeport." if missing else "Correct the script."
        raise InputError(f"{path.name} raises {explain(error)}.", remedy) from error
    finally:
        sys.argv = arguments
        for name in set(sys.modules) - before:
            file = str(getattr(sys.modules[name], "__dict__", {}).get("__file__"))
            if file.startswith(folder) and not is_installed(file):
                _siblings.add(name)


def _choose(path: Path, variables: dict[str, object], name: str | None) -> Any:
    outermost = _outermost(variables)
    if name is None:
        if isinstance(variables.get("model"), nengo.Network | Experiment):
            return variables["model"]
        if len(outermost) == 1:
            return variables[outermost[0]]
        found = f"several networks: {', '.join(outermost)}" if outermost else "no network"
        raise InputError(
            f"{path} defines {found}.",
            f"Call it `model`, or name it (or a function that returns it) as {path.name}:NAME.",
        )
    if name not in variables:
        own = [n for n, v in variables.items() if getattr(v, "__module__", None) == _MODULE]
        raise unknown_name(f"name in {path.name}:", name, [*outermost, *own])
    value = variables[name]
    if inspect.isroutine(value) or inspect.isclass(value):
        with _as_script(path):
            value = value()
    for item in value if isinstance(value, tuple | list) else [value]:
        if isinstance(item, nengo.Network | Experiment):
            return item
    raise InputError(
        f"{path.name}:{name} gives {type(value).__name__}, not a network.",
        "Name a nengo.Network, or a function that returns one.",
    )


def _outermost(variables: dict[str, object]) -> list[str]:
    networks = {v: k for k, v in variables.items() if isinstance(v, nengo.Network)}
    inner = {child for network in networks for child in network.all_networks}
    experiments = [k for k, v in variables.items() if isinstance(v, Experiment)]
    return experiments or [name for network, name in networks.items() if network not in inner]


def _outside_functions(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.FunctionDef | ast.ClassDef | ast.Lambda):
            yield child
            yield from _outside_functions(child)


def _binds(name: str) -> Any:
    return lambda n: isinstance(n, ast.Name) and n.id == name and isinstance(n.ctx, ast.Store)


def _called(call: ast.Call) -> str | None:
    return getattr(call.func, "attr", None) or getattr(call.func, "id", None)


def _number(expressions: list[ast.expr], variables: dict[str, object]) -> float | None:
    """The value of the only expression, if it is a positive literal or variable."""
    if len(expressions) != 1:
        return None
    (node,) = expressions
    value = variables.get(node.id) if isinstance(node, ast.Name) else getattr(node, "value", None)
    return float(value) if isinstance(value, int | float) and value > 0 else None
