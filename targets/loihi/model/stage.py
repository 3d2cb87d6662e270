"""A finished program as text."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spikeport.core.labels import listed
from spikeport.targets.loihi.program import Program


def describe_model(program: Program) -> Iterator[str]:
    model = program.model
    residents: list[dict[str, None]] = [{} for _ in model.blocks]
    ends = np.cumsum([block.n_neurons for block in model.blocks])
    for population in program.populations:
        for core in np.unique(np.searchsorted(ends, population.compartments, "right")):
            residents[core][population.label] = None
    for block, labels in zip(model.blocks, residents, strict=True):
        exponents = sorted({synapse.synapse_cfg.weight_exp for synapse in block.synapses})
        yield (
            f"{block.label} ({listed(list(labels), 3)}): {block.n_neurons} compartments, "
            f"{sum(synapse.n_axons for synapse in block.synapses)} axons in, "
            f"{sum(axon.n_axons for axon in block.axons)} out, weight exponents {exponents}"
        )
    yield from (f"input: {source.n_neurons} channels" for source in model.inputs)
    yield from (f"probe: {probe.key} on {len(probe.target)} core(s)" for probe in model.probes)
