"""`native`: Nengo's neurons and weights, stepped by compiled kernels on the CPU."""

from spikeport.targets.native.target import NativeTarget

__all__ = ["NativeTarget"]
