"""Takes simulated participants through an experiment, by the paper's equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from spikeport.core.errors import InputError
from spikeport.networks._checks import require_whole
from spikeport.networks.hitec.circuit import Circuit
from spikeport.networks.hitec.design import Design, Group
from spikeport.networks.hitec.equations import cycles, learn
from spikeport.networks.hitec.parameters import PRINTED, Parameters
from spikeport.networks.hitec.responses import Response, mean_cycles, respond


@dataclass(frozen=True)
class GroupResult:
    """One group's responses, and what lay behind them.

    `weights` is indexed [participant, learning trials done, action, feature], and `activations`
    [participant, trial, cycle, code]. The tuples name those axes.
    """

    responses: tuple[Response, ...]
    weights: np.ndarray
    activations: np.ndarray
    actions: tuple[str, ...]
    features: tuple[str, ...]
    codes: tuple[str, ...]

    @property
    def cycles(self) -> dict[str, float]:
        """Each condition's mean time over correct responses; NaN if there is none."""
        return {name: mean_cycles(given) for name, given in self._by_condition().items()}

    @property
    def accuracy(self) -> dict[str, float]:
        """Each condition's share of trials that got the correct response."""
        return {
            name: sum(response.correct for response in given) / len(given)
            for name, given in self._by_condition().items()
        }

    def __repr__(self) -> str:
        accuracy = self.accuracy
        return "; ".join(
            f"{name}: {time:.1f} cycles, {100 * accuracy[name]:.0f} % correct"
            for name, time in self.cycles.items()
        )

    def _by_condition(self) -> Mapping[str, list[Response]]:
        conditions: dict[str, list[Response]] = {}
        for response in self.responses:
            conditions.setdefault(response.condition, []).append(response)
        return conditions


def simulate(
    design: Design,
    parameters: Parameters = PRINTED,
    *,
    participants: int = 20,
    deadline: int = 100,
    seed: int = 0,
) -> dict[str, GroupResult]:
    """Each group's result. Everyone learns, then meets each stimulus for `deadline` cycles."""
    require_model(design, parameters)
    require_whole("participants", participants, least=1)
    require_whole("deadline", deadline, least=1)
    rng = np.random.default_rng(require_whole("seed", seed))
    return {
        name: _simulate_group(design, group, parameters, participants, deadline, rng)
        for name, group in design.groups.items()
    }


def require_model(design: object, parameters: object) -> None:
    if not isinstance(design, Design):
        raise InputError(f"The design is {design!r}.", "Read one with load_design.")
    if not isinstance(parameters, Parameters):
        raise InputError(f"The parameters are {parameters!r}.", "Give Parameters(name=value).")


def _simulate_group(
    design: Design,
    group: Group,
    parameters: Parameters,
    participants: int,
    deadline: int,
    rng: np.random.Generator,
) -> GroupResult:
    actions = tuple(group.actions)
    weights = learn(design, group, parameters, participants, rng)
    circuit = Circuit(design, actions, group.instruction, parameters)
    stimuli = np.array([circuit.external(trial.stimulus) for trial in group.trials])
    running = cycles(circuit, weights[:, -1], stimuli, rng, -design.lead)
    activations = np.stack(list(islice(running, design.lead + deadline)), axis=2)
    responses = tuple(
        respond(
            participant,
            trial,
            actions,
            course[:, circuit.motor],
            parameters.threshold,
            lead=design.lead,
        )
        for participant, courses in enumerate(activations)
        for trial, course in zip(group.trials, courses, strict=True)
    )
    codes = tuple(map(str, circuit.codes))
    features = tuple(codes[index] for index in circuit.features)
    return GroupResult(responses, weights, activations, actions, features, codes)
