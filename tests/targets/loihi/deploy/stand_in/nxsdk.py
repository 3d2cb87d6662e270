"""A stand-in for NxSDK, with which nengo-loihi's hardware code runs up to its NxSDK calls.

It steps the chips from the registers that were set, without noise or learning. With snips, it
answers on loopback as the host snip would. It shows that our side is consistent, and nothing about
silicon. With STAND_IN_COMPILES set, the generated snips are compiled and do the answering. With
STAND_IN_LOG set, what the board was given is written to that file.
"""

import array
import collections
import json
import os
import socket
import sys
import threading
import types
from pathlib import Path
from unittest import mock

import numpy as np
import scipy.sparse
from stand_in_snips import CompiledSnips, ImitatedSnips

__version__ = "0.9.9+stand.in"
__path__ = []

# Not zero, so that an index cannot pass for an identifier.
FIRST_CHIP, FIRST_CORE = 2, 4


class Registers:
    """Takes any attribute, index or setting."""

    def configure(self, **settings):
        vars(self).update(settings)

    def __getattr__(self, name):
        if name == "items":
            return vars(self).setdefault(name, collections.defaultdict(Registers))
        return vars(self).setdefault(name, Registers())

    def __getitem__(self, index):
        return self.items[index]


class Synapses:
    """Set in order, and too many for an object each."""

    def __init__(self):
        self.values = array.array("h")

    def __getitem__(self, index):
        assert 3 * index == len(self.values)
        return self

    def configure(self, CIdx, Wgt, synFmtId, LrnEn):
        self.values.extend((CIdx, int(Wgt), synFmtId))


class Core(Registers):
    def __init__(self, chip, number):
        self.parent, self.id, self.cxState = chip, FIRST_CORE + number, self
        self.synapses, self.axons = Synapses(), []

    def createDiscreteAxon(self, srcCxId, dstChipId, dstCoreId, dstSynMapId):
        self.axons.append((srcCxId, dstChipId, dstCoreId, dstSynMapId))

    def createPop32Axon(self, popId, srcCxId, srcRelCxId, dstChipId, dstCoreId, dstSynMapId):
        assert vars(self).setdefault("populations", {}).setdefault(srcCxId, popId) == popId
        self.axons.append((srcCxId, dstChipId, dstCoreId, dstSynMapId, srcRelCxId))

    def constants(self):
        for index in range(len(self.cxCfg.items)):
            cell = self.cxCfg[index]
            profile = self.cxProfileCfg[cell.cxProfile]
            yield (
                4095 - profile.decayU,
                4096 - profile.decayV,
                profile.refractDelay,
                int(cell.bias) << int(cell.biasExp),
                64 * self.vthProfileCfg[cell.vthProfile].staticCfg.vth,
                1 - 2**self.dendriteSharedCfg.negVmLimit,
            )

    def weights(self):
        """A row for each input axon and atom, and a column for each compartment."""
        target, mantissa, form = np.reshape(self.synapses.values, (-1, 3)).T
        scales = np.zeros(8, np.int32)
        for number, entry in self.synapseFmt.items.items():
            scales[number] = 2 ** (6 + entry.wgtExp)
        self.first_rows, rows = {}, []
        for axon, entry in self.synapseMap.items.items():
            if "synapsePtr" in vars(entry):  # and not a learning axon's trace
                self.first_rows[axon], length = len(rows), entry.synapseLen
                base = entry.population32MapEntry.cxBase if "popSize" in vars(entry) else 0
                atoms = range(vars(entry).get("popSize", 1))
                rows += [(entry.synapsePtr + atom * length, length, base) for atom in atoms]
        starts, lengths, bases = np.array(rows, int).reshape(-1, 3).T
        ends = np.r_[0, np.cumsum(lengths)]
        at = np.arange(ends[-1]) + np.repeat(starts - ends[:-1], lengths)
        entries = (mantissa * scales[form])[at], target[at] + np.repeat(bases, lengths), ends
        return scipy.sparse.csr_matrix(entries, (len(rows), len(self.cxCfg.items)))


class Mesh:
    """All the cores at once, to answer within the time that nengo-loihi allows."""

    def __init__(self, cores):
        self.cores = {(core.parent.id, core.id): core for core in cores}
        constants = np.array([row for core in cores for row in core.constants()], np.int64)
        self.keep_u, self.keep_v, self.delay, self.bias, self.vth, self.floor = constants.T
        self.U, self.V, self.resting = np.zeros((3, len(constants)), np.int64)
        blocks, cell, axon = [core.weights() for core in cores], 0, 0
        for core, block in zip(cores, blocks):  # noqa: B905 - this runs on Python 3.8
            core.cells, core.first_axon = slice(cell, cell + block.shape[1]), axon
            cell, axon = core.cells.stop, axon + block.shape[0]
        self.weights = scipy.sparse.block_diag(blocks, "csr")
        routes = [(c.cells.start + a[0], self.axon(*a[1:])) for c in cores for a in c.axons]
        self.sources, self.targets = np.array(routes, int).reshape(-1, 2).T
        self.in_flight, self.time = np.zeros(0, int), 0

    def axon(self, chip, core, number, atom=0):
        return self.cores[chip, core].first_axon + self.cores[chip, core].first_rows[number] + atom

    def inject(self, spikes):
        """Each is a chip, a core and an axon, and counts as sent in the last step."""
        self.in_flight = np.r_[self.in_flight, np.array([self.axon(*s) for s in spikes], int)]

    def step(self):
        heard = self.weights[self.in_flight]
        drive = np.bincount(heard.indices, heard.data, len(self.U)).astype(np.int64)
        self.U = np.sign(self.U) * (abs(self.U) * self.keep_u >> 12) + drive
        self.V = np.sign(self.V) * (abs(self.V) * self.keep_v >> 12) + self.U + self.bias
        self.V = np.clip(self.V, self.floor, 2**23 - 1)
        self.V[self.resting > 0] = 0
        self.spiked = self.vth < self.V
        self.V[self.spiked] = 0
        self.resting = np.maximum(np.where(self.spiked, self.delay, self.resting) - 1, 0)
        self.in_flight = self.targets[self.spiked[self.sources]]
        self.time += 1


class SpikeGenerator:
    addPop16Spike = addPop32Spike = None

    def __init__(self, board):
        self.due = board.due

    def addSpike(self, time, chipId, coreId, axonId):
        self.due[time].append((chipId, coreId, axonId))


class N2Board:
    def __init__(self, board_id, n_chips, cores_per_chip, synapses_per_core):
        self.n2Chips = [
            types.SimpleNamespace(id=FIRST_CHIP + n, parent=self) for n in range(n_chips)
        ]
        for chip, count in zip(self.n2Chips, cores_per_chip):  # noqa: B905
            chip.n2Cores = chip.n2CoresAsList = [Core(chip, n) for n in range(count)]
        self.mesh = self.snips = None
        self.executor = mock.Mock(hasStarted=lambda: self.mesh is not None)
        self.executor._host_coordinator.hostAddr = "127.0.0.1"
        self.createChannel = self.finishRun = mock.Mock()
        self.monitor = types.SimpleNamespace(probe=self.probe)
        self.due, self.probes, self.files, self.runs = collections.defaultdict(list), [], [], []

    def createSnip(self, phase, cFilePath=None, cppFile=None, **settings):
        self.files.append(Path(cFilePath or cppFile))

    def probe(self, core, compartments, key):
        series = [types.SimpleNamespace(data=[]) for _ in compartments]
        self.probes.append(
            (core, compartments, {"u": "U", "v": "V", "spike": "spiked"}[key], series)
        )
        return [types.SimpleNamespace(timeSeries=own) for own in series]

    def start(self):
        print("The stand-in board starts.")
        mesh = Mesh([core for chip in self.n2Chips for core in chip.n2Cores])
        if self.files:
            self.listener = socket.create_server(("127.0.0.1", 0))
            # The host snip is to connect to this listener alone.
            snip = sys._getframe(1).f_locals["self"].snips.host_snip
            snip.port = self.listener.getsockname()[1]
            kind = CompiledSnips if os.environ.get("STAND_IN_COMPILES") else ImitatedSnips
            self.snips = kind(mesh, self.n2Chips, self.files[0].parent, self.listener)
            threading.Thread(target=self.snips.serve, daemon=True).start()
        self.mesh = mesh

    def run(self, steps, aSync):
        self.runs.append(steps)
        for _ in range(0 if self.snips else steps):
            self.mesh.step()
            self.mesh.inject(self.due.pop(self.mesh.time, []))
            for core, compartments, state, series in self.probes:
                values = getattr(self.mesh, state)[core.cells][compartments]
                for own, value in zip(series, values.tolist()):  # noqa: B905
                    own.data.append(int(value))

    def disconnect(self):
        if self.snips:
            self.listener.close()
            self.snips.close()
        if path := os.environ.get("STAND_IN_LOG"):
            cores = self.mesh.cores
            facts = {
                "cores": [len(chip.n2Cores) for chip in self.n2Chips],
                "axons_between_chips": sum(a[1] != at[0] for at in cores for a in cores[at].axons),
                "runs": self.runs,
                "snips": self.snips and self.snips.log,
            }
            Path(path).write_text(json.dumps(facts))


def _provide(path, **contents):
    parent = sys.modules[__name__]
    for part in path.split("."):
        name = f"{parent.__name__}.{part}"
        setattr(parent, part, sys.modules.setdefault(name, types.ModuleType(name)))
        parent = sys.modules[name]
    vars(parent).update(contents)


_provide("arch.n2a.compiler.tracecfggen.tracecfggen", TraceCfgGen=mock.Mock())
_provide("arch.n2a.n2board", N2Board=N2Board)
_provide("compiler.microcodegen.interface", ruleToUCode=lambda *a, **k: mock.MagicMock(numUCodes=1))
_provide("graph.graph", Graph=object)
_provide("graph.nxinputgen.nxinputgen", BasicSpikeGenerator=SpikeGenerator)
_provide("graph.nxprobes", N2SpikeProbe=mock.Mock())
_provide("graph.processes.phase_enums", Phase=mock.Mock())
