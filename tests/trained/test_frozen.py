import numpy as np
import pytest

import spikeport
from spikeport._sources import source_of

pytestmark = pytest.mark.usefixtures("jobs_inline")

LEARNER = """
with nengo.Network(seed=1) as model:
    stimulus = nengo.Node(lambda t: [np.sin(20 * t), np.cos(20 * t)])
    a, b = (nengo.Ensemble(30, 2, neuron_type=nengo.LIFRate()) for _ in "ab")
    out, error = nengo.Node(size_in=2), nengo.Node(size_in=2)
    nengo.Connection(stimulus, a)
    nengo.Connection(b, out)
    nengo.Connection(b, error)
    nengo.Connection(stimulus, error)
    link = nengo.Connection({link})
    if link.learning_rule.size_in == 2:
        nengo.Connection(error, link.learning_rule)
        nengo.Probe(link.learning_rule, "error", label="error")
    nengo.Probe(out, label="out")
    nengo.Probe(b, label="b")
"""
FULL = "a, b, solver=nengo.solvers.LstsqL2(weights=True), learning_rule_type="
LINKS = {
    "Voja": "a, b, learning_rule_type=nengo.Voja(0.05)",
    "BCM": FULL + "nengo.BCM(1e-8)",
    "Oja": "a.neurons, b.neurons, transform=np.zeros((30, 30)), learning_rule_type=nengo.Oja(1e-7)",
    "RLS": "a, b, learning_rule_type=nengo.RLS()",
}


def last_outputs(experiment, steps):
    with spikeport.Simulator(experiment.network) as sim:
        sim.run_steps(steps)
    probes = [probe for probe in experiment.network.probes if probe.label != "error"]
    return np.hstack([sim.data[probe][-20:] for probe in probes])


@pytest.mark.parametrize("rule", LINKS)
def test_the_frozen_model_is_the_one_that_learned(script, rule):
    path = script(LEARNER.format(link=LINKS[rule]))
    frozen = source_of(path, learn=0.3).load()
    assert not any(link.learning_rule for link in frozen.network.all_connections)

    learner = source_of(path).load().network
    (link,) = (link for link in learner.all_connections if link.learning_rule)
    with spikeport.Simulator(learner) as sim:
        sim.run(0.3)
        signals = sim._simulation._simulator.signals
        places = [sim.model.sig[link]["weights"], sim.model.sig[link.post_obj].get("encoders")]
        learned = {place: signals[place].copy() for place in places if place is not None}
        changed = {p: v for p, v in learned.items() if not np.array_equal(v, p.initial_value)}
        assert changed
        sim.reset()
        for _ in range(100):  # Nengo's own model, held at what it learned.
            signals[sim.model.sig[link.learning_rule]["delta"]] = 0
            for place, values in changed.items():
                signals[place] = values
            sim.step()
    wanted = np.hstack([sim.data[p][-20:] for p in learner.probes if p.label != "error"])
    assert last_outputs(frozen, 100) == pytest.approx(wanted, abs=0.02)


def test_the_refusal_names_the_remedy_which_then_works(script):
    path = script(LEARNER.format(link=LINKS["Voja"]))
    with pytest.raises(spikeport.SpikeportError, match=r"Voja.*frozen.*--learn SECONDS"):
        spikeport.Simulator(source_of(path).load().network, target="loihi")
    result = spikeport.compare(path, ["loihi"], 0.2, learn=0.3, diagnose=False).to_dict()
    assert result["targets"]["loihi"]["probes"]["b"]["error"] < 0.2
    assert "--learn 0.3" in result["command"] and "frozen" in result["notices"][-1]


def test_a_model_that_does_not_learn_is_told_so(script):
    path = script("with nengo.Network() as model:\n    nengo.Ensemble(5, 1)")
    with pytest.raises(spikeport.SpikeportError, match="no learning rule"):
        spikeport.compare(path, learn=1)
