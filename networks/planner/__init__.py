"""Action planning in closed loop (Blouw, Eliasmith & Tripp 2016)."""

from spikeport.networks.planner.domain import Domain
from spikeport.networks.planner.domain_file import load_domain
from spikeport.networks.planner.network import Planner
from spikeport.networks.planner.outcome import Outcome

__all__ = ["Domain", "Outcome", "Planner", "load_domain"]
