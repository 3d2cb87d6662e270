"""Names for Nengo objects that their author will recognise, and where they were written."""

from __future__ import annotations

import contextlib
import inspect
import linecache
import re
import sysconfig
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from types import FrameType
from typing import Any

import nengo

from spikeport.core.places import place

_ORIGIN = "_spikeport_origin"
_VARIABLE = "_spikeport_variable"
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_LIBRARY_PACKAGES = ("nengo", "nengo_spa", "nengo_loihi", "spikeport", "contextlib")


def object_labels(network: nengo.Network) -> dict[Any, str]:
    """A unique dotted path, such as `motor.state_ensembles.ea_0`, for everything in `network`.

    Each part is the object's label, else the variable or attribute that holds it, else its type.
    """
    held = {id(value): name for name, value in callers_variables(network).items()}
    labels: dict[Any, str] = {}

    def visit(parent: nengo.Network, prefix: str) -> None:
        attributes = {id(v): k for k, v in vars(parent).items() if not k.startswith("_")}
        seen: Counter[str] = Counter()
        children = [*parent.ensembles, *parent.nodes, *parent.networks, *parent.probes]
        for child in dict.fromkeys(children):
            name = child.label or vars(child).get(_VARIABLE)
            name = name or attributes.get(id(child)) or held.get(id(child)) or type(child).__name__
            seen[name] += 1
            labels[child] = prefix + (name if seen[name] == 1 else f"{name} {seen[name]}")
            if isinstance(child, nengo.Network):
                visit(child, labels[child] + ".")

    visit(network, "")
    return labels


def describe(item: Any, labels: Mapping[Any, str]) -> str:
    """`item` as a phrase for a message: `the connection from 'a' to 'b' (model.py, line 7)`."""
    is_part = isinstance(item, nengo.ensemble.Neurons | nengo.connection.LearningRule)
    phrase = _name(item, labels) if is_part else f"the {_kind(item)} {_name(item, labels)}"
    origin = getattr(item, _ORIGIN, None)
    return f"{phrase} ({origin})" if origin else phrase


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first names, and a count of the rest."""
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest} more" if rest > 0 else "")


def locate(item: Any, labels: Mapping[Any, str], word: str) -> str:
    """Like `describe`, but if `item`'s origin was not recorded, say where `word(` is written."""
    if not hasattr(item, _ORIGIN):
        pattern = re.compile(rf"^[^#]*\b{re.escape(word)}\(")
        for frame in _users_frames():
            path = frame.f_code.co_filename
            lines = [n for n, line in enumerate(linecache.getlines(path), 1) if pattern.match(line)]
            if lines:
                nearest = min(lines, key=lambda n: (n > frame.f_lineno, abs(n - frame.f_lineno)))
                return f"{describe(item, labels)} (see {word} in {place(path, nearest)})"
    return describe(item, labels)


@contextlib.contextmanager
def recording_origins() -> Iterator[None]:
    """While a script runs, note on each Nengo object the script's line that made it."""
    original = vars(nengo.Network)["add"]

    def add(item: Any) -> None:
        original.__func__(item)
        if frame := next(_users_frames(), None):
            vars(item)[_ORIGIN] = place(frame.f_code.co_filename, frame.f_lineno)

    nengo.Network.add = staticmethod(add)
    try:
        yield
    finally:
        nengo.Network.add = original


def remember_variable_names(variables: Mapping[str, Any]) -> None:
    """Note on each Nengo object of a loaded script the variable that holds it."""
    for name, value in variables.items():
        if isinstance(value, nengo.Ensemble | nengo.Node | nengo.Network | nengo.Probe):
            vars(value).setdefault(_VARIABLE, name)


def _kind(item: Any) -> str:
    kinds = (nengo.Connection, nengo.Ensemble, nengo.Node, nengo.Probe, nengo.Network)
    return next((kind for kind in kinds if isinstance(item, kind)), type(item)).__name__.lower()


def _name(item: Any, labels: Mapping[Any, str]) -> str:
    if isinstance(item, nengo.Connection):
        return f"from {_name(item.pre_obj, labels)} to {_name(item.post_obj, labels)}"
    if isinstance(item, nengo.ensemble.Neurons):
        return f"the neurons of {_name(item.ensemble, labels)}"
    if isinstance(item, nengo.connection.LearningRule):
        return "a learning rule"
    return repr(labels.get(item) or getattr(item, "label", None) or type(item).__name__)


def _users_frames() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        path = frame.f_code.co_filename
        if package not in _LIBRARY_PACKAGES and not path.startswith((_STANDARD_LIBRARY, "<frozen")):
            yield frame


def callers_variables(network: nengo.Network) -> Mapping[str, Any]:
    """The variables of the outermost calling code that holds `network`."""
    holders = [f for f in _users_frames() if any(v is network for v in f.f_locals.values())]
    return {k: v for k, v in holders[-1].f_locals.items() if k[:1] != "_"} if holders else {}
