"""Files that simulate more than one model."""

import json
from xml.etree import ElementTree

import nengo
import pytest

from spikeport import SpikeportError
from spikeport._sources import source_of
from spikeport.cli import main

MAKE = """
def make(n):
    with nengo.Network() as network:
        ensemble = nengo.Ensemble(n, 1)
        nengo.Connection(nengo.Node(lambda t: np.sin(30 * t)), ensemble)
        nengo.Probe(ensemble, synapse=0.02)
    return network

def simulate(network, seconds):
    with nengo.Simulator(network, progress_bar=False) as sim:
        sim.run(seconds)
"""
TWO_MODELS = {
    "one after another": """
model = make(11)
with nengo.Simulator(model, progress_bar=False) as sim:
    sim.run(0.01)
model = make(12)
sim = nengo.Simulator(model, progress_bar=False)
sim.run_steps(20)
raise RuntimeError("plots")
""",
    "through a function": "a, b = make(11), make(12)\nsimulate(a, 0.01)\nsimulate(b, 0.02)\n1 / 0",
    "in a loop": "for n in (1, 2):\n    simulate(make(10 + n), n / 100)",
    "in a comprehension": "[simulate(make(10 + n), n / 100) for n in (1, 2)]",
    "through map": "list(map(simulate, [make(11), make(12)], [0.01, 0.02]))",
    "changed in between": """
model = make(11)
simulate(model, 0.01)
with model:
    nengo.Ensemble(1, 1)
simulate(model, 0.02)
""",
    "under main": """
if __name__ == "__main__":
    simulate(make(11), 0.01)
    simulate(make(12), 0.02)
""",
    "on our simulator": """
from spikeport import Simulator as Ours
Ours(make(11)).run(0.01)
Ours(make(12), target="native").run(0.02)
""",
}


def facts(model):
    experiment = source_of(model).load()
    return experiment.network.n_neurons, experiment.seconds, len(experiment.alternatives)


@pytest.mark.parametrize("ending", TWO_MODELS.values(), ids=TWO_MODELS)
def test_each_model_can_be_picked_with_its_own_duration(script, ending):
    path = script(MAKE + ending)
    assert [facts(f"{path}:1"), facts(f"{path}:2")] == [(11, 0.01, 0), (12, 0.02, 0)]
    assert facts(path) == (12, 0.02, 2)
    assert "model.py holds 2 models, and this is number 2" in source_of(path).load().notices[0]


def test_a_model_that_runs_twice_is_one_and_a_wrong_number_lists_the_models(script):
    path = script(MAKE + "model = make(11)\nsimulate(model, 0.01)\nsimulate(model, 0.01)")
    assert facts(path) == (11, 0.01, 0)
    with pytest.raises(SpikeportError, match=r"no model 2. It has \[1\] model \(model.py, line 15"):
        facts(f"{path}:2")


def test_model_is_the_default_as_it_was_when_it_ran_or_if_it_never_did(script):
    ending = "model = make(11)\nsimulate(model, 0.01)\nwith model: nengo.Ensemble(9, 1)\n"
    assert facts(script(MAKE + ending + "simulate(make(12), 0.02)")) == (11, 0.01, 2)
    assert facts(script(MAKE + "simulate(make(11), 0.01)\nmodel = make(12)")) == (12, 1.0, 2)


def test_the_model_is_built_on_loading_only_if_the_script_reads_the_build(script, monkeypatch):
    reading = """
model = make(11)
with nengo.Simulator(model, progress_bar=False) as sim:
    model.ensembles[0].gain = sim.data[model.ensembles[0]].gain
    sim.run(0.01)
"""
    assert len(source_of(script(MAKE + reading)).load().network.ensembles[0].gain) == 11
    monkeypatch.delattr(nengo.builder.Model, "build")
    assert facts(script(MAKE + "simulate(make(11), 0.01)")) == (11, 0.01, 0)


def test_compare_judges_each_and_one_that_fails_costs_no_other(
    script, tmp_path, capsys, jobs_inline
):
    broken = "bad = make(9)\nbad.nodes[0].output = lambda t: 1 // (t < 0.05)\nsimulate(bad, 0.01)\n"
    path = script(MAKE + broken.replace("(t < 0.05)", "int(t < 0.05)") + "simulate(make(60), 0.01)")
    command = ["compare", str(path), "--targets", "native", "--time", "0.2", "--out", str(tmp_path)]
    assert main([*command, "--json", "--junit", str(tmp_path / "all.xml")]) == 2
    printed = capsys.readouterr()
    assert f"{path}:1  bad (model.py, line 16)" in printed.err
    models = json.loads(printed.out)["models"]
    assert [each["verdict"] for each in models.values()] == ["error", "match"]
    assert json.loads((tmp_path / "2/result.json").read_text())["neurons"] == 60
    suites = ElementTree.parse(tmp_path / "all.xml").getroot()
    assert [suite.get("errors") for suite in suites] == ["1", "0"]
