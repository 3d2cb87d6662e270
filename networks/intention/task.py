"""The paper's five simulations as trials that one network meets in turn, and their scoring."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import nengo
import nengo_spa as spa
import numpy as np

from spikeport.networks.intention.network import Intention

DT = 0.001
PAUSE = 0.2
"""Seconds before each trial, in which the last one's thought and action are cleared."""
CLEARING = 0.17
STORING = 0.15
WORKING = 0.2
PROBE_SYNAPSE = 0.03
THRESHOLD = 0.5
"""The similarity at which an area counts as holding a pattern."""
AREAS = ("sensory", "pfc", "amygdala", "acc", "sma")
GESTURES = ("MAKE_A", "MAKE_B")
NOTHING = "nothing"
NOVEL = "NOVEL"
"""A word that no rule names, and that no weight was solved for."""


@dataclass(frozen=True)
class Trial:
    """`scene` is shown for `seconds`. Under load, it comes 0.2 s after WORK has ended.

    `wait` is empty time between the clearing and all that.
    """

    scene: str
    seconds: float
    load: bool = False
    remember: bool = False
    wait: float = 0.0

    @property
    def onset(self) -> float:
        return PAUSE + self.wait + 2 * WORKING * self.load

    @property
    def end(self) -> float:
        return self.onset + self.seconds

    @property
    def is_offer(self) -> bool:
        return "OFFER" in self.scene


FREE = tuple(f"free {count}" for count in range(1, 7))
TRIALS = {
    "novel": Trial(NOVEL, 0.3, remember=True),
    "forced A": Trial("SEE_A", 0.3),
    "forced B": Trial("SEE_B", 0.3),
    **dict.fromkeys(FREE, Trial("CHOOSE", 0.3)),
    "drink": Trial("OFFER + DRINK", 0.25),
    "smoke under load": Trial("OFFER + SMOKE", 0.45, load=True),
    "smoke": Trial("OFFER + SMOKE", 0.4, remember=True),
    "smoke with intention": Trial("OFFER + SMOKE", 0.45, load=True),
    "drink with intention": Trial("OFFER + DRINK", 0.3, load=True),
}
"""Simulation 4 comes before simulation 3, since the latter leaves an intention in memory."""


def steps(seconds: float) -> int:
    return round(seconds / DT)


class Session:
    """The model, made with `options`, the stimulus of the trials, and a probe on each area."""

    def __init__(
        self,
        trials: Mapping[str, Trial],
        seed: int,
        probe_synapse: float = PROBE_SYNAPSE,
        **options: Any,
    ) -> None:
        self.trials = dict(trials)
        ends = np.cumsum([steps(trial.end) for trial in self.trials.values()])
        self.spans = {
            name: slice(end - steps(trial.end), end)
            for (name, trial), end in zip(self.trials.items(), ends, strict=True)
        }
        self.seconds = float(ends[-1] * DT)
        self.vocab = spa.Vocabulary(
            64, max_similarity=0.15, pointer_gen=np.random.RandomState(seed)
        )
        with spa.Network(label="intention", seed=seed) as self.network:
            brain = self.brain = Intention(vocab=self.vocab, label="brain", **options)
            self.vocab.add(NOVEL, self.vocab.create_pointer(attempts=1000))
            for name, values in self._stimuli().items():
                node = nengo.Node(nengo.processes.PresentInput(values, DT), label=name)
                nengo.Connection(
                    node, getattr(brain, name), synapse=0.005 if name == "input" else None
                )
            self.probes = {
                area: nengo.Probe(getattr(brain, area).output, synapse=probe_synapse, label=area)
                for area in AREAS
            }

    def _stimuli(self) -> dict[str, np.ndarray]:
        length = steps(self.seconds)
        scene = np.zeros((length, self.vocab.dimensions))
        clear, remember = np.zeros((2, length, 1))
        for name, trial in self.trials.items():
            span = self.spans[name]
            clear[span][: steps(CLEARING)] = 1
            scene[span][steps(trial.onset) :] = self.vocab.parse(trial.scene).v
            if trial.load:
                start = PAUSE + trial.wait
                scene[span][steps(start) : steps(start + WORKING)] = self.vocab["WORK"].v
            if trial.remember:
                remember[span][-steps(STORING + 0.02) : -steps(0.02)] = 1
        return {"input": scene, "clear": clear, "remember": remember}

    def probe_spikes(self, area: str, neurons: int | None = None) -> list[nengo.Probe]:
        """Probes on an area's ensembles: all, or as many as it takes to record `neurons`."""
        ensembles = getattr(self.brain, area).all_ensembles
        if neurons is not None:
            ensembles = ensembles[: -(-neurons // ensembles[0].n_neurons)]
        with self.network:
            return [
                nengo.Probe(ensemble.neurons, label=f"{area}_spikes{index}")
                for index, ensemble in enumerate(ensembles)
            ]

    def similarity(
        self, data: Mapping[nengo.Probe, np.ndarray], name: str, area: str, word: str
    ) -> np.ndarray:
        """How much of `word` an area holds, from the onset of a trial's scene to its end."""
        trace = data[self.probes[area]][self.spans[name]]
        return trace[steps(self.trials[name].onset) :] @ self.vocab[word].v

    def answer(self, data: Mapping[nengo.Probe, np.ndarray], name: str) -> str:
        """An offer is taken if the SMA ever holds TAKE. A gesture is what the ACC ends on."""
        if self.trials[name].is_offer:
            taken = self.similarity(data, name, "sma", "TAKE").max() > THRESHOLD
            return "TAKE" if taken else NOTHING
        held = [
            word
            for word in GESTURES
            if self.similarity(data, name, "acc", word)[-steps(0.05) :].mean() > THRESHOLD
        ]
        return " and ".join(held) or NOTHING

    def outcomes(self, times: np.ndarray, data: Mapping[nengo.Probe, np.ndarray]) -> dict[str, str]:
        """The answer of every trial that the run reached the end of."""
        return {
            name: self.answer(data, name)
            for name, span in self.spans.items()
            if span.stop <= len(data[self.probes["sma"]])
        }
