"""Writes the host's half of a lowered model for `runtime.host`."""

from __future__ import annotations

import ast
import copy
import importlib.metadata
import json
import random
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import nengo
import numpy as np
from nengo.builder.processes import SimProcess
from nengo.utils.graphs import toposort
from nengo.utils.simulator import operator_dependency_graph

from spikeport.targets.loihi.deploy.carrying.carrier import Carrier
from spikeport.targets.loihi.deploy.node_functions import NodeFunctions
from spikeport.targets.loihi.deploy.stimulus import stimulus_operators
from spikeport.targets.loihi.emulator.tables import offsets
from spikeport.targets.loihi.program import Program

_HEADER = '''"""The functions that run on the host. Each `code_N` makes one of them."""

from __future__ import annotations
'''


class _Tap:
    """A probe on a signal that belongs to no Nengo object."""

    sample_every = None


class HostFiles:
    """Make it before the program runs, as it keeps the nodes' state, and write it afterwards."""

    def __init__(
        self,
        program: Program,
        nodes: NodeFunctions,
        probes: Mapping[nengo.Probe, str],
        live_inputs: bool,
    ) -> None:
        model = program.model
        host = self._host = model.host
        self._nodes = nodes
        operators = nodes.in_calling_order(toposort(operator_dependency_graph(host.operators)))
        sending = [*model.host2chip_senders, *model.host2chip_pes_senders]
        senders, n_sent = _border(operators, sending)
        receivers, n_received = _border(operators, model.chip2host_receivers.values())
        played = [] if live_inputs else stimulus_operators(operators, senders, receivers, nodes)
        self._taps = {op: (f"stimulus_{n}", _Tap()) for n, op in enumerate(played)}
        for op, (_, tap) in self._taps.items():
            host.probes.append(tap)
            host.sig[tap]["in"] = op.output

        carrier = self._carrier = Carrier()
        self._stored = {
            "dt": model.dt,
            "sent": n_sent,
            "received": n_received,
            "numpy_random": carrier.carry(np.random.get_state()),
            "python_random": carrier.carry(random.getstate()),
            "steps": [self._step(op, senders, receivers) for op in operators],
            "probes": {
                name: {
                    "signal": carrier.carry(host.sig[program.host_probes[probe]]["in"]),
                    "period": 1 if probe.sample_every is None else probe.sample_every / model.dt,
                }
                for probe, name in probes.items()
            },
        }
        carrier.finish()

    @property
    def packages(self) -> list[str]:
        """What the chip's host must be able to import."""
        named = {"nengo", "nengo_loihi", *self._carrier.packages}
        return sorted(named - sys.stdlib_module_names - {"nengo_spa"})

    def notices(self) -> list[str]:
        notices = []
        if more := sorted(set(self.packages) - {"nengo", "nengo_loihi", "numpy", "scipy"}):
            notices.append(f"Host nodes need these on the chip's host too: {', '.join(more)}.")
        absent = {entry["what"] for entry in self._carrier.entries if entry["kind"] == "absent"}
        notices += [f"Host code can reach {what}, which is left out." for what in sorted(absent)]
        for _, source in self._carrier.sources.values():
            try:
                ast.parse(source, feature_version=(3, 8))
            except SyntaxError as error:
                origin = source.partition("\n")[0].removeprefix("# ")
                notices.append(f"{origin} will not run on NxSDK's Python 3.8: {error.msg}.")
        return notices

    def write(self, folder: Path) -> None:
        carrier = self._carrier
        stored = self._stored | {"values": carrier.entries}
        (folder / "host.json").write_text(json.dumps(stored), encoding="utf-8")
        code = "\n\n".join([_HEADER, *(source for _, source in carrier.sources.values())])
        (folder / "host_code.py").write_bytes(code.encode())
        if "nengo_spa" in carrier.packages:
            _copy_nengo_spa(folder / "nengo_spa")
        stimulus = {name: self._host.params[tap] for name, tap in self._taps.values()}
        np.savez_compressed(folder / "host.npz", allow_pickle=False, **carrier.arrays)
        np.savez_compressed(folder / "stimulus.npz", allow_pickle=False, **stimulus)

    def _step(self, op: Any, senders: dict[Any, slice], receivers: dict[Any, slice]) -> Any:
        function, generator = self._nodes.unwrapped(op)
        common = {} if generator is None else {"generator": self._carrier.carry(generator)}
        step: dict[str, Any]
        if op in senders:
            step, signal = {"send": [senders[op].start, senders[op].stop]}, op.input
        elif op in receivers:
            step, signal = {"receive": [receivers[op].start, receivers[op].stop]}, op.output
        elif op in self._taps:
            step, signal = {"play": self._taps[op][0]}, op.output
        else:
            if generator is not None:
                op = copy.copy(op)
                op.fn = function
            return common | {"operator": self._carrier.carry(op)}
        takes_seed = isinstance(op, SimProcess) and op.process.seed is None
        return common | step | {"signal": self._carrier.carry(signal), "takes_seed": takes_seed}


def _copy_nengo_spa(folder: Path) -> None:
    """It is plain Python, and `Transcode` nodes need it, so it travels, with its licence."""
    import nengo_spa

    ignored = shutil.ignore_patterns("tests", "conftest.py", "__pycache__")
    shutil.copytree(Path(nengo_spa.__file__).parent, folder, ignore=ignored)
    for file in importlib.metadata.files("nengo-spa") or ():
        if file.name.startswith("LICENSE"):
            (folder / file.name).write_bytes(file.read_binary())


def _border(operators: list[Any], nodes: Iterable[nengo.Node]) -> tuple[dict[Any, slice], int]:
    """Each border node's operator, with its place in the vector that crosses."""
    by_process = {id(op.process): op for op in operators if isinstance(op, SimProcess)}
    return offsets((by_process[id(n.output)], int(n.size_in + n.size_out)) for n in nodes)
