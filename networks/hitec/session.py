"""One spiking participant, taken through a group's trials in one run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import nengo
import numpy as np

from spikeport.core.errors import InputError
from spikeport.core.experiment import Experiment
from spikeport.networks._checks import require_number, require_whole
from spikeport.networks.hitec import equations, schedule
from spikeport.networks.hitec.circuit import Circuit
from spikeport.networks.hitec.design import Design
from spikeport.networks.hitec.links import UPDATE_CYCLES
from spikeport.networks.hitec.network import CYCLE, LEARNING_NEURONS, NEURONS, HiTEC
from spikeport.networks.hitec.parameters import PRINTED, Parameters
from spikeport.networks.hitec.populations import connect
from spikeport.networks.hitec.responses import Response, respond
from spikeport.networks.hitec.simulation import require_model

DEADLINE = 55
SLOW_CYCLE = 2 * CYCLE
"""Shunting lags by a synapse, which hastens responses. In a longer cycle it matters less."""
# Smooth enough that spike noise does not cross the threshold early. It lags by 20 ms.
_PROBE_SYNAPSE = nengo.Alpha(CYCLE)


class Session:
    """A spiking network with its stimuli.

    With `learn`, the run starts with the learning trials, in which the spikes set the weights.
    Otherwise it holds the weights that the equations learn. `cycle` is in seconds.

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
        neurons: int | None = None,
        seed: int = 0,
        learn: bool = False,
        cycle: float | None = None,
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
        self._lead, self._cycle = design.lead, _checked_cycle(cycle, learn)
        usual = LEARNING_NEURONS if learn else NEURONS
        neurons = require_whole("neurons", usual if neurons is None else neurons, least=12)

        # Neurons cannot be rewired in a run, so a practice task has task codes of its own.
        practice = chosen.practice if learn and chosen.practice != chosen.instruction else ()
        circuit = Circuit(design, self._actions, chosen.instruction + practice, parameters)
        rows = tests = schedule.trial_rows(circuit, self._trials, self._lead, self._deadline)
        if learn:
            rows, loaded = schedule.with_learning(circuit, chosen, tests), None
        else:
            rng = np.random.default_rng(seed)
            loaded = equations.learn(design, chosen, parameters, 1, rng)[0, -1]
        self._first_test, self.seconds = len(rows) - len(tests), self._cycle * len(rows)
        self._learning_trials = parameters.learning_trials

        size = len(circuit.codes)
        with nengo.Network(label=design.name, seed=seed) as self.network:
            brain = HiTEC(circuit, loaded, neurons, seed, self._cycle)
            stimulus = nengo.Node(nengo.processes.PresentInput(rows, self._cycle), label="stimulus")
            connect(stimulus[:size], brain.input)
            connect(stimulus[size + schedule.RESET], brain.reset)
            self.features = _probe(brain, circuit.features, "features")
            self.motor = _probe(brain, circuit.motor, "motor")
            self.weights: nengo.Probe | None = None
            if learn:
                connect(stimulus[size + schedule.UPDATE], brain.links.update)
                self.weights = nengo.Probe(
                    brain.links.weights, synapse=_PROBE_SYNAPSE, label="weights"
                )
                self._learning_trial = (
                    parameters.learning_cycles + UPDATE_CYCLES + schedule.GAP_CYCLES
                )
            if practice:
                instructed, practised = np.split(circuit.tasks, [len(chosen.instruction)])
                brain.silence(instructed, stimulus[size + schedule.PRACTISING])
                brain.silence(practised, stimulus[size + schedule.TESTING])

    def courses(
        self, times: np.ndarray, data: Mapping[nengo.Probe, np.ndarray]
    ) -> list[np.ndarray]:
        """The motor activations `[step, action]` of each trial that the run reached."""
        if not len(times):
            return []
        motor, steps = np.asarray(data[self.motor]), self._cycle / times[0]
        length = self._lead + self._deadline
        onsets = self._first_test + (length + schedule.GAP_CYCLES) * np.arange(len(self._trials))
        courses = [
            motor[round(steps * start) : round(steps * (start + length))] for start in onsets
        ]
        return [course for course in courses if len(course)]

    def responses(
        self, times: np.ndarray, data: Mapping[nengo.Probe, np.ndarray]
    ) -> list[Response]:
        """The response in each trial that the run reached, from `sim.trange()` and `sim.data`."""
        return [
            respond(
                self._seed,
                trial,
                self._actions,
                course,
                self._threshold,
                self._cycle / times[0],
                self._lead,
            )
            for trial, course in zip(self._trials, self.courses(times, data), strict=False)
        ]

    def learned(self, times: np.ndarray, data: Mapping[nengo.Probe, np.ndarray]) -> np.ndarray:
        """The weights `[learning trials done, action, feature]`, as far as the run reached."""
        if self.weights is None:
            raise InputError("This session's weights were loaded.", "Make it with learn=True.")
        weights = np.asarray(data[self.weights])
        done = self._cycle * self._learning_trial * np.arange(self._learning_trials + 1)
        steps = np.searchsorted(times, done)
        shape = (-1, len(self._actions), self.features.size_in)
        return weights[steps[steps < len(times)]].reshape(shape)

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
    connect(brain.activations[codes.tolist()], shown)
    return nengo.Probe(shown, synapse=_PROBE_SYNAPSE, label=label)


def _checked_cycle(cycle: float | None, learn: bool) -> float:
    if cycle is None:
        return SLOW_CYCLE if learn else CYCLE
    require_number("cycle", cycle)
    if not CYCLE <= cycle <= 1:
        raise InputError(f"cycle is {cycle} s.", f"Give {CYCLE} to 1: synapses need that long.")
    return float(cycle)
