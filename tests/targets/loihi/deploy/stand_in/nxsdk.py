"""A stand-in for NxSDK, with which nengo-loihi's hardware code runs up to its NxSDK calls.

It steps one chip from the registers that were set, without noise or learning, and answers on
loopback as the host snip would. It shows that our side is consistent, and nothing about silicon.
"""

import collections
import re
import socket
import sys
import threading
import types
from pathlib import Path
from unittest import mock

import numpy as np

__version__ = "0.9.9+stand.in"
__path__ = []


class Registers:
    """Takes any attribute, index or setting."""

    def __init__(self, **settings):
        self.items = collections.defaultdict(Registers)
        self.configure(**settings)

    def configure(self, **settings):
        vars(self).update(settings)

    def __getattr__(self, name):
        return vars(self).setdefault(name, Registers())

    def __getitem__(self, index):
        return self.items[index]


class Core(Registers):
    def createDiscreteAxon(self, srcCxId, dstChipId, dstCoreId, dstSynMapId):
        self.axons[srcCxId].append((dstCoreId, dstSynMapId))

    def power_up(self):
        cells = [self.cxCfg[i] for i in range(len(self.cxCfg.items))]
        profiles = [self.cxProfileCfg[cell.cxProfile] for cell in cells]
        self.keep_u = np.array([4095 - p.decayU for p in profiles], np.int64)
        self.keep_v = np.array([4096 - p.decayV for p in profiles], np.int64)
        self.delay = np.array([p.refractDelay for p in profiles])
        self.bias = np.array([int(cell.bias) << int(cell.biasExp) for cell in cells])
        self.vth = np.array([64 * self.vthProfileCfg[c.vthProfile].staticCfg.vth for c in cells])
        self.U, self.V, self.resting, self.input = np.zeros((4, len(cells)), np.int64)

    def receive(self, axon):
        entry = self.synapseMap[axon]
        for index in range(entry.synapsePtr, entry.synapsePtr + entry.synapseLen):
            synapse = self.synapses[index]
            exponent = 6 + self.synapseFmt[synapse.synFmtId].wgtExp
            self.input[synapse.CIdx] += int(synapse.Wgt) * 2**exponent

    def update(self):
        self.U = np.sign(self.U) * (abs(self.U) * self.keep_u >> 12) + self.input
        self.V = np.sign(self.V) * (abs(self.V) * self.keep_v >> 12) + self.U + self.bias
        self.V = np.clip(self.V, 1 - 2**self.dendriteSharedCfg.negVmLimit, 2**23 - 1)
        self.V[self.resting > 0] = self.input[:] = 0
        self.spiked = self.vth < self.V
        self.V[self.spiked] = 0
        self.resting = np.maximum(np.where(self.spiked, self.delay, self.resting) - 1, 0)
        return [axon for cell in np.flatnonzero(self.spiked) for axon in self.axons[cell]]


class N2Board:
    def __init__(self, board_id, n_chips, cores_per_chip, synapses_per_core):
        (n_cores,) = cores_per_chip
        chip = types.SimpleNamespace(id=0, parent=self)
        self.cores = chip.n2Cores = chip.n2CoresAsList = [
            Core(id=i, parent=chip, axons=collections.defaultdict(list)) for i in range(n_cores)
        ]
        self.n2Chips, self.listener = [chip], None
        self.executor = mock.Mock(hasStarted=lambda: self.listener is not None)
        self.executor._host_coordinator.hostAddr = "127.0.0.1"
        self.createChannel = self.finishRun = self.run = mock.Mock()

    def createSnip(self, phase, funcName=None, cFilePath=None, **settings):
        if funcName == "nengo_io":
            self.io_snip = " ".join(Path(cFilePath).read_text().split())

    def start(self):
        print("The stand-in board starts.")
        for core in self.cores:
            core.power_up()
        self.listener = socket.create_server(("127.0.0.1", 0))
        # The host snip is to connect to this listener alone, and to wait for a slow machine.
        snip = sys._getframe(1).f_locals["self"].snips.host_snip
        snip.port, snip.recv_timeout = self.listener.getsockname()[1], 10
        threading.Thread(target=self.serve, daemon=True).start()

    def disconnect(self):
        self.listener.close()

    def serve(self):
        connection, _ = self.listener.accept()
        in_flight, step = [], 0
        with connection, connection.makefile("rb") as stream:
            while (size := int.from_bytes(stream.read(4), sys.byteorder, signed=True)) > 0:
                message = np.frombuffer(stream.read(4 * size), np.int32)
                for core, axon in in_flight:
                    self.cores[core].receive(axon)
                in_flight = [axon for core in self.cores for axon in core.update()]
                in_flight += [divmod(int(s), 2**16) for s in message[1 : 1 + 2 * message[0] : 2]]
                step += 1
                connection.sendall(self.read_out(step))

    def read_out(self, step):
        """Do what the generated C code's assignments to `buffer` say."""
        packets = int(re.search(r"N_OUTPUT_PACKETS (\d+)", self.io_snip)[1])
        buffer = np.zeros(64 * packets, np.int32)
        buffer[0] = step
        state = r"core(\d+)->cx_state ?\[(\d+)(?: \+ i\*(\d+))?\]\.([UV])( ==)?"
        pattern = rf"(?:i < (\d+); i\+\+\) \{{ (?:// pack spikes int i_out = |buffer\[)|buffer\[(?=\d+\] = core))(\d+).*?{state}"  # noqa: E501
        for found in re.findall(pattern, self.io_snip.partition("Write output")[2]):
            count, at, core, first, stride = (int(text or 1) for text in found[:5])
            values = getattr(self.cores[core], "spiked" if found[6] else found[5])
            values = values[first + stride * np.arange(count)]
            if found[6]:
                padded = np.pad(values, (0, -count % 32))
                values = np.packbits(padded, bitorder="little").view(np.int32)
            buffer[at : at + len(values)] = values
        return buffer.tobytes()


def _provide(path, **contents):
    parent = sys.modules[__name__]
    for part in path.split("."):
        name = f"{parent.__name__}.{part}"
        setattr(parent, part, sys.modules.setdefault(name, types.ModuleType(name)))
        parent = sys.modules[name]
    vars(parent).update(contents)


_provide("arch.n2a.compiler.tracecfggen.tracecfggen", TraceCfgGen=mock.Mock())
_provide("arch.n2a.n2board", N2Board=N2Board)
_provide("compiler.microcodegen.interface", ruleToUCode=lambda *a, **k: Registers(numUCodes=1))
_provide("graph.graph", Graph=object)
_provide("graph.nxinputgen.nxinputgen", BasicSpikeGenerator=None)
_provide("graph.nxprobes", N2SpikeProbe=mock.Mock())
_provide("graph.processes.phase_enums", Phase=mock.Mock())
