"""The model's constants. The defaults are Table 1 of the paper, as printed."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from spikeport.core.errors import InputError
from spikeport.networks._checks import require_number, require_whole

_FRACTIONS = ("decay", "sensory_decay", "voltage_threshold", "learning_threshold", "threshold")


@dataclass(frozen=True)
class Parameters:
    """Weights are magnitudes, and rates are per cycle."""

    external_input: float = 0.5
    sensory_to_feature: float = 0.4
    feature_to_sensory: float = 3.0
    task_forward: float = 1.3
    task_forward_object: float = 0.8
    task_backward: float = 0.2
    to_inhibitory: float = 1.25
    inhibition: float = 0.75
    decay: float = 0.1
    sensory_decay: float = 0.2
    half_output: float = 0.9
    steepness: float = 4.0
    gain: float = 0.9
    noise_mean: float = 0.025
    noise_sd: float = 0.001
    voltage_threshold: float = 0.5
    learning_threshold: float = 0.55
    threshold: float = 0.7
    weight_decay: float = 0.0005
    learning_trials: int = 20
    learning_cycles: int = 50

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            require_number(name, value)
            if name in _FRACTIONS and not 0 < value < 1:
                raise InputError(f"{name} is {value}.", "Give a number between 0 and 1.")
            if value < 0:
                raise InputError(f"{name} is {value}.", "Give 0 or more: weights are magnitudes.")
            if value == 0 and name in ("half_output", "steepness"):
                raise InputError(f"{name} is 0.", "Give a number above 0.")
        if self.weight_decay > 1:
            raise InputError(f"weight_decay is {self.weight_decay}.", "Give a number from 0 to 1.")
        require_whole("learning_trials", self.learning_trials)
        require_whole("learning_cycles", self.learning_cycles, least=1)

    @property
    def weight_kept(self) -> float:
        """The share of a learned weight that outlasts a learning trial.

        The decay is a rate per cycle, like the others. Taken once a trial, it is too weak to stop
        every weight from nearing 1, and the effects that rest on their differences vanish.
        """
        return (1 - self.weight_decay) ** self.learning_cycles


PRINTED = Parameters()
