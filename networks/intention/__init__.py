"""Intention, emotion and action (Schröder, Stewart & Thagard 2014)."""

from spikeport.networks.intention.network import Intention
from spikeport.networks.intention.rules import PAPER_RULES, Rule

__all__ = ["PAPER_RULES", "Intention", "Rule"]
