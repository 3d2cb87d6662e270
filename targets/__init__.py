"""The places where a network can run, behind one protocol."""

from spikeport.targets.protocol import Simulation, Target

__all__ = ["Simulation", "Target"]
