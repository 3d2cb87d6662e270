"""Writes the chip's half of a lowered model, and the code that loads it, for `runtime.chip`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from spikeport.targets.compat import numpy2
from spikeport.targets.loihi.deploy import runtime
from spikeport.targets.loihi.fit import FitReport

RUNTIME = "_runtime"
"""The name of `runtime`'s copy."""

_SCALARS = (bool, int, float, type(None), np.generic)
# nengo-loihi's default. Above its setting it drops input spikes, with only a warning.
_LEAST_SPIKE_ROOM = 50


def write_runtime(folder: Path) -> None:
    """Copy the runtime so that it imports itself, not spikeport, with `run.py` beside it."""
    (folder / RUNTIME).mkdir()
    for path in Path(runtime.__file__).parent.glob("*.py"):
        source = path.read_text(encoding="utf-8").replace(runtime.__name__, RUNTIME)
        place = folder if path.name == "run.py" else folder / RUNTIME
        (place / path.name).write_bytes(source.encode())
    # The user's nodes may make the calls that spikeport repairs.
    (folder / RUNTIME / "numpy2.py").write_bytes(Path(numpy2.__file__).read_bytes())
    with (folder / RUNTIME / "__init__.py").open("ab") as package:
        package.write(f"\nfrom {RUNTIME} import numpy2\n\nnumpy2.install()\n".encode())


def hardware_options(fit: FitReport) -> dict[str, int]:
    """Keywords for `HardwareInterface`, with room for a spike on every input axon at once."""
    most = fit["host_traffic"]["most_input_spikes_on_a_chip"]
    return {"n_chips": fit["chips"], "snip_max_spikes_per_step": max(most, _LEAST_SPIKE_ROOM)}


def write_chip(model: Any, fit: FitReport, precomputed: bool, folder: Path) -> None:
    pool = _Pool()
    synapses = {s: n for n, s in enumerate(s for block in model.blocks for s in block.synapses)}

    def source(item: Any) -> dict[str, Any]:
        axons = [{"synapse": synapses[a.target], "fields": pool.fields(a)} for a in item.axons]
        return {"size": int(item.n_neurons), "axons": axons}

    def learner(target: Any) -> int:
        return synapses[model.objs[model.nengo_probe_conns[target.error_target]]["decoders"]]

    probes = [model.objs[key]["out"] for key in model.chip2host_receivers]
    stored = {
        "dt": model.dt,
        "pes_error_scale": model.pes_error_scale,
        "hardware_options": hardware_options(fit),
        "precomputed": precomputed,
        "chips": [core["chip"] for core in fit["core_map"]],
        "cores": [
            source(block)
            | {
                "fields": pool.fields(block.compartment),
                "synapses": [_synapse(synapse, pool) for synapse in block.synapses],
            }
            for block in model.blocks
        ],
        "inputs": [source(model.spike_targets[key]) for key in model.host2chip_senders.values()],
        "errors": [
            {"synapse": learner(target), "size": int(node.size_in)}
            for node, target in model.host2chip_pes_senders.items()
        ],
        "probes": [
            {
                "state": probe.key,
                "cores": [model.blocks[block] for block in probe.target],
                "compartments": [pool.add(part) for part in probe.slice],
                "order": pool.add(probe.reindexing),
            }
            for probe in probes
        ],
    }
    (folder / "chip.json").write_text(json.dumps(stored), encoding="utf-8")
    np.savez_compressed(folder / "chip.npz", integers=np.concatenate(pool.parts))


def _synapse(synapse: Any, pool: _Pool) -> dict[str, Any]:
    return {
        "fields": pool.fields(synapse),
        "format": pool.fields(synapse.synapse_cfg),
        "atoms": len(synapse.weights[0]),
        "lengths": pool.add(np.array([row.size for row in synapse.weights])),
        "weights": pool.add(np.concatenate(synapse.weights, axis=None)),
        "indices": pool.add(np.concatenate(synapse.indices, axis=None)),
    }


class _Pool:
    """Joins the model's thousands of small arrays into one."""

    def __init__(self) -> None:
        self.parts: list[np.ndarray] = []
        self._size = 0

    def add(self, value: Any) -> Any:
        """A scalar itself, or an array's start, stop and type."""
        if not isinstance(value, np.ndarray):
            return value.item() if isinstance(value, np.generic) else value
        self.parts.append(value.astype(np.int32, casting="same_kind"))
        self._size += len(value)
        return [self._size - len(value), self._size, value.dtype.name]

    def fields(self, item: Any) -> dict[str, Any]:
        return {
            name: self.add(value)
            for name, value in vars(item).items()
            if isinstance(value, (*_SCALARS, np.ndarray))
        }
