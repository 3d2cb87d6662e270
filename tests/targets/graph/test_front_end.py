"""The graph, run in floating point, gives what nengo.Simulator gives."""

from dataclasses import replace

import nengo
import numpy as np
import pytest
from loihi_checks import error_against_reference
from random_networks import PeakHold, Squashing, random_network

import spikeport
from spikeport.targets.graph import front_end
from spikeport.targets.graph.folding import expand_convolutions
from spikeport.targets.graph.graph import Graph, Kind
from spikeport.targets.graph.passes import Log, run_passes
from spikeport.targets.graph.placement import Chip, Source
from spikeport.targets.graph.running import as_network
from spikeport.targets.loihi import pipeline

pytestmark = pytest.mark.filterwarnings("ignore")


def graph_of(model, *more, **options):
    passes = [*front_end.PASSES, *more]
    return run_passes(Source(model, 0.001, **options), passes, {Graph: front_end.RULES}, Log())


def simulated(network, seeds=None):
    built = nengo.builder.Model()
    built.seeds.update(seeds or {})
    built.seeded.update(dict.fromkeys(seeds or (), True))
    with nengo.Simulator(network, model=built, progress_bar=False, optimize=False) as sim:
        sim.run_steps(30)
    return sim.data


def check(seed):
    model = random_network(seed)
    try:
        wanted = simulated(model)
    except (nengo.exceptions.NengoException, FloatingPointError, ValueError):  # Nengo refuses it.
        return False
    # Each choice that a back end has: what stays on the host, splitting, and convolutions.
    chip = Chip(makes_noise=lambda _: seed % 2, most_neurons=5 if seed % 3 else 100)
    off_chip = model.all_ensembles[:-1][: seed % 5 == 0]
    more = [expand_convolutions] * (seed % 4 < 2)
    try:
        graph = graph_of(model, *more, chip=chip, allow_host=True, off_chip=off_chip)
    except spikeport.SpikeportError as error:
        assert "None of the model's neurons" in str(error)
        return False
    host = as_network(graph)
    found = simulated(host.network, graph.reference.seeds)
    for probe in model.all_probes:
        ours, theirs = found[host.stand_ins[probe]], wanted[probe]
        assert ours.shape == theirs.shape, (seed, probe)
        limit = 1e-4 * np.abs(theirs).max() + 1e-7
        np.testing.assert_allclose(ours, theirs, atol=limit, err_msg=f"{seed} {probe}")
    return True


def test_random_networks_give_the_references_data():
    assert sum(map(check, range(80))) > 70


@pytest.mark.slow
@pytest.mark.parametrize("start", range(100, 4100, 500))
def test_many_random_networks_give_the_references_data(start):
    assert sum(map(check, range(start, start + 500))) > 400


def test_a_convolution_and_a_spike_train_stay_what_they_are():
    with nengo.Network(seed=0) as model:
        image, features, between = (
            nengo.Ensemble(16, 1),
            nengo.Ensemble(8, 1),
            nengo.Node(size_in=16),
        )
        nengo.Connection(image.neurons, between, synapse=None)
        nengo.Connection(between, features.neurons, transform=nengo.Convolution(2, (4, 4, 1)))
    graph = graph_of(model)
    (convolution,) = graph.convolutions
    assert convolution.kernel.shape == (3, 3, 1, 2)
    (into,) = graph.reaching(graph.ports[Kind.CONVOLUTION_INPUT, convolution]).values()
    assert np.array_equal(into[:, graph.ports[Kind.SPIKES, image]].toarray(), np.eye(16))


def test_a_synapse_that_is_not_linear_keeps_its_place_and_has_a_notice():
    with nengo.Network(seed=12) as model:
        envelope, cells = nengo.Node(size_in=1), nengo.Ensemble(100, 1)
        nengo.Connection(nengo.Node(lambda t: 0.8 * np.sin(40 * t)), envelope, synapse=PeakHold())
        nengo.Connection(envelope, cells, transform=-1)
        probe = nengo.Probe(cells, synapse=0.03)
    assert error_against_reference(model, probe, 0.4) < 0.05
    with spikeport.Simulator(model, target="loihi") as sim:
        assert "PeakHold synapse" in sim.details()["notices"][0]


def test_a_transform_that_is_handed_the_decoders_is_refused_by_name():
    with nengo.Network() as model:
        pre, post = nengo.Ensemble(10, 1, label="pre"), nengo.Ensemble(10, 1, label="post")
        nengo.Connection(pre, post, transform=Squashing((1, 1), [[1.0]]))
    with pytest.raises(spikeport.SpikeportError, match=r"Squashing.*'pre' to 'post'.*allow-host"):
        graph_of(model)


def test_a_diagnosis_tells_a_fault_of_the_front_end_from_the_chips(monkeypatch, jobs_inline):
    def misread(graph, log):
        return replace(graph, links={chain: -weights for chain, weights in graph.links.items()})

    with nengo.Network(seed=0) as model:
        square = nengo.Node(size_in=1)
        cells = nengo.Ensemble(100, 1)
        nengo.Connection(nengo.Node(lambda t: np.sin(9 * t)), cells)
        nengo.Connection(cells, square, function=np.square)
        nengo.Probe(square, synapse=0.03)
    monkeypatch.setitem(pipeline.PASSES, "graph", [*front_end.PASSES, misread])
    target = spikeport.compare(model, ["loihi"], 0.4).to_dict()["targets"]["loihi"]
    assert (target["verdict"], target["diagnosis"]["cause"]) == ("mismatch", "front end")
