"""Watches a script that is being loaded, to learn which models it simulates."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

import nengo

from spikeport.core.jobs.installation import is_installed
from spikeport.core.outline import TRAINING, Outline
from spikeport.core.places import place
from spikeport.core.topology import neural_ensembles

_WAITING = "_spikeport_simulation"
_watches: list[Watch] = []


@dataclass
class Simulated:
    network: nengo.Network
    dt: float
    seconds: float | None
    description: str
    variables: list[str]
    """Those that held the network then."""
    state: list[object]

    def is_as(self, network: nengo.Network) -> bool:
        """Whether `network` is this model, with nothing added or set since."""
        if network is not self.network or len(now := _state(network)) != len(self.state):
            return False
        return all(
            a is b or (isinstance(a, int | float) and isinstance(b, int | float) and a == b)
            for a, b in zip(now, self.state, strict=True)
        )


class Ended(BaseException):
    """Ends a script at the point where it would simulate the model that is wanted."""


@dataclass
class Watch:
    outline: Outline
    variables: dict[str, object]
    ends_at: Callable[[Simulated, Sequence[FrameType]], bool]
    found: list[Simulated]
    """Each model once, in the order of their first runs."""
    trained: dict[nengo.Network, dict[Any, dict[str, Any]]] = field(default_factory=dict)
    """The parameters that a network's last nengo-dl simulator holds, and the network does not."""

    def note_training(self, simulator: Any) -> None:
        network = simulator.model.toplevel
        objects = [*neural_ensembles(network), *network.all_connections]
        self.trained[network] = dict(zip(objects, simulator.get_nengo_params(objects), strict=True))

    def keep_training(self, network: nengo.Network) -> None:
        for item, parameters in self.trained.pop(network, {}).items():
            for name, value in parameters.items():
                setattr(item, name, value)

    def meet(self, network: nengo.Network, dt: float, seconds: float | None) -> None:
        self.keep_training(network)
        frames = _users_frames()
        model = next((each for each in self.found if each.dt == dt and each.is_as(network)), None)
        if model is None:
            names = [name for name, value in self.variables.items() if value is network]
            where = frames and place(frames[-1].f_code.co_filename, frames[-1].f_lineno)
            name = network.label or next(iter(names), "a network")
            model = Simulated(network, dt, seconds, f"{name} ({where})", names, _state(network))
            self.found.append(model)
        if self.ends_at(model, frames):
            raise Ended(model)


def about_to_build(simulator: object, network: Any, dt: float, surely_runs: bool = False) -> None:
    """Ends the script if it would only run the wanted model. Otherwise it may read decoders."""
    if not (_watches and isinstance(network, nengo.Network) and (frames := _users_frames())):
        return
    watch = _watches[-1]
    watch.trained.pop(network, None)  # A new simulator starts from the network as it stands.
    meet = functools.partial(watch.meet, network, dt, watch.outline.duration(frames[0], dt))
    if surely_runs or (watch.outline.runs_at_once(frames[0]) and not _is_untrained(simulator)):
        meet()
    else:
        vars(simulator)[_WAITING] = meet


def about_to_run(simulator: object) -> None:
    if _WAITING in vars(simulator) and _watches and not _is_untrained(simulator):
        vars(simulator).pop(_WAITING)()


def _is_untrained(simulator: object) -> bool:
    """A run that comes before training is not the model."""
    can_train = hasattr(type(simulator), "get_nengo_params")
    return can_train and _watches[-1].outline.trains_later(_users_frames())


@contextlib.contextmanager
def watching(watch: Watch) -> Iterator[None]:
    def building(original: Any, surely_runs: bool) -> Any:
        def method(self: Any, network: Any, dt: float = 0.001, *a: Any, **k: Any) -> None:
            # For its destructor, if the script ends here. nengo-dl reads the second once closed.
            self.closed, self._closed_attrs = True, ()
            # Simulators make simulators of their own, for a chip's host and as our reference.
            caller = sys._getframe(1).f_globals.get("__name__", "")
            if caller.partition(".")[0] not in ("nengo", "nengo_dl", "nengo_loihi", "spikeport"):
                about_to_build(self, network, dt, surely_runs)
            original(self, network, dt, *a, **k)

        return method

    def running(original: Any) -> Any:
        def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
            about_to_run(self)
            return original(self, *arguments, **keywords)

        return method

    def training(original: Any) -> Any:
        def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
            result = original(self, *arguments, **keywords)
            watch.note_training(self)
            return result

        return method

    steps = {"nengo": ["step"], "nengo_dl": ["run_steps", "predict", "evaluate"], "nengo_loihi": []}
    with contextlib.ExitStack() as restore:
        _watches.append(watch)
        restore.callback(_watches.pop)
        for package, methods in steps.items():
            if not (kind := getattr(sys.modules.get(package), "Simulator", None)):
                continue
            wrapped = {name: running(getattr(kind, name)) for name in methods}
            wrapped["__init__"] = building(kind.__init__, surely_runs=not methods)
            wrapped |= {n: training(getattr(kind, n)) for n in TRAINING if hasattr(kind, n)}
            for name, method in wrapped.items():
                restore.callback(setattr, kind, name, vars(kind)[name])
                setattr(kind, name, method)
        yield
    for network in list(watch.trained):
        watch.keep_training(network)


def _state(network: nengo.Network) -> list[object]:
    objects = [*network.all_ensembles, *network.all_nodes, *network.all_connections]
    names = {kind: list(nengo.params.iter_params(kind)) for kind in set(map(type, objects))}
    values = [getattr(item, name) for item in objects for name in names[type(item)]]
    return [network.seed, *network.all_probes, *objects, *values]


def _users_frames() -> list[FrameType]:
    """Outwards, as far as the script's own module."""
    frames: list[FrameType] = []
    frame: FrameType | None = sys._getframe()
    while frame:
        filename = frame.f_code.co_filename
        if not (filename.startswith("<") or is_installed(filename)):
            frames.append(frame)
        if frame.f_globals is _watches[-1].variables and frame.f_code.co_name == "<module>":
            return frames
        frame = frame.f_back
    return []
