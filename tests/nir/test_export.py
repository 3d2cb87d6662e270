import json

import nengo
import nir
import numpy as np
import pytest
from scipy.signal import lfilter

import spikeport
from spikeport._export import Export
from spikeport._sources import source_of
from spikeport.cli import main
from spikeport.core.errors import UnsupportedModelError
from spikeport.core.recording import Recording
from spikeport.targets.nir import neurons
from spikeport.targets.nir.bus import Bus
from spikeport.targets.nir.filters import filters_before

MODEL = """
seconds = 0.4
with nengo.Network(seed=1) as model:
    stimulus = nengo.Node(lambda t: 0.8 * np.sin(15 * t))
    first, second = nengo.Ensemble(100, 1), nengo.Ensemble(100, 1, radius=3)
    nengo.Connection(stimulus, first)
    nengo.Connection(first, second, function=lambda x: 3 * x * x, synapse=nengo.Alpha(0.01))
    nengo.Probe(second, synapse=0.02, label="square")
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch, jobs_inline):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([*map(str, arguments), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return run


def round_trip_errors(network, seconds, tmp_path, **options):
    export = Export(source := source_of(network, seconds), **options)
    (path := tmp_path / "graph.nir").write_bytes(export.exported.content)
    recording, _ = export.run(lambda: export.read_back(path), "nir")
    own = source.load().network
    with spikeport.Simulator(own, target="native") as sim:
        sim.run(seconds)
    pairs = [(recording.data[probe.label], sim.data[probe]) for probe in own.probes]
    return [np.linalg.norm(got - wanted) / np.linalg.norm(wanted) for got, wanted in pairs]


def test_the_files_alone_give_the_models_probe(command, script, tmp_path):
    status, guide = command("export", model := script(MODEL), "--to", "nir", "--out", "out/m.nir")
    assert (status, guide["verdict"], guide["host"]) == (0, "match", ["stimulus"])
    assert json.loads((tmp_path / "out/m.nir.json").read_text())["dt"] == 0.001
    graph = nir.read(tmp_path / "out/m.nir")  # With its type check.
    kinds = {type(node).__name__ for node in graph.nodes.values()}
    assert kinds == {"Input", "Output", "Linear", "Affine", "CubaLIF"}
    assert guide["weights"] < 10 * guide["neurons"]

    command("run", "out/m.nir", "--input", "input=out/m.nir.input.npy", "--out", "graph.npz")
    command("run", model, "--out", "model.npz")
    (channel,) = guide["outputs"]
    got = channel["scale"] * Recording.load("graph.npz").data["output"]
    for each in channel["filters"]:
        got = lfilter(each["b"], each["a"], got, axis=0)
    wanted = Recording.load("model.npz").data[channel["probe"]]
    assert np.linalg.norm(got - wanted) < 0.08 * np.linalg.norm(wanted)


def test_a_graph_that_does_not_match_is_not_written(command, script, tmp_path, monkeypatch):
    solve = neurons._solve
    monkeypatch.setattr(neurons, "_solve", lambda *arguments: 0.7 * solve(*arguments))
    (old := tmp_path / "m.nir").write_text("earlier")
    status, answer = command("export", script(MODEL), "--out", old)
    assert status == 1 and "'square'" in answer["refusal"] and old.read_text() == "earlier"
    assert not list(tmp_path.glob("m.nir.*"))
    status, guide = command("export", script(MODEL), "--out", old, "--force")
    assert (status, guide["verdict"]) == (0, "mismatch")


def test_flags_choose_an_imported_graphs_step_and_reset(command, script, tmp_path):
    nir.write("g.nir", nir.NIRGraph.from_list(nir.IF(np.array([1500.0]), np.ones(1))))
    np.save("x.npy", np.ones(21))
    run = ["run", "g.nir", "--input", "input=x.npy", "--out", "r.npz", "--nir-dt", 0.0005]
    for reset, spikes in (("value", 10), ("subtract", 15)):
        assert command(*run, "--nir-reset", reset)[1]["dt"] == 0.0005
        assert Recording.load("r.npz").data["output"].sum() == pytest.approx(spikes)
    assert command("run", "g.nir", "--stimulate", "--nir-dt", 0.001, "--out", "r.npz")[0] == 0
    assert Recording.load("r.npz").data["output"].any()
    assert "is no .nir file" in command("run", script(MODEL), "--nir-dt", 0.001)[1]["error"]


@pytest.mark.parametrize(
    "chain",
    [
        (nengo.Lowpass(0.01),),
        (nengo.Lowpass(0),),
        (nengo.Lowpass(0.1), nengo.Lowpass(0.01)),
        (nengo.Alpha(0.02), nengo.synapses.Triangle(0.004)),
        (nengo.LinearFilter([1, 0], [1, 50]),),
    ],
)
def test_a_loop_of_weights_and_the_neurons_filter_make_any_synapse(chain):
    bus, kept = Bus(), np.exp(-0.1)
    values = bus.read(bus.add(1))
    for each in filters_before(chain, kept, 0.001):
        values = bus.filtered(values, each)
    signal, state, drive = np.random.default_rng(0).normal(size=60), np.zeros(bus.size), []
    for sample in signal:
        drive.append(bus.stack([values]) @ state)
        state[bus.states], state[0] = bus.updates() @ state, sample
    with nengo.Network() as network:
        node = nengo.Node(nengo.processes.PresentInput(signal[:, None], 0.001))
        for synapse in chain:
            nengo.Connection(node, node := nengo.Node(size_in=1), synapse)
        probe = nengo.Probe(node)
    with nengo.Simulator(network, progress_bar=False) as sim:
        sim.run_steps(60)
    got = lfilter([1 - kept], [1, -kept], drive, axis=0)
    np.testing.assert_allclose(got, sim.data[probe], atol=1e-9)


def test_an_oscillator_of_two_ensembles_keeps_its_phase(tmp_path):
    with nengo.Network(seed=1) as network:
        x, y = nengo.Ensemble(200, 1), nengo.Ensemble(200, 1)
        nengo.Connection(nengo.Node(lambda t: 1.0 * (t < 0.05)), x)
        for pre, post, weight in ((x, x, 1.1), (y, y, 1.1), (x, y, 2.5), (y, x, -2.5)):
            nengo.Connection(pre, post, 0.1, transform=weight)
        nengo.Probe(x, synapse=0.01, label="x")
    assert round_trip_errors(network, 1.5, tmp_path)[0] < 0.15


def test_a_loop_through_the_host_with_spikes_constants_and_a_hosted_ensemble(tmp_path):
    with nengo.Network(seed=1) as network:
        inner, plant = nengo.Ensemble(100, 1), nengo.Node(lambda t, x: 0.4 - 0.5 * x, 1)
        hosted = nengo.Ensemble(100, 1, neuron_type=nengo.AdaptiveLIF())
        nengo.Connection(plant, inner, 0.02)
        nengo.Connection(inner, plant, None)
        nengo.Connection(nengo.Node(0.5), inner, None)
        nengo.Connection(inner, hosted)
        for item, label in ((inner, "inner"), (hosted, "hosted"), (inner.neurons[:50], "spikes")):
            nengo.Probe(item, synapse=0.05, label=label)
    with pytest.raises(UnsupportedModelError, match="NIR cannot run AdaptiveLIF"):
        Export(source_of(network))
    errors = round_trip_errors(network, 0.4, tmp_path, allow_host=True)
    assert max(errors[:2]) < 0.05 and errors[2] < 0.2


def test_learning_and_voltage_probes_are_refused_by_name():
    with nengo.Network(seed=1) as network:
        source = nengo.Ensemble(10, 1, label="source")
        link = nengo.Connection(source, nengo.Node(size_in=1), learning_rule_type=nengo.PES())
        nengo.Probe(source.neurons, "voltage")
    with pytest.raises(UnsupportedModelError, match=r"no PES rule.*'source'"):
        Export(source_of(network))
    link.learning_rule_type = None
    with pytest.raises(UnsupportedModelError, match="'voltage' of the neurons of 'source'"):
        Export(source_of(network))
