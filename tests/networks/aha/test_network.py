import nengo
import nengo_spa as spa
import numpy as np
import pytest

import spikeport
from spikeport.networks.aha import Aha, Convolution
from spikeport.networks.aha.showing import convolve, correlate, settled, show, unit


@pytest.mark.parametrize(("dimensions", "unbind"), [(16, False), (15, False), (16, True)])
def test_one_convolution_serves_any_pair(dimensions, unbind):
    a, b = unit(np.random.RandomState(0).randn(2, 5, dimensions))
    with spa.Network(seed=0) as network:
        binding = Convolution(dimensions, unbind=unbind)
        show(a, 0.1, binding.input_a, "a")
        show(b, 0.1, binding.input_b, "b")
        probe = nengo.Probe(binding.output, synapse=0.01)
    with nengo.Simulator(network, progress_bar=False) as sim:
        sim.run(0.5)
    exact = correlate(a, b) if unbind else convolve(a, b)
    assert np.linalg.norm(settled(sim.data[probe], 0.1) - exact) < 0.12 * np.linalg.norm(exact)


def test_own_content_binds_inside_a_larger_model():
    rng = np.random.RandomState(0)
    concepts, appraisals, states = (
        spa.Vocabulary(size, strict=False, pointer_gen=rng) for size in (32, 6, 3)
    )
    with spa.Network(seed=0) as network:
        aha = Aha(concepts, appraisals, states)
        spa.Transcode("HEARING", output_vocab=concepts) >> aha.concept_a
        spa.Transcode("TUBE", output_vocab=concepts) >> aha.concept_b
        spa.Transcode("USEFUL", output_vocab=appraisals) >> aha.appraisal
        spa.Transcode("FLUSHED", output_vocab=states) >> aha.physiology
        reader = spa.Transcode(input_vocab=concepts, output_vocab=concepts)
        aha >> reader
        probes = [nengo.Probe(part.output, synapse=0.03) for part in (reader, aha.summed)]
    with spikeport.Simulator(network, target="native") as sim:
        sim.run(0.2)
    idea = concepts.parse("HEARING * TUBE").v
    emotion = convolve(
        aha.projections["appraisal"] @ appraisals["USEFUL"].v,
        aha.projections["physiology"] @ states["FLUSHED"].v,
    )
    for probe, exact in zip(probes, (convolve(idea, emotion), idea + emotion), strict=True):
        assert unit(sim.data[probe][-1]) @ unit(exact) > 0.93


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vocab": 4}, "appraisal has 8 dimensions"),
        ({"vocab": 2.5}, "whole number"),
        ({"vocab": spa.Vocabulary(16, algebra=spa.algebras.VtbAlgebra())}, "HrrAlgebra"),
        ({"neurons_per_dimension": 5}, "at least 6"),
        ({"cut": "apraisal"}, "Did you mean 'appraisal'"),
    ],
)
def test_a_refused_model_leaves_nothing_behind(options, message):
    with spa.Network() as network, pytest.raises(spikeport.SpikeportError, match=message):
        Aha(**options)
    assert not network.all_objects
