"""The names that we use from nengo-loihi, imported after its compatibility patches."""

import spikeport.targets.compat.loihi  # noqa: F401

# isort: split
from nengo_loihi.block import Axon, LoihiBlock, Synapse, SynapseConfig
from nengo_loihi.builder import Model
from nengo_loihi.builder.inputs import HostReceiveNode, HostSendNode, PESModulatoryTarget
from nengo_loihi.builder.validate import validate_model
from nengo_loihi.dvs import DVSFileChipProcess
from nengo_loihi.emulator import EmulatorInterface
from nengo_loihi.inputs import SpikeInput
from nengo_loihi.neurons import LoihiLIF, LoihiSpikingRectifiedLinear
from nengo_loihi.probe import LoihiProbe, ProbeFilter
from nengo_loihi.simulator import StepRunner, Timers

__all__ = [
    "Axon",
    "DVSFileChipProcess",
    "EmulatorInterface",
    "HostReceiveNode",
    "HostSendNode",
    "LoihiBlock",
    "LoihiLIF",
    "LoihiProbe",
    "LoihiSpikingRectifiedLinear",
    "Model",
    "PESModulatoryTarget",
    "ProbeFilter",
    "SpikeInput",
    "StepRunner",
    "Synapse",
    "SynapseConfig",
    "Timers",
    "validate_model",
]
