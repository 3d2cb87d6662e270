"""Pins every source of randomness, so that all targets meet the same model and stimulus."""

from __future__ import annotations

import copy
import random
from collections.abc import Callable
from typing import Any

import nengo
import numpy as np
from nengo.builder.network import seed_network

_LARGEST_SEED = 2**31 - 1

use_global_generator = np.random.mtrand.set_bit_generator


def seed_everything(seed: int) -> None:
    """Seed the global generators, and those that NumPy creates from here on without a seed."""
    random.seed(seed)
    use_global_generator(np.random.MT19937())
    np.random.seed(seed)
    vars(np.random.bit_generator)["randbits"] = random.Random(seed).getrandbits


def generators_as_they_are() -> Callable[[], None]:
    """A function that puts what `seed_everything` seeded back into its present state."""
    unseeded = vars(np.random.bit_generator)["randbits"].__self__
    python, numpy = random.getstate(), np.random.get_state(False)
    other = None if isinstance(unseeded, random.SystemRandom) else unseeded.getstate()

    def restore() -> None:
        random.setstate(python)
        np.random.set_state(numpy)
        if other:
            unseeded.setstate(other)

    return restore


def pin_seeds(network: nengo.Network, seed: int) -> None:
    """Give the network and each of its processes a seed, where it has none."""
    if network.seed is None:
        network.seed = seed
    rng = np.random.default_rng([network.seed, seed])
    for node in dict.fromkeys(network.all_nodes):
        nengo.Node.output.data[node] = _seeded(node.output, rng)
    for ensemble in dict.fromkeys(network.all_ensembles):
        ensemble.noise = _seeded(ensemble.noise, rng)


def redraw_neurons(network: nengo.Network, draw: int) -> None:
    """Draw other neurons. Stimulus, vocabulary and random transforms stay. Draw 0 is the user's."""
    rng = np.random.default_rng([network.seed, draw, 1])
    shared: dict[Any, int] = {}
    for ensemble in dict.fromkeys(network.all_ensembles) if draw else ():
        # Ensembles are given one seed to make them twins, and twins they stay.
        family = ensemble if ensemble.seed is None else ensemble.seed
        ensemble.seed = shared.setdefault(family, int(rng.integers(_LARGEST_SEED)))


def fix_drawn_seeds(network: nengo.Network) -> None:
    """Write down the seeds that Nengo would deal out, since any new object would shift them."""
    seeds: dict[Any, int] = {}
    seed_network(network, seeds, {})
    for item in [*network.all_ensembles, *network.all_connections]:
        item.seed = int(seeds[item])


def _seeded(process: Any, rng: np.random.Generator) -> Any:
    if not isinstance(process, nengo.Process) or process.seed is not None:
        return process
    process = copy.copy(process)
    nengo.Process.seed.data[process] = int(rng.integers(_LARGEST_SEED))
    return process
