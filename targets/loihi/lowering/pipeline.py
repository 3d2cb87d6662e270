"""The passes, in order."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import nengo
import numpy as np

from spikeport.core.labels import object_labels
from spikeport.targets.corrections import read_corrections
from spikeport.targets.loihi.lowering.calibrated import correct_gains, correct_ranges_and_timing
from spikeport.targets.loihi.lowering.decoders import refit_decoders
from spikeport.targets.loihi.lowering.dither import dither_neurons
from spikeport.targets.loihi.lowering.emitting import emit_model
from spikeport.targets.loihi.lowering.filters import share_filters
from spikeport.targets.loihi.lowering.folding import fold_passthroughs, gather_inputs
from spikeport.targets.loihi.lowering.form import Form
from spikeport.targets.loihi.lowering.host_output import connect_outputs
from spikeport.targets.loihi.lowering.learning import add_learning
from spikeport.targets.loihi.lowering.loops import pace_loops
from spikeport.targets.loihi.lowering.neurons import tune_neurons
from spikeport.targets.loihi.lowering.oscillators import find_oscillators
from spikeport.targets.loihi.lowering.packing import pack_cores
from spikeport.targets.loihi.lowering.placement import place
from spikeport.targets.loihi.lowering.reading import read_network
from spikeport.targets.loihi.lowering.routing import choose_routes, split_fan_ins
from spikeport.targets.loihi.lowering.scaling import connect_inputs, scale_neurons
from spikeport.targets.loihi.program import Population, Program
from spikeport.targets.native.builder import build_model


def build_reference(form: Form) -> list[str]:
    """Draw the same neurons and decoders as the reference does."""
    form.reference = build_model(form.network, form.dt)
    return []


# A pass changes the form and lists what it changed. Its docstring is its reason.
PASSES: list[Callable[[Form], list[str]]] = [
    place,
    build_reference,
    read_network,
    fold_passthroughs,
    tune_neurons,
    gather_inputs,
    find_oscillators,
    choose_routes,
    share_filters,
    correct_ranges_and_timing,
    pace_loops,
    split_fan_ins,
    dither_neurons,
    refit_decoders,
    correct_gains,
    scale_neurons,
    connect_inputs,
    add_learning,
    connect_outputs,
    pack_cores,
    emit_model,
]
_CHANGES_KEPT = 20


def lower_network(
    network: nengo.Network, dt: float, allow_host: bool, calibration: Any, unrounded: bool
) -> Program:
    corrections = {} if calibration is None else read_corrections(calibration, network, dt)
    form = Form(network, dt, object_labels(network), allow_host, corrections, unrounded)
    records = []
    for step in PASSES:
        changes = step(form)
        records.append(
            {
                "name": step.__name__,
                "reason": inspect.getdoc(step),
                "count": len(changes),
                "changes": changes[:_CHANGES_KEPT],
            }
        )
    hosted = [e for e in form.ensembles if e in form.on_host and e.neuron_type != nengo.Direct()]
    return Program(
        model=form.model,
        precompute=False,
        populations=_populations(form),
        neurons_on_host=sum(ensemble.n_neurons for ensemble in hosted),
        notices=list(dict.fromkeys(form.notices)),
        passes=records,
        host_probes=form.host.stand_ins,
        parameters={
            k: v for k, v in form.reference.params.items() if not isinstance(k, nengo.Probe)
        },
        lowered=form,
    )


def _populations(form: Form) -> list[Population]:
    number = np.zeros(form.circuit.size, int)
    number[np.concatenate(form.cores)] = np.arange(sum(map(len, form.cores)))
    pieces: dict[tuple[str, str], list[np.ndarray]] = {}
    for part in form.circuit.parts:
        pieces.setdefault((part.label, part.kind), []).append(number[part.compartments])
    ensembles = {group.label: group.ensemble for group in form.groups}
    return [
        Population(label, kind, np.concatenate(compartments), ensembles[label])
        for (label, kind), compartments in pieces.items()
    ]
