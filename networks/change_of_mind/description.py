"""The one description of the model, from which both the equations and the neurons are made.

Rates are in Hz, times in steps of 1 ms, and distances in pixels.
"""

from __future__ import annotations

from dataclasses import astuple, dataclass, fields, replace

import numpy as np

from spikeport.core.errors import InputError, unknown_name
from spikeport.networks._checks import require_number

NODES = ("I1", "I2", "S1", "S2", "C1", "C2", "C3", "C4", "A1", "A2", "A3", "A4")
N_NODES, N_ACTIONS = 12, 4
INTENTION, SENSORY, COST, ACTION = 0, 2, 4, 8
"""Where each kind of node starts."""

SIDE = np.array([0, 1, 0, 1])
"""Of each action's target: 0 is left, 1 is right."""
COLOUR = np.array([0, 0, 1, 1])
"""Of each action's target. Colour 0 is the intended one."""

STEP_SECONDS = 0.001
TIME_CONSTANT = 100.0
NOISE_VARIANCE = 2.0
START_RATE, MAX_RATE, INPUT_RATE = 10.0, 100.0, 60.0
THRESHOLD, MARGIN = 40.0, 10.0
SENSORY_DELAY, MOTOR_DELAY, DEADLINE = 200, 180, 1000
NON_DECISION_TIME = SENSORY_DELAY + MOTOR_DELAY
LONGEST_TRIAL = DEADLINE + SENSORY_DELAY
CURSOR_SPEED = 0.7


@dataclass(frozen=True)
class Parameters:
    """The eight fitted parameters. The defaults are the authors' values."""

    coherence: float = 1.03
    """Of the moving dots, in percent."""
    intention: float = 48.0
    """The strength of the colour intention, in percent."""
    noise_control: float = 2.01
    """The paper's h: how much an intention quietens its actions."""
    sensory_to_action: float = 1.5
    sensory_to_itself: float = 0.25
    intention_to_action: float = 0.97
    cost_to_action: float = -0.97
    """Costs reach the intentions with half this weight."""
    lateral: float = -0.52
    """Between rivals. It is doubled between the two actions of one colour."""

    def __post_init__(self) -> None:
        for field, value in zip(fields(self), astuple(self), strict=True):
            require_number(field.name, value)
        for name in ("coherence", "intention"):
            if not 0 <= (value := getattr(self, name)) <= 100:
                raise InputError(f"{name} is {value!r}.", "Give a percentage from 0 to 100.")


@dataclass(frozen=True)
class Layout:
    """Four targets at (±x, ±y). Those of one colour lie on a diagonal."""

    x: float = 200.0
    y: float = 250.0
    conflict: bool = False
    """Intentions then favour a side, and in every second trial the dots move to the other."""

    def __post_init__(self) -> None:
        for name, value in (("x", self.x), ("y", self.y)):
            require_number(name, value)
            if value <= 0:
                raise InputError(f"{name} is {value!r}.", "Give a positive number of pixels.")

    @property
    def targets(self) -> np.ndarray:
        """The position of each action's target."""
        return np.array([[-1, -1], [1, 1], [-1, 1], [1, -1]]) * [float(self.x), float(self.y)]

    def directions(self, trials: np.ndarray) -> np.ndarray:
        """The side to which the dots move in each of the numbered trials."""
        return trials % 2 * self.conflict


PUBLISHED = Parameters()
STANDARD = Layout()
FAR = Layout(300.0, 100.0)
CLOSE = Layout(100.0, 300.0)
CONFLICT = Layout(conflict=True)

EASY_COHERENCE = 80.0
CONDITIONS = {"test": STANDARD, "easy": STANDARD, "conflict": CONFLICT, "far": FAR, "close": CLOSE}


def in_condition(parameters: Parameters, name: str) -> tuple[Parameters, Layout]:
    """The parameters and targets of one of the paper's kinds of trial."""
    if name not in CONDITIONS:
        raise unknown_name("condition", name, CONDITIONS)
    if name in ("easy", "conflict"):
        parameters = replace(parameters, coherence=EASY_COHERENCE)
    return parameters, CONDITIONS[name]


def require_model(parameters: object, layout: object = STANDARD) -> None:
    for name, value, kind in (("parameters", parameters, Parameters), ("layout", layout, Layout)):
        if not isinstance(value, kind):
            raise InputError(f"{name} is {value!r}.", f"Give a {kind.__name__}(...).")


def weights(parameters: Parameters, layout: Layout) -> np.ndarray:
    """Equation 1's matrix: row i holds the weights into node i."""
    matrix = np.zeros((N_NODES, N_NODES))
    for pair in (INTENTION, SENSORY):
        matrix[pair, pair + 1] = matrix[pair + 1, pair] = parameters.lateral
    matrix[SENSORY, SENSORY] = matrix[SENSORY + 1, SENSORY + 1] = parameters.sensory_to_itself
    actions, costs = ACTION + np.arange(N_ACTIONS), COST + np.arange(N_ACTIONS)
    same_colour = COLOUR[:, None] == COLOUR
    matrix[ACTION:, ACTION:] = parameters.lateral * (1 + same_colour) * (1 - np.eye(N_ACTIONS))
    favoured_by = SIDE if layout.conflict else COLOUR
    matrix[actions, INTENTION + favoured_by] = parameters.intention_to_action
    matrix[actions, SENSORY + SIDE] = parameters.sensory_to_action
    matrix[actions, costs] = parameters.cost_to_action
    matrix[INTENTION + COLOUR, costs] = parameters.cost_to_action / 2
    return matrix


def evidence(parameters: Parameters) -> np.ndarray:
    """Equations 5 and 6: the inputs to I1, I2, S1 and S2 while the dots move left."""
    percent = np.repeat([parameters.intention, parameters.coherence], 2) * [1, -1, 1, -1]
    return INPUT_RATE * (1 + percent / 100)
