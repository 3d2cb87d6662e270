"""Binding of concepts and emotions by convolution (Thagard & Stewart 2011)."""

from spikeport.networks.aha.convolution import Convolution
from spikeport.networks.aha.network import Aha

__all__ = ["Aha", "Convolution"]
