"""Models that leave the usual ranges, synapses and neurons, and what the user is told of them."""

import nengo
import numpy as np
import pytest
from loihi_checks import EXAMPLES, error_against_reference, run

import spikeport

SCRIPTS = [
    *sorted(EXAMPLES.glob("loihi/*.py")),
    *(EXAMPLES / "verdicts" / f"{name}.py" for name in ("edge_detector", "rule_cycle")),
]


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_a_case_matches(path, jobs_inline):
    result = spikeport.compare(path, ["loihi"], diagnose=False).to_dict()["targets"]["loihi"]
    assert result["verdict"] == "match", result["reason"]
    # Pooled pixels give several events in a step, and a channel carries one.
    expected = ["host spikes"] if path.stem == "dvs_file" else []
    assert [clip["what"] for clip in result["details"]["clips"]] == expected


def notices(model, seconds=0.001):
    return " ".join(run(model, "loihi", seconds).details()["notices"])


def test_clipped_host_input_is_counted_and_named():
    with nengo.Network(seed=0) as model:
        state = nengo.Ensemble(50, 2, label="state")
        nengo.Connection(nengo.Node(lambda t: [500 * (t > 0.0505), 1]), state, synapse=None)
        nengo.Probe(state)
    details = run(model, "loihi", 0.1).details()
    (clip,) = details["clips"]
    assert clip["what"] == "host input" and "'state'" in clip["where"] and clip["count"] >= 49
    assert any("was clipped" in notice for notice in details["notices"])
    assert run(model, "loihi", 0.05).details()["clips"] == []


def test_a_value_that_the_model_spells_out_is_in_range_however_large():
    with nengo.Network(seed=0) as model:
        state = nengo.Ensemble(100, 2)
        nengo.Connection(nengo.Node([40, 10]), state)
        nengo.Connection(nengo.Node(nengo.processes.Piecewise({0.1: [-40, 30]})), state)
        probe = nengo.Probe(state, synapse=0.03)
    assert run(model, "loihi", 0.3).details()["clips"] == []
    assert error_against_reference(model, probe, 0.3) < 0.15


@pytest.mark.parametrize(("increment", "tau"), [(0.01, 1.0), (0.2, 0.1), (0.05, 0.4)])
def test_adapting_neurons_slow_down_as_the_references_do(increment, tau):
    with nengo.Network(seed=2) as model:
        kind = nengo.AdaptiveLIF(inc_n=increment, tau_n=tau)
        cells = nengo.Ensemble(60, 1, neuron_type=kind, max_rates=nengo.dists.Uniform(80, 160))
        nengo.Connection(nengo.Node(0.8), cells)
        spikes = nengo.Probe(cells.neurons)
    chip, reference = (run(model, t, 1.0).data[spikes] for t in ("loihi", "native"))
    assert reference[700:].mean() < 0.95 * reference[10:60].mean()
    assert chip[700:].mean() == pytest.approx(reference[700:].mean(), rel=0.07)


def test_an_input_that_holds_still_needs_hardly_any_spikes():
    with nengo.Network(seed=0) as model:
        state = nengo.Ensemble(200, 4)
        nengo.Connection(nengo.Node(lambda t: [0.5, -0.3, 0.1, 0.6]), state)
        nengo.Probe(state)
    assert run(model, "loihi", 1.0).details()["input_spikes"] < 0.2 * 4 * 1000


def test_neurons_that_are_alike_do_not_start_in_a_volley():
    with nengo.Network(seed=0) as model:
        cells = nengo.Ensemble(200, 1, gain=np.full(200, 2.0), bias=np.full(200, 2.0))
        nengo.Connection(nengo.Ensemble(50, 1), cells, transform=0.1)
        spikes = nengo.Probe(cells.neurons)
    assert np.count_nonzero(run(model, "loihi", 0.05).data[spikes], axis=1).max() < 100


def test_an_ignored_setting_has_a_notice():
    import nengo_loihi

    with nengo.Network(seed=0) as model:
        nengo_loihi.add_params(model)
        cells = nengo.Ensemble(16, 1, label="cells")
        model.config[cells].block_shape = nengo_loihi.BlockShape((2, 2), (4, 4))
    assert "ignores the block_shape of" in notices(model)


@pytest.mark.parametrize(("rate", "is_told"), [(270, True), (20, False)])
def test_probed_neurons_whose_rates_are_rounded_have_a_notice(rate, is_told):
    with nengo.Network(seed=0) as model:
        nengo.Probe(nengo.Ensemble(3, 1, max_rates=[rate] * 3).neurons)
    assert ("whole steps" in notices(model)) == is_told
