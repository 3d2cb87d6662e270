"""Simulation 1: a picture in three kinds of population, as their neurons die."""

from __future__ import annotations

from dataclasses import dataclass

import nengo
import numpy as np
from nengo.dists import Choice, ScatteredHypersphere

from spikeport.core.claims import Simulate
from spikeport.networks._area import SILENCING_CURRENT
from spikeport.networks.aha.showing import cosine, images, settled, show

NEURONS = 2500
DEAD_SHARES = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9)
SHOWING = 0.06
PER_PIXEL = (1, 100)
"""Neurons for each pixel, in the paper's Figs. 3 and 4."""


@dataclass(frozen=True)
class Pictures:
    """By stage of death, down to `decoded`; the rest are of the intact populations, by picture."""

    pixel_cosines: np.ndarray
    """For each of `PER_PIXEL`, how far the mean rate of each pixel's neurons shows the picture."""
    cosines: np.ndarray
    lengths: np.ndarray
    decoded: np.ndarray
    pixel_rates: list[np.ndarray]
    rates: np.ndarray
    voltages: np.ndarray
    rate_agreement: float
    """The correlation of `rates` with those of the LIF rate equation."""


def _preferring(dimensions: int, rng: np.random.RandomState) -> nengo.Ensemble:
    """Nengo's usual population, drawn here so that its rates can be predicted."""
    return nengo.Ensemble(
        NEURONS,
        dimensions,
        encoders=ScatteredHypersphere(surface=True).sample(NEURONS, dimensions, rng=rng),
        intercepts=rng.uniform(-1, 0.9, NEURONS),
        max_rates=rng.uniform(200, 400, NEURONS),
        n_eval_points=3000,
        label="image",
    )


def _by_pixel(pictures: np.ndarray, count: int) -> nengo.Ensemble:
    """`count` neurons for each pixel, which fire the faster the lighter it is."""
    pixels = pictures.shape[1]
    return nengo.Ensemble(
        count * pixels,
        pixels,
        radius=pictures.max(),
        encoders=np.repeat(np.eye(pixels), count, axis=0),
        intercepts=Choice([0.0]),
        label=f"pixels{count}",
    )


def _predicted_rates(population: nengo.Ensemble, pictures: np.ndarray) -> np.ndarray:
    gain, bias = population.neuron_type.gain_bias(population.max_rates, population.intercepts)
    return population.neuron_type.rates(pictures @ population.encoders.T, gain, bias)


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean(axis=-1, keepdims=True)


def run_representation(
    simulate: Simulate, seed: int, dead_shares: tuple[float, ...] = DEAD_SHARES
) -> Pictures:
    """Show each picture at each stage of neuron death. The decoders are never solved again."""
    pictures = images()
    shown = np.tile(pictures, (len(dead_shares), 1))
    stage = np.repeat(np.eye(len(dead_shares)), len(pictures), axis=0)
    rng = np.random.RandomState(seed)
    with nengo.Network(label="representation", seed=seed) as network:
        population = _preferring(pictures.shape[1], rng)
        damage = nengo.Node(nengo.processes.PresentInput(stage, SHOWING), label="damage")
        spike_probes = []
        for each in (population, *(_by_pixel(pictures, count) for count in PER_PIXEL)):
            show(shown, SHOWING, each, f"picture_{each.label}")
            dead = rng.permutation(each.n_neurons)[:, None] < each.n_neurons * np.array(dead_shares)
            nengo.Connection(damage, each.neurons, transform=SILENCING_CURRENT * dead)
            spike_probes.append(nengo.Probe(each.neurons))
        decoded_probe = nengo.Probe(population, synapse=0.005)
        voltage_probe = nengo.Probe(population.neurons, "voltage", sample_every=SHOWING)
    with simulate(network, seed=seed) as sim:
        sim.run(SHOWING * len(shown))

    def by_stage(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(dead_shares), -1).mean(axis=1)

    decoded = settled(sim.data[decoded_probe], SHOWING)
    rates, *pixel_rates = (settled(sim.data[probe], SHOWING) for probe in spike_probes)
    seen = [_centred(each.reshape(*shown.shape, -1).mean(axis=2)) for each in pixel_rates]
    intact = slice(len(pictures))
    predicted = _predicted_rates(population, pictures)
    return Pictures(
        pixel_cosines=np.array([by_stage(cosine(each, shown)) for each in seen]),
        cosines=by_stage(cosine(decoded, shown)),
        lengths=by_stage(np.linalg.norm(decoded, axis=1)),
        decoded=decoded.reshape(len(dead_shares), len(pictures), -1),
        pixel_rates=[each[intact].astype(np.float32) for each in pixel_rates],
        rates=rates[intact].astype(np.float32),
        voltages=np.array(sim.data[voltage_probe][intact], dtype=np.float32),
        rate_agreement=float(cosine(_centred(rates[intact]), _centred(predicted)).mean()),
    )
