"""Simulation 1: a picture in a population with preferred directions, as its neurons die."""

from __future__ import annotations

from dataclasses import dataclass

import nengo
import numpy as np

from spikeport.core.claims import Simulate
from spikeport.networks._area import SILENCING_CURRENT
from spikeport.networks.aha.showing import cosine, images, settled, show

NEURONS = 2500
DEAD_SHARES = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9)
SHOWING = 0.06


@dataclass(frozen=True)
class Pictures:
    """By stage of death, but for the `rates` of the intact population."""

    cosines: np.ndarray
    lengths: np.ndarray
    decoded: np.ndarray
    rates: np.ndarray


def run_representation(
    simulate: Simulate, seed: int, dead_shares: tuple[float, ...] = DEAD_SHARES
) -> Pictures:
    """Show each picture at each stage of neuron death. The decoders are never solved again."""
    pictures = images()
    shown = np.tile(pictures, (len(dead_shares), 1))
    stage = np.repeat(np.eye(len(dead_shares)), len(pictures), axis=0)
    order_of_death = np.random.RandomState(seed).permutation(NEURONS)
    dead = order_of_death[:, None] < NEURONS * np.array(dead_shares)
    with nengo.Network(label="representation", seed=seed) as network:
        population = nengo.Ensemble(NEURONS, pictures.shape[1], n_eval_points=3000, label="image")
        show(shown, SHOWING, population, "picture")
        damage = nengo.Node(nengo.processes.PresentInput(stage, SHOWING), label="damage")
        nengo.Connection(damage, population.neurons, transform=SILENCING_CURRENT * dead)
        decoded_probe = nengo.Probe(population, synapse=0.005)
        spike_probe = nengo.Probe(population.neurons)
    with simulate(network, seed=seed) as sim:
        sim.run(SHOWING * len(shown))
    decoded = settled(sim.data[decoded_probe], SHOWING)
    rates = settled(sim.data[spike_probe], SHOWING)
    return Pictures(
        cosines=cosine(decoded, shown).reshape(len(dead_shares), -1).mean(axis=1),
        lengths=np.linalg.norm(decoded, axis=1).reshape(len(dead_shares), -1).mean(axis=1),
        decoded=decoded.reshape(len(dead_shares), len(pictures), -1),
        rates=rates[: len(pictures)].astype(np.float32),
    )
