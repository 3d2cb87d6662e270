"""Turns what a user calls a model (a path, a built-in's name, a network) into a `Source`."""

from __future__ import annotations

import contextlib
import difflib
import functools
import math
import os
import pickle
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle
import nengo

from spikeport._importers import IMPORTERS, KERAS, import_model
from spikeport.core.classifier import is_keras
from spikeport.core.dataset import Data, DataSet, read_data
from spikeport.core.errors import InputError
from spikeport.core.examples import SHOWN, Examples
from spikeport.core.experiment import Experiment
from spikeport.core.labels import callers_variables, remember_variable_names
from spikeport.core.source import Source
from spikeport.core.vocabularies import find_vocabularies, note_vocabularies
from spikeport.networks.catalog import BUILT_INS

Model: TypeAlias = nengo.Network | Experiment | str | os.PathLike[str] | Callable[[], nengo.Network]


def source_of(
    model: Model | Source,
    seconds: float | None = None,
    seed: int = 0,
    stimulate: bool = False,
    inputs: Mapping[str, Any] | None = None,
    data: Data | None = None,
    learn: float | None = None,
) -> Source:
    """With `data`, `seconds` are those of one example."""
    if isinstance(model, Source):
        return model
    for verb, time in (("run", seconds), ("learn", learn)):
        if time is not None and not (isinstance(time, Real) and 0 < time < math.inf):
            raise InputError(f"Cannot {verb} for {time!r} s.", "Give a positive number of seconds.")
    if not isinstance(seed, Integral) or not 0 <= seed < 2**31 - 1:
        raise InputError(f"The seed is {seed!r}.", "Give a whole number from 0 up.")
    files = {name: Path(path) for name, path in (inputs or {}).items()}
    argument = os.fspath(model) if isinstance(model, str | os.PathLike) else None
    if stimulate and data is not None:
        raise InputError("The examples are the stimulus.", "Leave out --stimulate, or --data.")
    labelled = None if data is None else read_data(data)
    make = _from_memory(model, labelled) if argument is None else _from_argument(argument, labelled)
    source = Source(make, argument, seconds, int(seed), bool(stimulate), files)
    if labelled:
        examples = Examples(labelled.take(labelled.order[:SHOWN]), labelled.extremes, seconds)
        source = replace(source, seconds=None, data=labelled, examples=examples)
    if stimulate and re.fullmatch(r"(?i).*\.nir(:[^/\\]*)?", argument or ""):
        # A NIR graph takes spikes, and would hardly answer the usual test signals.
        from spikeport._nir.stimulus import play_spikes

        source = source.edited(play_spikes, seed=source.seed, keep=tuple(source.inputs))
    if learn is not None:
        from spikeport._frozen import frozen_after

        source = frozen_after(source, float(learn))
    return source


def _converted(model: Any, data: DataSet | None) -> Callable[[int], Experiment]:
    from spikeport._keras import convert

    return convert(model, data)


def _from_argument(text: str, data: DataSet | None) -> Callable[[int], Experiment]:
    if text in BUILT_INS:
        return BUILT_INS[text].experiment
    file, _, name = text.rpartition(":")
    if Path(text).exists() or not (file and (name.isidentifier() or name.isdecimal())):
        file, name = text, ""
    path = Path(file).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder.", "Give the path of a model script.")
    if not path.exists():
        suffixes = (*IMPORTERS, KERAS)
        known = [*BUILT_INS, *(str(p) for p in path.parent.glob("*") if p.suffix in suffixes)]
        nearest = difflib.get_close_matches(file, known, n=1, cutoff=0.75)
        raise InputError(
            f"There is no script or built-in model {file!r}.",
            f"Did you mean {nearest[0]!r}?" if nearest else f"Built in: {', '.join(BUILT_INS)}.",
        )
    if path.suffix.lower() in (".h5", ".hdf5"):
        raise InputError(
            f"{path.name} is in Keras's old format, which is not read in safe mode.",
            "Load it in Python, and save it with model.save('NAME.keras').",
        )
    if path.suffix.lower() == KERAS:
        return _converted(path.absolute(), data)
    return functools.partial(import_model, path.absolute(), name or None)


def _from_memory(model: Any, data: DataSet | None) -> Callable[[int], Experiment]:
    if is_keras(model):
        return _converted(model, data)
    if isinstance(model, nengo.Network):
        model = _with_defaults(model)
    if isinstance(model, Experiment):
        network = model.network
        own = {id(item) for item in network.all_objects}
        names = {k: v for k, v in callers_variables(network).items() if id(v) in own}
        return functools.partial(_copy, model, names, find_vocabularies(network))
    if callable(model):
        return functools.partial(_call, model)
    raise InputError(
        f"Expected a nengo.Network, not {type(model).__name__}.",
        "Pass the model, a script's path or a built-in's name.",
    )


def _copy(
    experiment: Experiment, names: dict[str, object], vocabularies: dict[Any, Any], seed: int
) -> Experiment:
    # What cannot be pickled is only ever loaded in a forked process, which is a copy itself.
    with contextlib.suppress(Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        packed = cloudpickle.dumps((experiment, names, vocabularies))
        experiment, names, vocabularies = pickle.loads(packed)
    remember_variable_names(names)
    note_vocabularies(vocabularies)
    return experiment


def _call(function: Callable[[], Any], seed: int) -> Experiment:
    made = function()
    if not isinstance(made, nengo.Network | Experiment):
        raise InputError(f"The function gives {type(made).__name__}.", "Return a nengo.Network.")
    return made if isinstance(made, Experiment) else _with_defaults(made)


def _with_defaults(network: nengo.Network) -> Experiment:
    return Experiment(network, network.label or "model", states_seconds=False)
