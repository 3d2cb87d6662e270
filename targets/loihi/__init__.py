"""Loihi: the compiler, the emulator and the fit."""

from spikeport.targets.loihi.target import LoihiTarget

__all__ = ["LoihiTarget"]
