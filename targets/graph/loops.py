"""Finds the loops among populations, and the linear dynamics that come nearest to each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import nengo
import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from spikeport.targets.graph.algebra import used_rows
from spikeport.targets.graph.graph import Graph, Kind, Population
from spikeport.targets.graph.synapses import Chain, mean_delay


@dataclass(frozen=True)
class Loop:
    """Ensembles that all reach each other's states through one chain of synapses."""

    chain: Chain
    dimensions: dict[nengo.Ensemble, np.ndarray]
    """Those that the chain feeds. End to end, in radii, they are the loop's state `x`."""
    populations: dict[nengo.Ensemble, list[Population]]
    feedback: csr_array
    """From signals to `x`."""

    def linear_fit(self, dt: float) -> tuple[np.ndarray, float]:
        """`A` in `x' = A x`, per step; and the largest share of any feedback that it leaves out."""
        slopes, distortions = [], []
        for ensemble, parts in self.populations.items():
            points = parts[0].few_points()
            added = decoded_mix(self.feedback, parts, points)
            terms = np.column_stack([points, np.ones(len(points))])
            fit = np.linalg.lstsq(terms, added, rcond=None)[0]
            slopes.append(fit[self.dimensions[ensemble]].T)
            distortions.append(np.linalg.norm(added - terms @ fit) / (np.linalg.norm(added) or 1))
        slope = np.hstack(slopes)
        return (slope - np.eye(len(slope))) / mean_delay(self.chain, dt), float(max(distortions))


def find_loops(graph: Graph, chain: Chain, among: Iterable[nengo.Ensemble]) -> Iterator[Loop]:
    populations = defaultdict(list)
    for population in graph.populations:
        populations[population.ensemble].append(population)
    weights, inputs = graph.links[chain], {}
    for ensemble in among:
        sinks = graph.ports.get((Kind.STATE_INPUT, ensemble))
        if sinks is not None and (into := weights[sinks[0] : sinks[-1] + 1]).nnz:
            inputs[ensemble] = into
    for members in _strong_components(list(inputs), inputs, populations, graph.size):
        dimensions = {ensemble: used_rows(inputs[ensemble]) for ensemble in members}
        rows = [inputs[e][used] / e.radius for e, used in dimensions.items()]
        yield Loop(chain, dimensions, {e: populations[e] for e in members}, vstack(rows, "csr"))


def decoded_mix(mix: csr_array, parts: Sequence[Population], points: np.ndarray) -> np.ndarray:
    """What the reference's neurons in `parts` add to each row of `mix`, a row for each point."""
    added = np.zeros((len(points), mix.shape[0]))
    for part in parts:
        added += (mix[:, part.decoded] @ (part.decoders @ part.rates(points).T)).T
    return added


def _strong_components(
    ensembles: list[nengo.Ensemble],
    inputs: dict[nengo.Ensemble, csr_array],
    populations: dict[nengo.Ensemble, list[Population]],
    n_signals: int,
) -> list[list[nengo.Ensemble]]:
    if not ensembles:
        return []
    source = np.full(n_signals, -1)
    for index, ensemble in enumerate(ensembles):
        for population in populations[ensemble]:
            source[population.decoded] = index
    heard = [np.setdiff1d(source[inputs[ensemble].indices], -1) for ensemble in ensembles]
    starts = np.cumsum([0, *map(len, heard)])
    edges = csr_array((np.ones(starts[-1]), np.concatenate(heard), starts), (len(heard),) * 2)
    components = defaultdict(list)
    for index, number in enumerate(connected_components(edges, connection="strong")[1]):
        components[number].append(index)
    return [
        [ensembles[index] for index in own]
        for own in components.values()
        if len(own) > 1 or own[0] in heard[own[0]]
    ]
