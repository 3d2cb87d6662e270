"""Imported graphs on the chip, against their own run on the reference."""

from itertools import pairwise

import nir
import numpy as np
import pytest
from nir_graphs import between_ends, play, simulate, write

from spikeport import _nir
from spikeport.targets.loihi.pipeline import lower_to


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def neurons(kind, shape, rng=None):
    """With `rng`, each has its own time constants."""
    one = np.ones(shape)
    tau, tau_syn = (1e-4 * k * (rng.uniform(0.7, 1.4, shape) if rng else one) for k in (8, 3))
    if kind == "IF":
        return nir.IF(one, one)
    if kind == "LIF":
        return nir.LIF(tau, tau / 1e-4, 0 * one, one)
    return nir.CubaLIF(tau_syn, tau, tau / 1e-4, 0 * one, one, w_in=tau_syn / 1e-4)


def affine(rng, rows, columns, size=0.5):
    return nir.Affine(rng.normal(0, size, (rows, columns)), rng.normal(0.05, 0.1, rows))


def misses(path, inputs, options):
    """The share of spikes that the chip moves, after its latency; the error of the counts."""
    wanted, _ = simulate(path, inputs, options)
    got, notices = simulate(path, inputs, options, "loihi")
    assert wanted.sum() > 100
    late = min(range(1, 8), key=lambda k: np.abs(got[k:] - wanted[:-k]).sum())
    errors = (got[late:] - wanted[:-late]) / wanted.sum()
    return np.abs(errors).sum(), np.abs(errors.sum(axis=0)).sum(), notices[1:]


@pytest.mark.parametrize(
    ("kind", "reset", "varied"),
    [
        ("CubaLIF", "value", False),
        ("CubaLIF", "value", True),
        ("LIF", "subtract", True),
        ("IF", "subtract", False),
    ],
)
def test_a_recurrent_network_keeps_its_spikes(kind, reset, varied, rng, tmp_path):
    first, back = affine(rng, 12, 8), affine(rng, 12, 12, 0.2)
    first.weight[0] = np.resize([9, -9], 8)  # Beside these, eight bits leave the others four.
    nodes = {"first": first, "hidden": neurons(kind, 12, varied and rng), "back": back}
    nodes |= {"second": affine(rng, 6, 12), "last": neurons(kind, 6)}
    chain = ["input", "first", "hidden", "back", "hidden", "second", "last", "output"]
    edges = list(pairwise(chain))
    path = write(tmp_path / "graph.nir", between_ends([8], [6], **nodes), edges)
    inputs = rng.random((200, 8)) < 0.15
    moved, counted, _ = misses(path, inputs, f"dt100us_{reset}")
    if reset == "value":
        assert moved < 0.25 and counted < 0.02
    else:  # Nothing is forgotten at a spike, so every error shifts all later ones.
        counts = [simulate(path, inputs, f"dt100us_{each}")[0].sum() for each in (reset, "value")]
        assert counted < 0.04 and counts[1] < 0.85 * counts[0]


@pytest.mark.parametrize("columns", [3, 20])
@pytest.mark.parametrize(("kind", "reset"), [("CubaLIF", "value"), ("LIF", "subtract")])
def test_values_that_are_no_spikes_pass_the_neurons_own_filter(kind, reset, columns, rng, tmp_path):
    nodes = {"first": affine(rng, 10, columns, columns**-0.5), "last": neurons(kind, 10, rng)}
    path = write(tmp_path / "graph.nir", between_ends([columns], [10], **nodes))
    moved, counted, notices = misses(path, rng.normal(0.1, 0.4, (400, columns)), f"dt100us_{reset}")
    # Few values are sent as they are, and their weights are rounded. Many are summed first.
    assert moved < (0.6 if columns == 3 else 0.25) and counted < 0.04 and not notices


def test_padded_and_pooled_convolutions_share_their_kernels(rng, tmp_path):
    def convolution(size, shape, stride):
        return nir.Conv2d((size, size), rng.normal(0.03, 0.3, shape), stride, 1, 1, 1, bias)

    bias, two = np.array([0.02, 0, -0.02]), np.array([2, 2])
    nodes = {"a": convolution(12, (3, 2, 3, 3), 2), "first": neurons("IF", (3, 6, 6))}
    nodes |= {"pool": nir.SumPool2d(two, two, 0 * two), "b": convolution(3, (3, 3, 3, 3), 1)}
    nodes |= {"last": neurons("IF", (3, 3, 3))}
    path = write(tmp_path / "graph.nir", between_ends([2, 12, 12], [3, 3, 3], **nodes))
    inputs = rng.random((100, 288)) < 0.1
    assert misses(path, inputs, None)[1] < 0.04
    experiment = _nir.load(path, None)
    play(experiment, inputs)
    assert len(lower_to("circuit", experiment.network, experiment.dt).netlist.shared) == 2


def test_a_reset_that_the_chip_lacks_is_told(rng, tmp_path):
    path = write(tmp_path / "graph.nir", between_ends([2], [2], last=neurons("CubaLIF", 2)))
    notices = simulate(path, rng.random((5, 2)) < 0.3, "subtract", "loihi")[1]
    assert "resets the voltages of 'last' to 0" in notices[1]
