"""Turns what a user calls a model (a path, a built-in's name, a network) into a `Source`."""

from __future__ import annotations

import contextlib
import difflib
import functools
import math
import os
import pickle
import warnings
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle
import nengo

from spikeport._importers import IMPORTERS, import_model
from spikeport.core.errors import InputError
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
) -> Source:
    if isinstance(model, Source):
        return model
    if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds < math.inf):
        raise InputError(f"Cannot run for {seconds!r} s.", "Give a positive number of seconds.")
    if not isinstance(seed, Integral) or not 0 <= seed < 2**31 - 1:
        raise InputError(f"The seed is {seed!r}.", "Give a whole number from 0 up.")
    files = {name: Path(path) for name, path in (inputs or {}).items()}
    argument = os.fspath(model) if isinstance(model, str | os.PathLike) else None
    make = _from_memory(model) if argument is None else _from_argument(argument)
    return Source(make, argument, seconds, int(seed), bool(stimulate), files)


def _from_argument(text: str) -> Callable[[int], Experiment]:
    if text in BUILT_INS:
        return BUILT_INS[text].experiment
    file, _, name = text.rpartition(":")
    if Path(text).exists() or not (file and (name.isidentifier() or name.isdecimal())):
        file, name = text, ""
    path = Path(file).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder.", "Give the path of a model script.")
    if not path.exists():
        known = [*BUILT_INS, *(str(p) for p in path.parent.glob("*") if p.suffix in IMPORTERS)]
        nearest = difflib.get_close_matches(file, known, n=1, cutoff=0.75)
        raise InputError(
            f"There is no script or built-in model {file!r}.",
            f"Did you mean {nearest[0]!r}?" if nearest else f"Built in: {', '.join(BUILT_INS)}.",
        )
    return functools.partial(import_model, path.absolute(), name or None)


def _from_memory(model: Any) -> Callable[[int], Experiment]:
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
