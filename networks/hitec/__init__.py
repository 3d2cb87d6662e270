"""HiTEC: common codes for perception and action (Haazebroek, Raffone & Hommel 2016)."""

from spikeport.networks.hitec.design_file import load_design
from spikeport.networks.hitec.parameters import Parameters
from spikeport.networks.hitec.session import Session
from spikeport.networks.hitec.simulation import simulate

__all__ = ["Parameters", "Session", "load_design", "simulate"]
