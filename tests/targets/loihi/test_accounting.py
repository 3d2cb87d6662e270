"""Packing and placement, against a count that shares no code with them."""

import math

import nengo
import numpy as np
import pytest
from loihi_checks import EXAMPLES, example
from scipy.sparse import csr_array

from spikeport._sources import source_of
from spikeport.networks.catalog import BUILT_INS
from spikeport.targets.loihi.cores import placing
from spikeport.targets.loihi.fit import fit_report
from spikeport.targets.loihi.target import compile_program

SCRIPTS = [
    p for name in ("cases", "models", "board") for p in sorted(EXAMPLES.glob(f"{name}/*.py"))
]


def intel_words(length, config):
    bits, sparse = 0, config.compression == 0
    for start in range(0, length, 60):
        count = min(length - start, 60)
        bits += 10 + count * (config.real_weight_bits + config.delay_bits)
        bits += config.real_idx_bits * (count if sparse else 1)
    return math.ceil(bits / 64) + (bits % 64 == 0 or bits % 64 >= 59) if length else 0


def assert_within_both_accountings(program):
    fit, blocks = fit_report(program), program.model.blocks
    chips = [core["chip"] for core in fit["core_map"]]
    chip_of = {synapse: chips[blocks[block]] for block in blocks for synapse in block.synapses}
    for block, core in zip(blocks, fit["core_map"], strict=True):
        rows = [(row.shape, s.synapse_cfg) for s in block.synapses for row in s.weights]
        words = sum(sources * intel_words(length, config) for (sources, length), config in rows)
        bits = max(64 * words, sum(synapse.bits() for synapse in block.synapses))
        entries = sum(
            axon.n_axons * ((2 if axon.pop_type else 1) + (chip_of[axon.target] != core["chip"]))
            for axon in block.axons
        )
        assert (core["used"]["synapse_bits"], core["used"]["output_axons"]) == (bits, entries)
        assert bits <= 2**20 and entries <= 4096
        assert all(used <= limit for used, limit in block.utilization().values())
    assert fit["fits"] and np.bincount(chips).max() <= 128
    return fit


@pytest.mark.parametrize("name", ["winner_take_all", "wide_learning"])
def test_no_core_is_over(name):
    assert_within_both_accountings(compile_program(example(name)[0], 0.001))


def test_shared_and_sparse_weights_are_counted_too():
    assert_within_both_accountings(compile_program(example("spiking_input")[0], 0.001, lower=False))


@pytest.mark.slow
@pytest.mark.parametrize("model", [*SCRIPTS, *BUILT_INS], ids=lambda m: getattr(m, "stem", m))
def test_no_core_of_any_of_our_models_is_over(model):
    experiment = source_of(model, None).load()
    fit = assert_within_both_accountings(compile_program(experiment.network, experiment.dt))
    assert fit["cores"] <= 30 or experiment.name != "binding"


def test_packing_leaves_room_for_axons_that_leave_the_chip(monkeypatch):
    with nengo.Network(seed=0) as model:
        pre, *posts = (nengo.Ensemble(1000, 1, n_eval_points=20) for _ in range(4))
        for post in posts:
            nengo.Connection(pre.neurons, post.neurons, transform=1e-3)
    one_chip = assert_within_both_accountings(compile_program(model, 0.001))
    monkeypatch.setattr(placing, "CORES_PER_CHIP", 2)
    several = assert_within_both_accountings(compile_program(model, 0.001))
    assert several["cores"] > one_chip["cores"] and several["axons_between_chips"] > 0


def test_cores_that_talk_share_a_chip():
    rng = np.random.RandomState(0)
    group = rng.permutation(np.repeat([0, 1, 2], [120, 100, 90]))
    inside = (group[:, None] == group) * (rng.rand(310, 310) < 0.1) * 50
    chips = placing.place_cores(csr_array(inside + (rng.rand(310, 310) < 0.01)))
    assert chips.max() == 2 and all(np.ptp(chips[group == each]) == 0 for each in range(3))


def test_an_overfull_chip_is_relieved():
    chain = csr_array(np.eye(200, k=1))
    chips = placing.place_cores(chain, earlier=(np.arange(200) >= 150).astype(int))
    assert np.bincount(chips).max() <= 128 and placing.axons_between_chips(chain, chips) == 1
