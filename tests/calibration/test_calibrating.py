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
    for change, message in [({"format_version": 2}, "newer"), ({"corrections": [{}]}, "damaged")]:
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
