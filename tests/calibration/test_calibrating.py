import json

import nengo
import numpy as np
import pytest
from loihi_checks import error_against_reference

import spikeport
from spikeport.calibration.diagnosis.populations import Population, Watched
from spikeport.calibration.judge.run import over_seeds
from spikeport.calibration.records import ProbeVerdict, SeedVerdict
from spikeport.calibration.tuning.calibrating import is_worse
from spikeport.calibration.tuning.proposals import propose
from spikeport.calibration.tuning.saving import Thrift, Trial, cheapest, confirm, descend
from spikeport.cli import main
from spikeport.core.survey import ProbeFacts


def overdriven(gain=1.0):
    """The host's input is far beyond the range that the compiler allows for by itself."""
    with nengo.Network(seed=2) as model:
        ensemble = nengo.Ensemble(100, 2)
        stimulus = nengo.Node(lambda t: [40 * np.sin(14 * t), 12])
        nengo.Connection(stimulus, ensemble, transform=gain)
        nengo.Probe(ensemble, synapse=0.03)
    return model


def test_a_calibration_lowers_the_error_and_is_tied_to_its_model(tmp_path, jobs_inline):
    saved = spikeport.calibrate(overdriven(), seconds=0.4).save(tmp_path)
    document = json.loads(saved.read_text())
    assert document["after"]["error"] < 0.8 * document["before"]["error"]
    model = overdriven()
    errors = [
        error_against_reference(model, model.probes[0], 0.4, calibration=c) for c in (None, saved)
    ]
    assert errors[1] < 0.8 * errors[0]

    reseeded = overdriven()
    reseeded.seed = 3
    for stale in (overdriven(gain=0.9), reseeded):
        with pytest.raises(spikeport.SpikeportError, match="stale"):
            spikeport.Simulator(stale, target="loihi", calibration=saved)
    for change, message in [({"format_version": 3}, "newer"), ({"corrections": [{}]}, "damaged")]:
        (path := tmp_path / "changed.json").write_text(json.dumps(document | change))
        with pytest.raises(spikeport.SpikeportError, match=message):
            spikeport.Simulator(model, target="loihi", calibration=path)


def test_a_populations_own_gain_and_lag_are_told_from_what_it_inherits():
    def run(inputs, decoded):
        population = Population(ProbeFacts("a"), [0], ["a"], [0], [], [], False)
        return [Watched({"a": population}, {"a": decoded}, {"a": inputs})]

    steps = np.arange(1000)[:, None]
    wave, inherited = np.sin(steps / 50), 0.2 * np.sin(steps / 13)
    chip = run(wave + inherited, 0.9 * np.sin((steps - 2) / 50) + inherited)
    assert propose("gain", {}, chip, run(wave, wave))["a"].gain == pytest.approx(1 / 0.9, 0.01)
    assert propose("lag", {}, chip, run(wave, wave))["a"].lag == pytest.approx(-2, abs=0.3)


def test_a_result_is_worse_if_any_probe_gets_a_worse_verdict():
    def judged(*errors, worst_moment=0.0):
        scores = [max(error / 0.1, worst_moment) for error in errors]
        probes = {
            index: ProbeVerdict("match" if score < 1 else "mismatch", "", error=error, score=score)
            for index, (score, error) in enumerate(zip(scores, errors, strict=True))
        }
        verdict = max(probe.verdict for probe in probes.values())
        return over_seeds([SeedVerdict(0, verdict, "", probes, {})])

    assert not is_worse(judged(0.05, 0.3), judged(0.08, 0.5))
    assert is_worse(judged(0.12, 0.3), judged(0.08, 0.5))
    assert is_worse(judged(0.08, 0.6), judged(0.08, 0.5))
    assert is_worse(judged(0.3, worst_moment=6), judged(0.5))
    assert not is_worse(judged(0.08), judged(0.05, worst_moment=2))


def test_a_loop_that_runs_slow_is_brought_up_to_speed(jobs_inline, monkeypatch):
    monkeypatch.setattr("spikeport.calibration.tuning.tuner._ROUNDS", 1)
    monkeypatch.setattr("spikeport.calibration.tuning.loops._MOST_STEPS", 3)
    with nengo.Network(seed=1) as model:
        state = nengo.Ensemble(200, 2)
        turn = nengo.Node(lambda t, x: np.array([[1.05, -0.6], [0.6, 1.05]]) @ x, size_in=2)
        nengo.Connection(nengo.Node(lambda t: [t < 0.1, 0]), state)
        nengo.Connection(state, turn, synapse=None)
        nengo.Connection(turn, state, synapse=0.02)
        nengo.Probe(state, synapse=0.03)
    found = spikeport.calibrate(model, seconds=0.6).to_dict()
    (correction,) = found["corrections"]
    assert found["before"]["verdict"] == "mismatch"
    assert correction["time_scale"] < 0.95
    assert found["after"]["error"] < found["before"]["error"] / 3


def test_the_range_of_each_neuron_in_a_layer_is_measured(jobs_inline):
    weights = np.linspace(10, 20, 30)[:, None]
    with nengo.Network(seed=1) as model:
        tuning = {"gain": np.ones(30), "bias": np.zeros(30)}
        layer = nengo.Ensemble(30, 1, neuron_type=nengo.RectifiedLinear(), **tuning)
        out = nengo.Node(size_in=1)
        nengo.Connection(nengo.Node(lambda t: min(10 * t, 1)), layer.neurons, transform=weights)
        nengo.Connection(layer.neurons, out, transform=np.ones((1, 30)))
        nengo.Probe(out, synapse=0.03)
    found = spikeport.calibrate(model, seconds=0.4).to_dict()
    (correction,) = found["corrections"]
    assert (found["before"]["verdict"], found["verdict"]) == ("mismatch", "match")
    measured = correction["range"] * np.array(correction["neuron_ranges"])
    np.testing.assert_allclose(measured, 1.1 * weights[:, 0], rtol=0.02)
    correction["neuron_ranges"].pop()
    with pytest.raises(spikeport.SpikeportError, match="damaged"):
        spikeport.Simulator(model, target="loihi", calibration=found)


CHANNEL = """
import nengo, numpy as np
seconds = 0.4
with nengo.Network(seed=1) as model:
    a, b = nengo.Ensemble(100, 1), nengo.Ensemble(100, 1)
    nengo.Connection(nengo.Node(lambda t: 0.8 * np.sin(14 * t)), a)
    nengo.Connection(a, b)
    nengo.Probe(b, synapse=0.03)
"""


def test_minimizing_energy_halves_the_operations_of_a_later_run(tmp_path, jobs_inline, capsys):
    (script := tmp_path / "channel.py").write_text(CHANNEL)
    assert main(["calibrate", str(script), "--minimize", "energy", "--out", str(tmp_path)]) == 0
    assert "of the synaptic operations" in capsys.readouterr().out
    assert (tmp_path / "calibration.energy.png").read_bytes().startswith(b"\x89PNG")
    assert len(json.loads((tmp_path / "calibration.json").read_text())["after"]["seeds"]) == 3
    plain, cheap = (
        spikeport.compare(script, ["loihi"], calibration=c).to_dict()["targets"]["loihi"]
        for c in (None, tmp_path)
    )
    assert cheap["verdict"] == "match"
    before, after = (run["estimates"]["events"]["synaptic_operation"] for run in (plain, cheap))
    assert after < before / 2
    with pytest.raises(spikeport.SpikeportError, match="energy"):
        spikeport.calibrate(script, minimize="enrgy")


def test_a_saving_that_fails_on_unseen_runs_gives_way_to_a_smaller_one():
    def judge(least, held_out):
        def trial(thrift):
            spent = thrift.kept * thrift.rate
            return Trial(
                thrift, held_out, "match" if spent > least else "mismatch", 0, spent, spent
            )

        return trial

    tuning = judge(0.2, False)
    searched = descend(tuning, tuning(Thrift()))
    assert cheapest(searched).thrift == Thrift(kept=0.5, rate=0.5)
    for least, chosen in [(0.3, Thrift(kept=0.5, rate=0.7)), (0.9, Thrift())]:
        unseen = judge(least, True)
        assert cheapest(confirm(unseen, searched, unseen(Thrift()))).thrift == chosen
