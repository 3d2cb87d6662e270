"""`dl`: nengo-dl on TensorFlow, on a GPU where there is one."""

from spikeport.targets.dl.target import DLTarget

__all__ = ["DLTarget"]
