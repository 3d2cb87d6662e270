"""Reads a Keras 3 model into stages. Only this module and `layers` need Keras."""

from __future__ import annotations

import json
import math
import warnings
import zipfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, log_softmax, softmax

from spikeport._keras.layers import RULES, Call, array
from spikeport._keras.refusals import FINAL, activation_of, obstacle
from spikeport._keras.stages import Stage, Sum, Term, Trained
from spikeport.core.errors import InputError, UnsupportedModelError
from spikeport.core.quiet import quiet_tensorflow

_MOST_NAMED = 6
_PASSING_ON = ("Flatten", "Reshape", "Identity", "Dropout")
_ENDINGS = {
    "softmax": lambda x: softmax(x, axis=-1),
    "log_softmax": lambda x: log_softmax(x, axis=-1),
    "sigmoid": expit,
}


def read_file(path: Path) -> Trained:
    """In Keras's safe mode, which runs no code from the file."""
    try:
        with zipfile.ZipFile(path) as archive:
            config = json.loads(archive.read("config.json"))
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is damaged, or is no Keras 3 file.",
            "Save the model again, with model.save('NAME.keras').",
        ) from error
    if faults := _code_in(config):
        raise _refusal(faults)
    if not find_spec("keras"):
        raise InputError(f"Reading {path.name} needs Keras 3.", "Install spikeport's keras extra.")
    with quiet_tensorflow(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            import keras

            model = keras.saving.load_model(path, compile=False, safe_mode=True)
        except Exception as error:
            reason = " ".join(str(error).split())[:300]
            raise InputError(
                f"Keras cannot load {path} in safe mode: {reason}",
                "Save it with Keras 3, from Keras's own layers, and install the keras extra.",
            ) from error
        return read_model(model, path.stem)


def read_model(model: Any, name: str) -> Trained:
    if not any(kind.__module__.startswith("keras.") for kind in type(model).__mro__):
        raise InputError(f"{name} is a model of Keras 2.", "Build it with `import keras`.")
    inputs, outputs = getattr(model, "inputs", None), getattr(model, "outputs", None)
    if not inputs or not outputs:
        raise UnsupportedModelError(
            f"{name} has no graph of layers to read.",
            "Build it from a keras.Input, as a Sequential or functional model.",
        )
    if len(inputs) != 1 or len(outputs) != 1:
        raise UnsupportedModelError(
            f"{name} has {len(inputs)} input(s) and {len(outputs)} output(s).",
            "Give a model with one of each.",
        )
    if None in (shape := _shape(inputs[0])) or not shape:
        raise UnsupportedModelError(
            f"The input of {name} has the shape {shape}.", "Give keras.Input every size."
        )
    reader = _Reader(shape)
    scores = reader.read(outputs[0], {id(inputs[0]): reader.output_of(0)}, is_last=True)
    if reader.faults:
        raise _refusal(list(reader.faults))
    trained = Trained(name, reader.stages, scores, reader.usual_peak)
    _require_same_outputs(model, trained, reader.ending)
    return trained


class _Reader:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.stages = [Stage("input", list(shape), Sum([], np.zeros(math.prod(shape))))]
        self.faults: dict[str, None] = {}
        self.ending, self.usual_peak = "linear", 1.0

    def output_of(self, stage: int) -> Sum:
        return Sum([Term(stage, [])], np.zeros(self.stages[stage].size))

    def read(self, tensor: Any, known: dict[int, Sum], is_last: bool) -> Sum:
        if id(tensor) not in known:
            layer, use, place = tensor._keras_history
            feeds = layer._inbound_nodes[use].input_tensors
            passes_on = is_last and type(layer).__name__ in _PASSING_ON
            inputs = [self.read(feed, known, passes_on) for feed in feeds]
            if getattr(layer, "outputs", None):  # A model within the model.
                given = dict(zip(map(id, layer.inputs), inputs, strict=True))
                known[id(tensor)] = self.read(layer.outputs[place], given, is_last)
            else:
                call = Call(layer, inputs, list(map(_shape, feeds)), _shape(tensor))
                known[id(tensor)] = self._output(call, is_last)
        return known[id(tensor)]

    def _output(self, call: Call, is_last: bool) -> Sum:
        layer, kind = call.layer, type(call.layer).__name__
        if fault := obstacle(layer, call.shapes, is_last):
            self.faults[fault] = None
        if self.faults:  # From here on, the walk only looks for more of them.
            return Sum([], np.zeros(0))
        if kind == "Rescaling" and len(self.stages) == 1 and np.max(layer.scale) < 0.1:
            self.usual_peak = 255.0
        drive, activation = RULES[kind](call), activation_of(layer)
        self.ending = activation if activation in FINAL else self.ending
        if activation != "relu":
            return drive
        uses = sum(stage.name.partition(" #")[0] == layer.name for stage in self.stages)
        name = f"{layer.name} #{uses + 1}" if uses else layer.name
        self.stages.append(Stage(name, list(call.output_shape), drive))
        return self.output_of(len(self.stages) - 1)


def _shape(tensor: Any) -> tuple[int, ...]:
    return tuple(tensor.shape[1:])


def _code_in(config: Any) -> list[str]:
    """The layers of a saved model that are code, at which Keras would stop without their names."""
    if isinstance(config, list):
        return [fault for item in config for fault in _code_in(item)]
    if not isinstance(config, dict) or not isinstance(own := config.get("config"), dict):
        return []
    kind = config.get("class_name")
    if kind == "Lambda" or not str(config.get("module")).startswith("keras"):
        return [
            f"The layer {own.get('name')!r} ({kind}) is code, which safe mode does not load: "
            "write it with Keras's own layers, in a Sequential or functional model."
        ]
    return _code_in(own.get("layers"))


def _refusal(faults: list[str]) -> UnsupportedModelError:
    rest = len(faults) - _MOST_NAMED
    return UnsupportedModelError(
        " ".join(faults[:_MOST_NAMED]) + f" So it is with {rest} more." * (rest > 0),
        "Then train the model again.",
    )


def _require_same_outputs(model: Any, trained: Trained, ending: str) -> None:
    """The stages stand in for Keras from here on, so they must compute what it does."""
    x = np.random.default_rng(0).uniform(0, trained.usual_peak, (8, *trained.stages[0].shape))
    theirs, scores = array(model(x.astype(np.float32), training=False)), trained.run(x)[0]
    if not np.isfinite(theirs).all():
        raise InputError(f"{trained.name} gives outputs that are not finite.", "Train it again.")
    ours = _ENDINGS.get(ending, np.asarray)(scores.reshape(theirs.shape))
    is_coarse = any("16" in layer.compute_dtype for layer in model.layers)
    allowed = (0.05 if is_coarse else 1e-3) * max(np.abs(scores).max(), 1e-6)
    if (gap := np.abs(ours - theirs).max()) > allowed + 1e-6:
        raise UnsupportedModelError(
            f"As it was read, {trained.name} differs from Keras by {gap:.2g}.",
            "Use its layers with their usual options, and none with training=True.",
        )
