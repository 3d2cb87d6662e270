"""Changes of mind in voluntary movement (Löffler, Sylaidi, Fountas & Haggard)."""

from spikeport.networks.change_of_mind.behaviour import Behaviour
from spikeport.networks.change_of_mind.description import Layout, Parameters, in_condition
from spikeport.networks.change_of_mind.equations import run_equations, trace_equations
from spikeport.networks.change_of_mind.fitting import Fit, compare_models, fit
from spikeport.networks.change_of_mind.network import ChangeOfMind
from spikeport.networks.change_of_mind.trial_file import read_trials
from spikeport.networks.change_of_mind.trials import Trace, Trials
from spikeport.networks.change_of_mind.world import Lane

__all__ = [
    "Behaviour",
    "ChangeOfMind",
    "Fit",
    "Lane",
    "Layout",
    "Parameters",
    "Trace",
    "Trials",
    "compare_models",
    "fit",
    "in_condition",
    "read_trials",
    "run_equations",
    "trace_equations",
]
