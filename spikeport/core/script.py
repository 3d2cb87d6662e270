"""Loads the network from a model script, as people write them."""

from __future__ import annotations

import ast
import contextlib
import inspect
import sys
import traceback
import types
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nengo

from spikeport.core.classifier import is_keras
from spikeport.core.errors import InputError, SpikeportError, unknown_name
from spikeport.core.experiment import Experiment
from spikeport.core.jobs.installation import is_installed
from spikeport.core.labels import listed, recording_origins, remember_variable_names
from spikeport.core.outline import Outline, called
from spikeport.core.places import place
from spikeport.core.reading import read_bytes, read_text
from spikeport.core.seeding import generators_as_they_are
from spikeport.core.simulations import Ended, Simulated, Watch, about_to_build, watching

_MODULE = "spikeport_model"
_siblings: set[str] = set()


@dataclass
class _Execution:
    variables: dict[str, object]
    found: list[Simulated]
    ended_at: Simulated | None = None


def load_script(path: Path, name: str | None = None) -> Experiment:
    """The model that `name` picks, by its variable or its number. Every call starts afresh."""
    return load_code(path, _parse(path), name, {"__name__": _MODULE})


def load_code(
    path: Path, tree: ast.Module, name: str | None, given: Mapping[str, object]
) -> Experiment:
    """Like `load_script`, for code that starts with the `given` variables."""
    path, restore_generators = path.absolute(), generators_as_they_are()
    done = _execute(path, tree, name, given)
    number = int(name) if name and name.isdecimal() else None
    is_guarded = given["__name__"] != "__main__" and "__main__" in ast.dump(tree)
    is_open = not done.found and (number is not None or name is None)
    if is_guarded and is_open and len(_outermost(done.variables)) != 1:
        try:
            done = _execute(path, tree, name, {**given, "__name__": "__main__"})
        except InputError:
            if not _model_in(done.variables):
                raise
    if name and number is None:
        chosen = _choose(path, done.variables, name)
        simulated = next((each for each in done.found if each.network is chosen), None)
        return _experiment(path.stem, tree, done, chosen, done.ended_at or simulated)
    models = _models(path, done)
    if number is not None and not 1 <= number <= len(models):
        raise InputError(
            f"{path.name} has no model {number}.",
            f"It has {_numbered([each[0] for each in models])}.",
        )
    usual = [n for n, (*_, it) in enumerate(models, 1) if it is None or "model" in it.variables]
    picked = number or max(usual, default=len(models))
    chosen, simulated = models[picked - 1][1:]
    if simulated and simulated is not done.ended_at and not simulated.is_as(simulated.network):
        restore_generators()  # The script went on to change it.
        experiment = load_code(path, tree, str(picked), given)
    else:
        title = f"{path.stem}:{picked}" if number or len(models) > 1 else path.stem
        experiment = _experiment(title, tree, done, chosen, simulated)
    if number is None and len(models) > 1:
        experiment.alternatives = [description for description, _, _ in models]
        experiment.notices.append(
            f"{path.name} holds {len(models)} models, and this is number {picked}: "
            f"{_numbered(experiment.alternatives)}. Pick another as {path.name}:NUMBER."
        )
    return experiment


def about_to_simulate(network: nengo.Network, dt: float) -> None:
    """For our own simulators: ends a script that is being loaded, if this is its model."""
    about_to_build(None, network, dt, surely_runs=True)


def explain(error: BaseException) -> str:
    """An exception from the user's code in one line, with the last place in that code."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if not (f.filename.startswith("<") or is_installed(f.filename))]
    where = f" ({place(own[-1].filename, own[-1].lineno)})" if own else ""
    message = str(error)
    if isinstance(error, SyntaxError) and error.filename and not own:
        message, where = error.msg, f" ({place(error.filename, error.lineno)})"
    return " ".join(f"{type(error).__name__}: {message}".split()).rstrip(": .") + where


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


def _models(path: Path, done: _Execution) -> list[tuple[str, Any, Simulated | None]]:
    """Those that were simulated, and then `model` if it was not, each in words too."""
    models: list[tuple[str, Any, Simulated | None]]
    models = [(each.description, each.network, each) for each in done.found]
    if not models or (not done.ended_at and _is_unsimulated(done)):
        models.append(("model (never run there)", _choose(path, done.variables, None), None))
    return models


def _numbered(descriptions: Sequence[str]) -> str:
    return listed([f"[{number}] {each}" for number, each in enumerate(descriptions, 1)])


def _model_in(variables: Mapping[str, object]) -> nengo.Network | None:
    model = variables.get("model")
    network = model.network if isinstance(model, Experiment) else model
    return network if isinstance(network, nengo.Network) else None


def _is_unsimulated(done: _Execution) -> bool:
    """Whether there is a `model` that no simulation so far has held, even as a part."""
    model = _model_in(done.variables)
    run = (each for it in done.found for each in (it.network, *it.network.all_networks))
    return model is not None and model not in run


def _experiment(
    title: str, tree: ast.Module, done: _Execution, chosen: Any, simulated: Simulated | None
) -> Experiment:
    variables = done.variables
    remember_variable_names(variables)
    for value in (chosen, *variables.values()):
        if isinstance(value, Experiment) and (value is chosen or value.network is chosen):
            return value
    experiment = Experiment(chosen, title)
    seconds = _number([ast.Name("seconds")], variables)
    if simulated:
        experiment.dt, stated = simulated.dt, simulated.seconds
        stated = stated or seconds if done.found[1:] else seconds or stated
    else:  # It may be simulated in code that did not run.
        calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)] * (not done.found)
        runs = [call.args[0] for call in calls if called(call) == "run" and call.args]
        simulators = [call for call in calls if called(call) in ("Simulator", "LoihiSimulator")]
        steps = [k.value for call in simulators for k in call.keywords if k.arg == "dt"]
        experiment.dt = _number(steps, variables) or experiment.dt
        stated = seconds or _number(runs, variables)
    experiment.seconds, experiment.states_seconds = stated or experiment.seconds, bool(stated)
    return experiment


def _execute(
    path: Path, tree: ast.Module, name: str | None, given: Mapping[str, object]
) -> _Execution:
    """Runs the script here or, if it misses a file, in its own folder."""
    with _as_script(path):
        try:
            return _execute_here(path, tree, name, given)
        except FileNotFoundError:
            if Path.cwd() == path.parent:
                raise
            with contextlib.chdir(path.parent):
                return _execute_here(path, tree, name, given)


def _execute_here(
    path: Path, tree: ast.Module, name: str | None, given: Mapping[str, object]
) -> _Execution:
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
    vars(module).update(given, __file__=str(path))
    done, outline = _Execution(vars(module), []), Outline(path, tree)

    def ends_at(model: Simulated, frames: Sequence[types.FrameType]) -> bool:
        # Another network's simulation may be preparing this one, as in training.
        if name is None:
            return not (outline.may_go_on(frames, "model") or _is_unsimulated(done))
        if name.isdecimal():
            return len(done.found) == int(name)
        is_final = outline.bindings(name) == 1 or not outline.may_go_on(frames, name)
        return is_final and done.variables.get(name) is model.network

    try:
        with watching(Watch(outline, done.variables, ends_at, done.found)):
            exec(compile(tree, str(path), "exec", dont_inherit=True), done.variables)
    except Ended as ended:
        (done.ended_at,) = ended.args
    return done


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
        remedy = "Install that package beside spikeport." if missing else "Correct that line."
        raise InputError(f"{path.name} raises {explain(error)}.", remedy) from error
    finally:
        sys.argv = arguments
        for name in set(sys.modules) - before:
            file = str(getattr(sys.modules[name], "__dict__", {}).get("__file__"))
            if file.startswith(folder) and not is_installed(file):
                _siblings.add(name)


def _choose(path: Path, variables: dict[str, object], name: str | None) -> Any:
    outermost = _outermost(variables)
    if (
        not outermost
        and any(map(is_keras, variables.values()))
        and not (name and inspect.isroutine(variables.get(name)))
    ):
        raise InputError(
            f"{path.name} makes a Keras model, and no Nengo network.",
            "Save it with model.save('NAME.keras') and give that, or pass it to spikeport.compare.",
        )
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
        home = variables["__name__"]
        own = [n for n, v in variables.items() if getattr(v, "__module__", None) == home]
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


def _number(expressions: list[ast.expr], variables: dict[str, object]) -> float | None:
    """The value of the only expression, if it is a positive literal or variable."""
    if len(expressions) != 1:
        return None
    (node,) = expressions
    value = variables.get(node.id) if isinstance(node, ast.Name) else getattr(node, "value", None)
    return float(value) if isinstance(value, int | float) and value > 0 else None
