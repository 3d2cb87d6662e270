"""Simulation 3: binding four parts of different sizes, and asking for each of them back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import nengo
import nengo_spa as spa
import numpy as np
from nengo_spa.vector_generation import OrthonormalVectors, UnitaryVectors

from spikeport.core.claims import Simulate
from spikeport.networks._area import Area
from spikeport.networks.aha.convolution import LARGEST_COEFFICIENT, Convolution
from spikeport.networks.aha.network import PARTS, SYNAPSE, Aha
from spikeport.networks.aha.showing import convolve, cosine, settled, show, unit

DIMENSIONS = 64
SHOWING = 0.12
PROBE_SYNAPSE = 0.015
FORMS = ("summed", "experience")
STRENGTHS = (0.25, 0.5, 1.0)
CONCEPTS = [
    "SOUND",
    "WAVE",
    "WIRELESS",
    "EMAIL",
    "NATURAL",
    "SELECTION",
    "PUBLIC",
    "SCHOOL",
    "HEARING",
    "TUBE",
    "RED",
    "SHIRT",
]
APPRAISALS = ["VALUABLE", "NOVEL", "SURPRISING", "PLEASANT", "FAMILIAR", "DULL", "RISKY", "COSTLY"]
STATES = ["RACING_HEART", "SWEATING", "CALM", "TENSE"]
EPISODES = (
    ("SOUND", "WAVE", "VALUABLE", "RACING_HEART"),
    ("WIRELESS", "EMAIL", "NOVEL", "SWEATING"),
)
PARTNERS = dict(zip(PARTS, ("concept_b", "concept_a", "physiology", "appraisal"), strict=True))


def _vocabulary(words: Sequence[str], vectors: Any) -> spa.Vocabulary:
    first = next(vectors)
    vocab = spa.Vocabulary(len(first))
    for index, word in enumerate(words):
        vocab.add(word, next(vectors) if index else first)
    return vocab


def _in_range(key: np.ndarray) -> np.ndarray:
    """`key` at unit length, or shorter if it would saturate the neurons of its main frequency."""
    peak = np.abs(np.fft.rfft(unit(key))).max()
    return unit(key) * min(1.0, 0.8 * LARGEST_COEFFICIENT / peak)


class Session:
    """The model, and a deconvolution on each of `forms`, over a list of showings.

    A showing is an episode (a word for each part), the part asked for, and the appraisal's
    strength. The question, in an area of its own, is the other parts, bound as in the form.
    """

    def __init__(
        self,
        showings: Sequence[tuple[Sequence[str], str, float]],
        seed: int,
        forms: Sequence[str] = FORMS,
        seconds_each: float = SHOWING,
        probe_synapse: float = PROBE_SYNAPSE,
        **options: Any,
    ) -> None:
        self.showings = [(dict(zip(PARTS, e, strict=True)), asked, s) for e, asked, s in showings]
        self.seconds_each = seconds_each
        self.seconds = seconds_each * len(showings)
        rng = np.random.RandomState(seed)
        concepts = _vocabulary(CONCEPTS, UnitaryVectors(DIMENSIONS, spa.algebras.HrrAlgebra(), rng))
        appraisals = _vocabulary(APPRAISALS, OrthonormalVectors(len(APPRAISALS), rng))
        states = _vocabulary(STATES, OrthonormalVectors(len(STATES), rng))
        self.vocabs = dict(zip(PARTS, (concepts, concepts, appraisals, states), strict=True))
        with spa.Network(label="aha", seed=seed) as self.network:
            self.brain = Aha(concepts, appraisals, states, label="brain", **options)
            for part in PARTS:
                shown = [
                    self.vocabs[part][words[part]].v * (strength if part == "appraisal" else 1)
                    for words, _, strength in self.showings
                ]
                show(np.array(shown), seconds_each, getattr(self.brain, part).input, part)
            areas = {name: getattr(self.brain, name) for name in ("idea", "emotion", *FORMS)}
            areas |= {f"from_{form}": self._add_question(form) for form in forms}
            self.forms = tuple(forms)
            self.probes = {
                name: nengo.Probe(area.output, synapse=probe_synapse, label=name)
                for name, area in areas.items()
            }

    def projected(self, part: str, word: str) -> np.ndarray:
        """A part's word as it enters the binding."""
        vector = self.vocabs[part][word].v
        return self.brain.projections[part] @ vector if part in self.brain.projections else vector

    def exact(self, words: Mapping[str, str]) -> dict[str, np.ndarray]:
        """What each area should hold for an episode."""
        a, b, appraisal, state = (self.projected(part, words[part]) for part in PARTS)
        idea, emotion = convolve(a, b), convolve(appraisal, state)
        both = {"summed": idea + emotion, "experience": convolve(idea, emotion)}
        return {"idea": idea, "emotion": emotion} | both

    def _add_question(self, form: str) -> Area:
        keys = []
        for words, asked, _ in self.showings:
            given = [PARTNERS[asked]] if form == "summed" else [p for p in PARTS if p != asked]
            keys.append(_in_range(reduce(convolve, [self.projected(p, words[p]) for p in given])))
        unbinding = Convolution(self.brain.vocab, unbind=True, label=f"unbinding_{form}")
        answer = Area(self.brain.vocab, 30, magnitude=1.6, width=8, label=f"from_{form}")
        # A sum of two bindings is longer than the unit vectors that a convolution takes.
        shrink = np.sqrt(0.5) if form == "summed" else 1.0
        bound = getattr(self.brain, form).output
        nengo.Connection(bound, unbinding.input_a, transform=shrink, synapse=SYNAPSE)
        question = Area(self.brain.vocab, 30, width=8, label=f"question_{form}")
        show(np.array(keys), self.seconds_each, question.input, f"key_{form}")
        nengo.Connection(question.output, unbinding.input_b, synapse=SYNAPSE)
        nengo.Connection(unbinding.output, answer.input, synapse=SYNAPSE)
        return answer

    def similarities(self, data: Mapping[nengo.Probe, np.ndarray], form: str) -> list[np.ndarray]:
        """For each finished showing, the answer's cosine with each word of the part asked for."""
        answers = settled(data[self.probes[f"from_{form}"]], self.seconds_each)
        rows = []
        for answer, (_, asked, _) in zip(answers, self.showings, strict=False):
            if asked in self.brain.projections:
                answer = answer @ self.brain.projections[asked]
            rows.append(cosine(self.vocabs[asked].vectors, answer))
        return rows

    def outcomes(self, times: np.ndarray, data: Mapping[nengo.Probe, np.ndarray]) -> dict[str, str]:
        """The word that comes back for each question."""
        answers = {}
        for form in self.forms:
            rows = zip(self.similarities(data, form), self.showings, strict=False)
            for index, (row, (_, asked, _)) in enumerate(rows, start=1):
                word = list(self.vocabs[asked])[int(row.argmax())] if row.max() > 0 else "nothing"
                answers[f"{index}: {asked} from {form}"] = word
        return answers


@dataclass(frozen=True)
class Recovery:
    """Cosines: with the exact result, and for each part with its word and the nearest other."""

    accuracy: float
    right: list[float]
    wrong: list[float]


@dataclass(frozen=True)
class Wholes:
    rates: np.ndarray
    lengths: np.ndarray
    patterns: np.ndarray
    forms: dict[str, Recovery]


def run_multimodal(simulate: Simulate, seed: int, **options: Any) -> Wholes:
    """Ask for each part of one episode, then show another at rising strengths of appraisal."""
    questions = [(EPISODES[0], part, 1.0) for part in PARTS]
    rising = [(EPISODES[1], PARTS[0], strength) for strength in STRENGTHS]
    session = Session(questions + rising, seed, **options)
    with session.network:
        ensembles = [ensemble for _, ensemble in session.brain.experience.parts]
        spike_probes = [nengo.Probe(ensemble.neurons) for ensemble in ensembles]
    with simulate(session.network, seed=seed) as sim:
        sim.run(session.seconds)
    held = {name: settled(sim.data[probe], SHOWING) for name, probe in session.probes.items()}
    rates = settled(np.hstack([sim.data[probe] for probe in spike_probes]), SHOWING).mean(axis=1)
    words = session.showings[0][0]
    exact = session.exact(words)
    forms = {}
    for form in FORMS:
        right, wrong = [], []
        for part, row in zip(PARTS, session.similarities(sim.data, form), strict=False):
            index = list(session.vocabs[part]).index(words[part])
            right.append(float(row[index]))
            wrong.append(float(np.delete(row, index).max()))
        accuracy = float(cosine(held[form][0], exact[form]))
        forms[form] = Recovery(accuracy, right, wrong)
    patterns = [session.projected(part, words[part]) for part in PARTS]
    return Wholes(
        rates=rates[len(questions) :],
        lengths=np.linalg.norm(held["experience"][len(questions) :], axis=1),
        patterns=np.array(patterns + [held[name][0] for name in exact]),
        forms=forms,
    )
