"""`lower=False`: the network goes to nengo-loihi's builder as it is."""

from __future__ import annotations

import contextlib
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nengo
import numpy as np

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe, object_labels
from spikeport.targets.loihi.program import Population, Program
from spikeport.targets.loihi.upstream import Model
from spikeport.targets.tensor_nodes import refuse_tensor_nodes

_REMEDY = "Let spikeport lower the model: leave out --no-lower, or lower=False."


def build_unlowered(
    network: nengo.Network, dt: float, unrounded: bool, model: Any = None, **splitting: Any
) -> Program:
    """`model` is one to build into; `splitting` has `precompute` and `remove_passthrough`."""
    refuse_tensor_nodes(network, "Loihi")
    model = model or Model(dt=dt, label=f"{network}, dt={dt:f}")
    labels = object_labels(network)
    with _restoring_state(network), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            model.build(network, discretize=not unrounded, **splitting)
        except Exception as error:
            raise UnsupportedModelError(_refusal(error, labels), _REMEDY) from error
    for probe in model.nengo_probes:
        if probe.sample_every is not None:
            raise UnsupportedModelError(
                f"nengo-loihi does not support sample_every on {describe(probe, labels)}.", _REMEDY
            )
    notices = [f"nengo-loihi: {w.message}" for w in caught if w.category is UserWarning]
    on_host = [e for e in dict.fromkeys(network.all_ensembles) if not model.split.on_chip(e)]
    return Program(
        model=model,
        precompute=model.split.precompute,
        populations=_populations(model, network, labels),
        neurons_on_host=sum(e.n_neurons for e in on_host if e.neuron_type != nengo.Direct()),
        notices=list(dict.fromkeys(notices))[:10],
    )


@contextlib.contextmanager
def _restoring_state(network: nengo.Network) -> Iterator[None]:
    """Undo what the builder does to each network's config, and to NumPy's global generator."""
    tables = []
    for config in (net.config for net in [network, *network.all_networks]):
        tables.append(config.params)
        tables += [config[kind]._extra_params for kind in (nengo.Ensemble, nengo.Connection)]
    saved = [dict(table) for table in tables]
    random_state = np.random.get_state()
    try:
        yield
    finally:
        if network.seed is not None:
            np.random.set_state(random_state)
        for table, entries in zip(tables, saved, strict=True):
            table.clear()
            table.update(entries)


def _refusal(error: Exception, labels: dict[Any, str]) -> str:
    """Say what the builder was at, since many of its errors are bare assertions."""
    culprit = "the model"
    for frame, _ in traceback.walk_tb(error.__traceback__):
        # Only arguments: a loop's variable may be left over from work that succeeded.
        for name in frame.f_code.co_varnames[: frame.f_code.co_argcount]:
            candidate = frame.f_locals.get(name)
            if isinstance(candidate, nengo.base.NengoObject) and (
                culprit == "the model" or candidate in labels
            ):
                culprit = describe(candidate, labels)
    last = traceback.extract_tb(error.__traceback__)[-1]
    reason = str(error) or f"{type(error).__name__} at `{last.line}` in {Path(last.filename).name}"
    return f"nengo-loihi cannot build {culprit}: {reason.rstrip('.')}."


def _populations(model: Any, network: nengo.Network, labels: dict[Any, str]) -> list[Population]:
    starts = dict(zip(model.blocks, np.cumsum([0, *(b.n_neurons for b in model.blocks)])))  # noqa: B905

    def compartments(blocks: Any) -> np.ndarray:
        blocks = blocks if isinstance(blocks, list | tuple) else [blocks]
        where = np.concatenate([starts[b] + np.arange(b.n_neurons) for b in blocks])
        claimed.update(blocks)
        if len(blocks) > 1:
            where = where[np.argsort(np.concatenate([model.block_comp_map[b] for b in blocks]))]
        return where

    claimed: set[Any] = set()
    populations = [
        Population(labels[ens], "neurons", compartments(model.objs[ens]["out"]), ens)
        for ens in dict.fromkeys(network.all_ensembles)
        if ens in model.objs
    ]
    for conn, objects in model.objs.items():
        if isinstance(conn, nengo.Connection) and "decoded" in objects:
            blocks = objects["decoded"]
            if all(b in starts for b in (blocks if isinstance(blocks, list) else [blocks])):
                populations.append(
                    Population(describe(conn, labels), "decode", compartments(blocks))
                )
    populations += [
        Population(str(block.label), "decode", compartments(block))
        for block in model.blocks
        if block not in claimed
    ]
    return populations
