"""One spiking participant, taken through a group's trials in one run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import nengo
import numpy as np

from spikeport.core.errors import InputError
from spikeport.core.experiment import Experiment
from spikeport.networks._checks import require_whole
from spikeport.networks.hitec.circuit import Circuit
from spikeport.networks.hitec.design import Design
from spikeport.networks.hitec.equations import learn
from spikeport.networks.hitec.network import CYCLE, HiTEC
from spikeport.networks.hitec.parameters import PRINTED, Parameters
from spikeport.networks.hitec.responses import Response, respond
from spikeport.networks.hitec.simulation import require_model

DEADLINE = 55
_RESET_CYCLES = 7
_GAP_CYCLES = 8
# Smooth enough that spike noise does not cross the threshold early. It lags by two cycles.
_PROBE_SYNAPSE = nengo.Alpha(CYCLE)


class Session:
    """A spiking network that holds the weights which the equations learn, with its stimuli.

    `trials` picks from the group's trials by number, and orders them; the default is all. Each
    lasts `deadline` cycles. `neurons` is the size of each ensemble.
    """

    def __init__(
        self,
        design: Design,
        group: str | None = None,
        parameters: Parameters = PRINTED,
        *,
        trials: Sequence[int] | None = None,
        deadline: int = DEADLINE,
        neurons: int = 60,
        seed: int = 0,
    ) -> None:
        require_model(design, parameters)
        chosen = design.group(group)
        numbers = range(len(chosen.trials)) if trials is None else trials
        if np.ndim(numbers) != 1 or not len(numbers):
            raise InputError(f"The trials are {trials!r}.", "Give a list of one or more numbers.")
        self._trials = [
            chosen.trials[require_whole("A trial's number", number, most=len(chosen.trials) - 1)]
            for number in numbers
        ]
        self._deadline = require_whole("deadline", deadline, least=1)
        self._seed = require_whole("seed", seed)
        self._name, self._actions = design.name, tuple(chosen.actions)
        self._threshold = parameters.threshold
        self.seconds = CYCLE * len(numbers) * (_GAP_CYCLES + deadline)

        learned = learn(design, chosen, parameters, 1, np.random.default_rng(seed))[0, -1]
        circuit = Circuit(design, self._actions, chosen.instruction, parameters)
        # One row a cycle: the codes' inputs, then the reset. The gap comes after each trial.
        schedule = np.zeros((len(numbers), deadline + _GAP_CYCLES, len(circuit.codes) + 1))
        for rows, trial in zip(schedule, self._trials, strict=True):
            rows[:deadline, :-1] = circuit.external(trial.stimulus) + parameters.noise_mean
            rows[deadline : deadline + _RESET_CYCLES, -1] = 1
        shown = nengo.processes.PresentInput(np.concatenate(schedule), CYCLE)

        with nengo.Network(label=design.name, seed=seed) as self.network:
            brain = HiTEC(circuit, learned, require_whole("neurons", neurons, least=12), seed)
            stimulus = nengo.Node(shown, label="stimulus")
            nengo.Connection(stimulus[:-1], brain.input, synapse=None)
            nengo.Connection(stimulus[-1], brain.reset, synapse=None)
            self.features = _probe(brain, circuit.features, "features")
            self.motor = _probe(brain, circuit.motor, "motor")

    def courses(
        self, times: np.ndarray, data: Mapping[nengo.Probe, np.ndarray]
    ) -> list[np.ndarray]:
        """The motor activations `[step, action]` of each trial that the run reached."""
        if not len(times):
            return []
        motor, steps = np.asarray(data[self.motor]), CYCLE / times[0]
        onsets = steps * (self._deadline + _GAP_CYCLES) * np.arange(len(self._trials))
        courses = [motor[round(start) : round(start + steps * self._deadline)] for start in onsets]
        return [course for course in courses if len(course)]

    def responses(
        self, times: np.ndarray, data: Mapping[nengo.Probe, np.ndarray]
    ) -> list[Response]:
        """The response in each trial that the run reached, from `sim.trange()` and `sim.data`."""
        return [
            respond(self._seed, trial, self._actions, course, self._threshold, CYCLE / times[0])
            for trial, course in zip(self._trials, self.courses(times, data), strict=False)
        ]

    def experiment(self) -> Experiment:
        """The run for `compare`, `inspect` and `deploy`. Its outcomes are the actions made."""
        return Experiment(self.network, self._name, self.seconds, outcomes=self._outcomes)

    def _outcomes(
        self, times: np.ndarray, data: Mapping[nengo.Probe, np.ndarray]
    ) -> dict[str, str]:
        return {
            f"trial {number} ({response.condition})": response.action or "no response"
            for number, response in enumerate(self.responses(times, data), 1)
        }


def _probe(brain: HiTEC, codes: np.ndarray, label: str) -> nengo.Probe:
    shown = nengo.Node(size_in=len(codes), label=label)
    nengo.Connection(brain.activations[codes.tolist()], shown, synapse=None)
    return nengo.Probe(shown, synapse=_PROBE_SYNAPSE, label=label)
