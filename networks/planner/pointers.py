"""The semantic pointers of a domain."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import nengo_spa as spa
import numpy as np
from nengo_spa.algebras import HrrAlgebra

from spikeport.networks.planner.domain import Domain

DIMENSIONS = 256
STACK_DEPTH = 6
BACKGROUND_LOCATIONS, BACKGROUND_GOALS, BACKGROUND_MEAN = 250, 1000, 2


class Lexicon:
    """Named pointers, as the rows of a matrix."""

    def __init__(self, names: Iterable[str], vectors: np.ndarray) -> None:
        self.names, self.vectors = list(names), vectors
        self._rows = {name: row for row, name in enumerate(self.names)}

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.vectors[self._rows[name]]

    @property
    def dimensions(self) -> int:
        return self.vectors.shape[1]

    def sum(self, names: Iterable[str]) -> np.ndarray:
        return self.vectors[[self._rows[name] for name in names]].sum(axis=0)

    def vocabulary(self) -> spa.Vocabulary:
        """The same pointers under names that nengo-spa accepts."""
        vocabulary = spa.Vocabulary(self.dimensions)
        for name, vector in zip(self.names, self.vectors, strict=True):
            key = re.sub(r"[^A-Z0-9_]", "_", name.upper())
            key = key if key[:1].isalpha() else f"P_{key}"
            while key in vocabulary:
                key += "_"
            vocabulary.add(key, vector)
        return vocabulary


class Pointers:
    """Every name's pointer, and each object's key: LOCATION * locations + GOAL * goals.

    They are drawn independently in one space, so any two overlap by about 1 / sqrt(dimensions).
    """

    def __init__(
        self,
        domain: Domain,
        background_objects: int,
        rng: np.random.RandomState,
        dimensions: int = DIMENSIONS,
    ) -> None:
        self._draw(domain, dimensions, rng)
        self.object_keys = np.array(
            [
                self.context(self.locations.sum(thing.locations), self.facts.sum(thing.goals))
                for thing in domain.objects.values()
            ]
        )
        self.object_values = self.objects.vectors
        if background_objects:
            self._add_background(domain, background_objects, rng)

    def _draw(self, domain: Domain, dimensions: int, rng: np.random.RandomState) -> None:
        self.location_role, self.goal_role, self.push = (
            unitary_binding(dimensions, rng) for _ in range(3)
        )
        self.facts, self.locations, self.objects, self.actions = (
            Lexicon(names, random_pointers(len(names), dimensions, rng))
            for names in (domain.facts, domain.locations, domain.objects, domain.actions)
        )

    def context(self, locations: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """LOCATION * locations + GOAL * goals."""
        return locations @ self.location_role.T + goals @ self.goal_role.T

    def _add_background(self, domain: Domain, count: int, rng: np.random.RandomState) -> None:
        """Objects with random locations and goals, the domain's own among those on offer."""
        dimensions = self.facts.dimensions

        def draw(own: np.ndarray, total: int) -> np.ndarray:
            stock = np.vstack([own, random_pointers(max(0, total - len(own)), dimensions, rng)])
            return (rng.rand(count, len(stock)) < BACKGROUND_MEAN / len(stock)) @ stock

        goals = dict.fromkeys(goal for thing in domain.objects.values() for goal in thing.goals)
        keys = self.context(
            draw(self.locations.vectors, BACKGROUND_LOCATIONS),
            draw(np.array([self.facts[goal] for goal in goals]), BACKGROUND_GOALS),
        )
        self.object_keys = np.vstack([self.object_keys, keys])
        self.object_values = np.vstack(
            [self.object_values, random_pointers(count, dimensions, rng)]
        )


class OrthogonalPointers(Pointers):
    """Facts, locations and objects share one space. Actions have a smaller one, the stack's."""

    def _draw(self, domain: Domain, dimensions: int, rng: np.random.RandomState) -> None:
        counts = [len(domain.facts), len(domain.locations), len(domain.objects)]
        dimensions = max(dimensions, sum(counts))
        basis = np.linalg.qr(rng.standard_normal((dimensions, sum(counts))))[0].T
        facts, places, objects = np.split(basis, np.cumsum(counts)[:-1])
        self.location_role, self.goal_role = (unitary_binding(dimensions, rng) for _ in range(2))
        self.facts = Lexicon(domain.facts, facts)
        self.objects = Lexicon(domain.objects, objects)
        # Turned so that, once bound to their role, they are orthogonal to every bound goal.
        self.locations = Lexicon(domain.locations, places @ self.goal_role.T @ self.location_role)
        self.actions, self.push = _stackable(list(domain.actions), rng)


def sums(lexicon: Lexicon, groups: Sequence[Iterable[str]]) -> np.ndarray:
    """One row for each group: the sum of its members' pointers."""
    return np.array([lexicon.sum(group) for group in groups])


def random_pointers(count: int, dimensions: int, rng: np.random.RandomState) -> np.ndarray:
    vectors = rng.standard_normal((count, dimensions))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def unitary_binding(dimensions: int, rng: np.random.RandomState) -> np.ndarray:
    """The matrix of circular convolution with a random unitary pointer."""
    role = spa.SemanticPointer(rng.standard_normal(dimensions)).unitary()
    return role.get_binding_matrix()


def fourier_axes(dimensions: int) -> np.ndarray:
    """Orthonormal axes, as rows. Along them, binding with a fixed pointer only turns pairs."""
    waves = np.fft.rfft(np.eye(dimensions), axis=0, norm="ortho")
    paired = np.sqrt(2) * waves[1 : (dimensions + 1) // 2]
    pairs = np.stack([paired.real, paired.imag], axis=1).reshape(-1, dimensions)
    return np.vstack([pairs, waves[0].real, waves[len(paired) + 1 :].real])


def _stackable(names: list[str], rng: np.random.RandomState) -> tuple[Lexicon, np.ndarray]:
    """Random action pointers, and the matrix that binds with a unitary pointer PUSH.

    PUSH has the period STACK_DEPTH, and every ACTION * PUSH^k below it is orthogonal to every
    other. So a few dimensions hold a stack that purely random pointers need hundreds for.
    """
    width = max(4, len(names))
    spectra = []
    for frequency in range(STACK_DEPTH // 2 + 1):
        mixing = rng.standard_normal((width, width)).astype(complex)
        if 0 < 2 * frequency < STACK_DEPTH:
            mixing += 1j * rng.standard_normal((width, width))
        spectra.append(np.linalg.qr(mixing)[0])
    vectors = np.fft.irfft(np.stack(spectra, axis=1), STACK_DEPTH, axis=1).reshape(width, -1)
    push = np.eye(width * STACK_DEPTH)[width]
    return Lexicon(names, vectors[: len(names)]), HrrAlgebra().get_binding_matrix(push).round()
