"""What one core holds, by Intel's accounting and nengo-loihi's validator and hardware builder."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from spikeport.targets.loihi.cores.accounting import RowFormat, axon_entries, memory_bits

_THRESHOLD_STEP = 64
_LARGEST_BIAS = (2**12 - 1) * 2**7


def core_usage(block: Any, chip: int, chip_of: Mapping[Any, int]) -> dict[str, int]:
    """How much of each resource in `CORE_LIMITS` a block takes. `chip_of` places each synapse."""
    state, synapses = block.compartment, block.synapses
    dynamics = [state.decay_u, state.decay_v, state.refract_delay, state.enable_noise]
    traces = {(s.tracing_tau, int(128 * s.tracing_mag)) for s in synapses if s.learning}
    entries = (
        axon.n_axons * axon_entries(chip_of[axon.target] != chip, shared=axon.pop_type != 0)
        for axon in block.axons
    )
    return {
        "compartments": int(block.n_neurons),
        "input_axons": int(sum(s.n_axons * s.idxs_per_synapse() for s in synapses)),
        "output_axons": int(sum(entries)),
        "synapse_bits": int(np.max(sum(map(_bits, synapses)))),
        "compartment_configurations": len(set(zip(*(d.tolist() for d in dynamics), strict=True))),
        "threshold_configurations": len(np.unique(_threshold_mantissas(block))),
        "synapse_configurations": len({synapse.synapse_cfg for synapse in synapses}),
        "trace_configurations": len(traces),
    }


def broken_rules(block: Any, spikes_read: bool) -> Iterator[tuple[str, str]]:
    """Settings that the emulator takes and the chip does not: each one's name and fault.

    `spikes_read` says whether the host reads this core's spikes while the chip runs.
    """
    state = block.compartment
    for name, values, lowest, highest in (
        ("current_decay", state.decay_u, 0, 4095),
        ("voltage_decay", state.decay_v, 0, 4095),
        ("refractory_steps", state.refract_delay, 1, 63),
        ("threshold", _threshold_mantissas(block), 1, 2**17 - 1),
        ("bias", state.bias, -_LARGEST_BIAS, _LARGEST_BIAS),
    ):
        if len(outside := values[(values < lowest) | (values > highest)]):
            yield name, f"{name.replace('_', ' ')} {outside[0]:.0f}, outside {lowest} to {highest}"
    if np.log2(1 - state.vmin) % 1 or (np.log2(state.vmax + 1) - 9) % 2:
        yield "voltage_range", f"voltage limits {state.vmin} and {state.vmax}, which no core offers"
    if spikes_read and np.ptp(state.refract_delay):
        yield "spike_readout", "several refractory periods, so that its spikes cannot be read"
    if len({synapse.learning for synapse in block.synapses}) > 1:
        yield "learning_synapses", "both learning and fixed synapses"
    for synapse in block.synapses:
        yield from _broken_synapse_rules(synapse)


def _broken_synapse_rules(synapse: Any) -> Iterator[tuple[str, str]]:
    form = synapse.synapse_cfg
    mantissas = np.concatenate(synapse.weights, axis=None) // form.scale
    if np.any((mantissas < -256) | (mantissas > 255)):
        yield "weights", "weights beyond 9 bits"
    if np.concatenate(synapse.indices, axis=None).max(initial=0) >= 2**form.real_idx_bits:
        yield "synapse_indices", f"synapse indices beyond {form.real_idx_bits} bits"
    if synapse.pop_type == 16 and synapse.atom_bits() > 5:
        yield "population_axons", "more than 32 filters on 16-bit population axons"
    elif synapse.pop_type == 16 and synapse.n_axons > 2 ** synapse.axon_bits():
        yield "population_axons", f"more than {2 ** synapse.axon_bits()} 16-bit population axons"


def _threshold_mantissas(block: Any) -> np.ndarray:
    return np.round(block.compartment.vth / _THRESHOLD_STEP)


def _bits(synapse: Any) -> np.ndarray:
    config = synapse.synapse_cfg
    form = RowFormat(
        weight_bits=config.real_weight_bits + config.delay_bits + config.tag_bits,
        index_bits=config.real_idx_bits,
        sparse=config.compression == 0,
        entry_size=config.n_synapses + 1,
    )
    sources, lengths = np.reshape([row.shape for row in synapse.weights], (-1, 2)).T
    return memory_bits(lengths, form, sources).sum(axis=0)
