"""Two concepts and an emotion, bound into one pattern (Thagard & Stewart 2011)."""

from __future__ import annotations

from collections.abc import Iterable

import nengo
import nengo_spa as spa
import numpy as np

from spikeport.core.errors import InputError, unknown_name
from spikeport.networks._area import EVEN, QUIET, Area, require_count, require_dimensions
from spikeport.networks.aha.convolution import FEWEST_NEURONS, Convolution

PARTS = ("concept_a", "concept_b", "appraisal", "physiology")
SYNAPSE = 0.005
LONGEST_BINDING = 1.2


class Aha(spa.Network):
    """Binds four inputs, of up to unit length each: `concept_a`, `concept_b`, `appraisal` and
    `physiology`.

    `idea` is the two concepts convolved, and `emotion` the appraisal convolved with the
    physiology. `summed` is their sum (the paper's Fig. 9). `experience`, which is also the
    network's `output`, is their convolution (its section 5).

    `vocab`, `appraisal` and `physiology` are each a vocabulary or a number of dimensions. The last
    two may be smaller than the first; `projections` holds the matrices that bring them to its
    size. `sparse=False` gives every area neurons that also fire at rest. `cut` names inputs to
    disconnect from the binding.
    """

    def __init__(
        self,
        vocab: spa.Vocabulary | int = 64,
        appraisal: spa.Vocabulary | int = 8,
        physiology: spa.Vocabulary | int = 4,
        *,
        neurons_per_dimension: int = 60,
        sparse: bool = True,
        cut: Iterable[str] = (),
        label: str | None = "aha",
        seed: int | None = None,
        add_to_container: bool | None = None,
    ) -> None:
        # Checked first, so that a refused model is not left half built inside the user's.
        neurons = require_count("neurons_per_dimension", neurons_per_dimension, FEWEST_NEURONS)
        cut = _checked_cut(cut)
        _check_sizes(vocab, appraisal=appraisal, physiology=physiology)
        super().__init__(label=label, seed=seed, add_to_container=add_to_container)
        self.vocab = self._vocabulary(vocab)
        appraisals, states = self._vocabulary(appraisal), self._vocabulary(physiology)
        self.projections = {
            "appraisal": _projection(appraisals, self.vocab, seed=0),
            "physiology": _projection(states, self.vocab, seed=1),
        }

        def area(name: str, content: spa.Vocabulary = self.vocab, magnitude: float = 1.0) -> Area:
            intercepts = QUIET if sparse else EVEN
            return Area(
                content,
                neurons // 2,
                magnitude=magnitude,
                width=8,
                intercepts=intercepts,
                label=name,
            )

        with self:
            self.concept_a = area("concept_a")
            self.concept_b = area("concept_b")
            self.appraisal = area("appraisal", appraisals)
            self.physiology = area("physiology", states)
            self.idea = area("idea", magnitude=LONGEST_BINDING)
            self.emotion = area("emotion", magnitude=LONGEST_BINDING)
            self.summed = area("summed", magnitude=np.sqrt(2) * LONGEST_BINDING)
            self.experience = area("experience", magnitude=LONGEST_BINDING)
            for first, second, result in (
                (self.concept_a, self.concept_b, self.idea),
                (self.appraisal, self.physiology, self.emotion),
                (self.idea, self.emotion, self.experience),
            ):
                binding = Convolution(self.vocab, neurons, label=f"binding_{result.label}")
                for source, port in ((first, binding.input_a), (second, binding.input_b)):
                    if source.label not in cut:
                        transform = self.projections.get(source.label, 1.0)
                        nengo.Connection(source.output, port, transform=transform, synapse=SYNAPSE)
                nengo.Connection(binding.output, result.input, synapse=SYNAPSE)
                if result is not self.experience:
                    nengo.Connection(binding.output, self.summed.input, synapse=SYNAPSE)
        self.output = self.experience.output

    def _vocabulary(self, given: spa.Vocabulary | int) -> spa.Vocabulary:
        return given if isinstance(given, spa.Vocabulary) else self.vocabs.get_or_create(given)


def _projection(source: spa.Vocabulary, destination: spa.Vocabulary, seed: int) -> np.ndarray:
    """A fixed matrix into the larger space that keeps lengths and angles."""
    if source.dimensions == destination.dimensions:
        return np.eye(source.dimensions)
    rng = np.random.RandomState(seed)
    return np.linalg.qr(rng.randn(destination.dimensions, source.dimensions))[0]


def _check_sizes(vocab: spa.Vocabulary | int, **smaller: spa.Vocabulary | int) -> None:
    room = require_dimensions("vocab", vocab)
    for name, given in smaller.items():
        if (size := require_dimensions(name, given)) > room:
            raise InputError(
                f"{name} has {size} dimensions, but vocab has only {room}.",
                "Give vocab at least as many.",
            )


def _checked_cut(cut: Iterable[str]) -> frozenset[str]:
    parts = frozenset([cut] if isinstance(cut, str) else cut)
    for part in parts - set(PARTS):
        raise unknown_name("input", str(part), PARTS)
    return parts
