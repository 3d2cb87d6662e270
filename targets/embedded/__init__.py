"""Fixed-point C for microcontrollers."""

from spikeport.targets.embedded.target import EmbeddedTarget

__all__ = ["EmbeddedTarget"]
