import importlib
import subprocess
import sys
from pathlib import Path

import nengo
import numpy as np
import pytest

import spikeport
from spikeport._sources import source_of
from spikeport.targets.dl import DLTarget

pytestmark = pytest.mark.skipif(bool(DLTarget().unavailable()), reason="needs the dl extra")

EXAMPLE = Path(__file__).parents[2] / "examples" / "trained" / "nengo_dl_classifier.py"


@pytest.fixture
def nengo_dl():
    return importlib.import_module("spikeport.targets.dl.upstream").nengo_dl


def test_loihis_neurons_spike_and_train_as_nengo_loihi_defines_them(nengo_dl):
    from nengo_loihi.neurons import LoihiLIF, LoihiSpikingRectifiedLinear

    x = np.linspace(-0.53, 3.07, 12)
    kinds = {LoihiLIF(amplitude=0.5, tau_ref=0.0024): 3, LoihiSpikingRectifiedLinear(0.1): 101}
    with nengo.Network(seed=0) as model:
        node, probes = nengo.Node(x), []
        for kind, gain in kinds.items():
            layer = nengo.Ensemble(12, 1, neuron_type=kind, gain=[gain] * 12, bias=[0] * 12)
            nengo.Connection(node, layer.neurons, synapse=None)
            probes.append(nengo.Probe(layer.neurons))
        nengo_dl.configure_settings(learning_phase=True)
    with spikeport.Simulator(model) as wanted, spikeport.Simulator(model, target="dl") as found:
        wanted.run(0.1)
        found.run(0.1)
    with nengo_dl.Simulator(model, progress_bar=False) as training:
        training.step()
    for probe, (kind, gain) in zip(probes, kinds.items(), strict=True):
        assert found.data[probe] == pytest.approx(wanted.data[probe]) and found.data[probe].any()
        rates = kind.rates(x[None], np.full(12, gain), np.zeros(12))
        assert training.data[probe] == pytest.approx(rates, rel=1e-5)


def test_what_a_script_trains_carries_over_without_freezing(nengo_dl, script, jobs_inline):
    """On `dl` the examples run as a minibatch, which must give each its own answer."""
    before = "    sim.predict(x[:50, None], verbose=0)\n    sim.fit("
    text = (
        EXAMPLE.read_text().replace("    sim.fit(", before).replace("sim.freeze_params(model)", "")
    )
    experiment, variables = source_of(script(text)).load(), vars(sys.modules["spikeport_model"])
    data = variables["x"][:70], variables["y"][:70]
    document = spikeport.compare(experiment, ["dl"], 0.04, data=data).to_dict()
    accuracy = document["targets"]["dl"]["accuracy"]
    assert accuracy["reference"] > 0.9 and accuracy["agreement"] == 1


def test_a_tensor_node_is_refused_by_name_where_it_cannot_run(nengo_dl):
    with nengo.Network() as model:
        node = nengo_dl.TensorNode(abs, shape_in=(1,), pass_time=False, label="size")
        nengo.Connection(nengo.Ensemble(10, 1), node)
    for how in ({}, {"target": "native"}, {"target": "loihi"}, {"target": "loihi", "lower": False}):
        with pytest.raises(spikeport.SpikeportError, match=r"TensorNode.*'size' holds abs"):
            spikeport.Simulator(model, **how)


@pytest.mark.slow
def test_the_example_ends_in_a_bundle(tmp_path):
    deploy = ["-m", "spikeport", "deploy", EXAMPLE, "--data", "test.npz", "--out", "bundle"]
    for words in ([EXAMPLE], deploy, ["bundle/run.py", "--emulate"]):
        subprocess.run([sys.executable, *words], cwd=tmp_path, check=True)
