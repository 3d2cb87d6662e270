"""Rounds the packed circuit to the chip's formats, as a `nengo_loihi.builder.Model`."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.placement import has_neurons
from spikeport.targets.loihi import upstream
from spikeport.targets.loihi.circuit.netlist import CoreKind
from spikeport.targets.loihi.cores.accounting import CORE_LIMITS
from spikeport.targets.loihi.cores.rounding import Rounding
from spikeport.targets.loihi.cores.stage import Cores
from spikeport.targets.loihi.host.halves import operators_ahead
from spikeport.targets.loihi.model.shared import add_shared_axons, shared_synapse
from spikeport.targets.loihi.program import Population, Program
from spikeport.targets.loihi.units import MANTISSA, MAX_BIAS, WEIGHT_STEP, weight_shift

_SYNAPSE_FORMATS = CORE_LIMITS["synapse_configurations"]
_INDICES = np.arange(1024, dtype=np.int32)[None, :]


def emit_model(cores: Cores, log: Log, unrounded: bool = False) -> Program:
    """Round each run of weights with its own exponent, and let nengo-loihi validate it all."""
    graph = cores.graph
    model = upstream.Model(dt=graph.dt, label=graph.reference.label)
    model.pes_error_scale = 1.0
    owners: list[Any] = []
    home, place = np.zeros((2, len(cores.settings)), int)
    for core in cores.members:
        owners.append(_block(cores.settings[core], cores.kind_of(core), len(owners)))
        model.add_block(owners[-1])
    for sender, channels in cores.border.spike_senders.items():
        owners.append(upstream.SpikeInput(len(channels), label="host"))
        model.add_input(owners[-1])
        model.host2chip_senders[sender], model.spike_targets[sender] = sender, owners[-1]
    for index, members in enumerate([*cores.members, *cores.border.spike_senders.values()]):
        home[members], place[members] = index, np.arange(len(members))

    start, rounding = 0, None if unrounded else Rounding(cores.settings)
    for number, (block, core) in enumerate(zip(model.blocks, cores.members, strict=True)):
        tile = cores.tiles.get(number)
        for window in tile.windows if tile else ():
            block.add_synapse(shared := shared_synapse(cores.tiles[number], window, unrounded))
            add_shared_axons(shared, window, owners, home, place)
        formats = _SYNAPSE_FORMATS - len(block.synapses)
        learning = cores.kind_of(core).learning
        entries = slice(*cores.weights.indptr[[start, start + len(core)]])
        for synapse, sources in _synapses(
            cores.weights[start : start + len(core)], cores.opens_run[entries], rounding, formats
        ):
            block.add_synapse(synapse)
            _add_axons(synapse, owners, home[sources], place[sources])
            if learning is not None:
                _make_learning(model, synapse, learning)
        start += len(core)
    for node, (state, compartments) in cores.border.receivers.items():
        probe = _probe(state, owners, home[compartments], place[compartments])
        model.add_probe(probe)
        model.chip2host_receivers[node], model.objs[node]["out"] = node, probe

    upstream.validate_model(model)
    model.host.seeds.update(graph.reference.seeds)
    model.host.seeded.update(graph.reference.seeded)
    model.host.build(cores.border.host.network)
    synapses = sum(synapse.size() for block in model.blocks for synapse in block.synapses)
    log.changed(f"{synapses} weights have 8 bits each")
    hosted = (
        e for e in cores.border.host.network.ensembles if has_neurons(e) and e in graph.labels
    )
    ahead = operators_ahead(model)
    return Program(
        model=model,
        precompute=ahead is not None,
        ahead=ahead,
        populations=_populations(cores),
        neurons_on_host=sum(ensemble.n_neurons for ensemble in hosted),
        host_probes=cores.border.host.stand_ins,
        parameters={
            k: v for k, v in graph.reference.params.items() if not isinstance(k, nengo.Probe)
        },
        lowered=True,
        coders=cores.border.coders,
        passive_probes=[model.objs[node]["out"] for node in cores.border.passive],
        chips=cores.chips.tolist(),
        labels=graph.labels,
    )


def _populations(cores: Cores) -> list[Population]:
    number = np.zeros(len(cores.settings), int)
    number[np.concatenate(cores.members)] = np.arange(sum(map(len, cores.members)))
    pieces: dict[tuple[str, str], list[np.ndarray]] = {}
    for part in cores.parts:
        pieces.setdefault((part.label, part.kind), []).append(number[part.compartments])
    ensembles = {each.label: each.ensemble for each in cores.graph.populations}
    return [
        Population(label, kind, np.concatenate(compartments), ensembles[label])
        for (label, kind), compartments in pieces.items()
    ]


def _block(settings: np.ndarray, kind: CoreKind, number: int) -> Any:
    block = upstream.LoihiBlock(len(settings), label=f"core {number}")
    compartment = block.compartment
    compartment.decay_u = settings["current_decay"].copy()
    compartment.decay_v = settings["voltage_decay"].copy()
    compartment.scale_u = compartment.scale_v = False
    compartment.refract_delay = settings["refractory"] + 1
    compartment.vth = settings["threshold"].copy()
    bias = np.clip(settings["bias"], -MAX_BIAS, MAX_BIAS)
    step = 2 ** np.ceil(np.log2(np.maximum(np.abs(bias) / 4095, 1)))
    compartment.bias = (np.round(bias / step) * step).astype(np.int32)
    compartment.vmin, compartment.vmax = -(2**23 - 1) if kind.signed_voltage else 0, 2**23 - 1
    compartment.enable_noise[:] = kind.noise_exponent is not None
    compartment.noise_exp, compartment.noise_at_membrane = kind.noise_exponent or 1, 1
    return block


def _synapses(
    weights: csr_array, opens_run: np.ndarray, rounding: Rounding | None, formats: int
) -> list[tuple[Any, np.ndarray]]:
    """One synapse for each exponent in use, with the source of each of its axons."""
    if not weights.nnz:
        return []
    by_source = csr_array((np.arange(weights.nnz), weights.indices, weights.indptr)).tocsc()
    source = weights.indices[by_source.data]
    target, value = by_source.indices, weights.data[by_source.data]
    opens = (np.diff(source, prepend=-1) != 0) | opens_run[by_source.data]
    heads, run = np.flatnonzero(opens), np.cumsum(opens) - 1
    first = target[heads]
    length = np.maximum.reduceat(target, heads) - first + 1
    largest = np.maximum.reduceat(np.abs(value), heads)
    shift = _few(weight_shift(largest), formats)

    offset = np.cumsum(length) - length
    if rounding:
        step, steps = (WEIGHT_STEP << shift)[run], np.empty(weights.nnz, np.float32)
        steps[by_source.data] = step
        rounding.apply(weights, steps)
        value = np.clip(weights.data[by_source.data], -MANTISSA * step, MANTISSA * step)
    rounded = np.zeros((1, length.sum()), np.int32)
    rounded[0, (offset - first)[run] + target] = value
    synapses = []
    for own in np.unique(shift):
        runs = np.flatnonzero(shift == own)
        spans = list(
            zip(offset[runs].tolist(), first[runs].tolist(), length[runs].tolist(), strict=True)
        )
        synapse = upstream.Synapse(len(runs))
        synapse.weights = [rounded[:, at : at + n] for at, _, n in spans]
        synapse.indices = [_INDICES[:, at : at + n] for _, at, n in spans]
        # Dense rows of signed 8-bit weights, whose lowest bit the chip gives to the sign.
        synapse.format(
            compression=3,
            idx_bits=5,
            fanout_type=1,
            n_synapses=63,
            weight_bits=7,
            weight_exp=int(own) - 1,
        )
        synapses.append((synapse, source[heads[runs]]))
    return synapses


def _few(shift: np.ndarray, formats: int) -> np.ndarray:
    """Raise the rarest exponents to the next, until the core has a format for each."""
    while len((counted := np.unique_counts(shift)).values) > max(formats, 1):
        rarest = np.argmin(counted.counts[:-1])
        shift[shift == counted.values[rarest]] = counted.values[rarest + 1]
    return shift


def _add_axons(synapse: Any, owners: list[Any], home: np.ndarray, place: np.ndarray) -> None:
    for index in np.unique(home):
        rows = np.flatnonzero(home == index)
        while len(rows):  # a source with several runs takes one axon for each
            _, firsts = np.unique(place[rows], return_index=True)
            targets = np.full(owners[index].n_neurons, -1, np.int32)
            targets[place[rows[firsts]]] = rows[firsts]
            axon = upstream.Axon(len(firsts))
            axon.target = synapse
            axon.set_compartment_axon_map(targets)
            owners[index].add_axon(axon)
            rows = np.delete(rows, firsts)


def _make_learning(model: Any, synapse: Any, core: Any) -> None:
    for row in synapse.weights:
        row[:] = 0
    synapse.set_learning(tracing_tau=core.trace_steps, tracing_mag=core.trace_increment, wgt_exp=0)
    synapse.format(weight_exp=0)
    # The rate that nengo-loihi's microcode fixes.
    synapse.learning_rate, synapse._lr_int, synapse._lr_exp = 2.0**-7, 1, -7
    model.host2chip_pes_senders[core.sender] = upstream.PESModulatoryTarget(core.sender)
    model.nengo_probe_conns[core.sender] = core.sender
    model.objs[core.sender]["decoders"] = synapse


def _probe(state: str, owners: list[Any], home: np.ndarray, place: np.ndarray) -> Any:
    cores, order = np.unique(home), np.argsort(home, kind="stable")
    return upstream.LoihiProbe(
        target=[owners[core] for core in cores],
        key=state,
        slice=[place[home == core] for core in cores],
        reindexing=None if np.all(np.diff(order) > 0) else np.argsort(order),
    )
