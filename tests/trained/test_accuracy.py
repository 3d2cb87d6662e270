import csv
import json

import numpy as np
import pytest

import spikeport
from spikeport.calibration.accuracy.verdict import judge, loss_interval, measure
from spikeport.cli import main

pytestmark = pytest.mark.usefixtures("jobs_inline")

PICKER = """
with nengo.Network(seed=0) as model:
    pixels = nengo.Node({stimulus})
    kind = nengo.SpikingRectifiedLinear(0.005)
    layer = nengo.Ensemble(6, 1, neuron_type=kind, gain=np.full(6, 200), bias=np.zeros(6))
    nengo.Connection(pixels, layer.neurons, synapse=None)
    wide = nengo.Ensemble(30, 1, neuron_type=kind, gain=np.full(30, 200), bias=np.zeros(30))
    weights = np.tile(np.eye(3, 6), (10, 1))
    nengo.Connection(layer.neurons, wide.neurons, transform=0.9 * weights + 0.02)
    scores = nengo.Node(size_in=3)
    nengo.Connection(wide.neurons, scores, transform=weights.T[:3] / 10)
    nengo.Probe(pixels)
    answer = nengo.Probe(scores, synapse=0.005)
"""
OWN = "nengo.processes.PresentInput(np.eye(6), 0.05)"


@pytest.fixture
def picker(script):
    return script(PICKER.format(stimulus=OWN))


def test_the_interval_is_tangos():
    assert loss_interval(0, 0, 50) == pytest.approx((-3.8415 / 53.8415, 3.8415 / 53.8415), 1e-4)
    assert loss_interval(10, 0, 10)[1] == 1
    rng = np.random.default_rng(0)
    counts = rng.multinomial(200, [0.04, 0.01, 0.95], 400)
    intervals = [loss_interval(spoilt, mended, 200) for spoilt, mended, _ in counts]
    assert 0.92 < np.mean([low <= 0.03 <= high for low, high in intervals]) < 0.98


@pytest.mark.parametrize(
    ("count", "classes", "wrong", "spoilt", "verdict", "words"),
    [
        (500, 10, 20, 5, "match", "do not rule out"),
        (500, 10, 20, 7, "inconclusive", "may be chance"),
        (500, 10, 20, 15, "mismatch", "3.0 points"),
        (20, 10, 0, 0, "inconclusive", "so few"),
        (500, 10, 450, 0, "inconclusive", "Check the labels"),
        (500, 1, 0, 0, "inconclusive", "one fixed answer"),
    ],
)
def test_the_verdict(count, classes, wrong, spoilt, verdict, words):
    labels = np.arange(count) % classes
    reference, target = (labels + (np.arange(count) < n) for n in (wrong, wrong + spoilt))
    found, reason = judge(measure(labels, reference, target[:, None], 0.01), labels)
    assert found == verdict and words in reason


def test_a_script_is_judged_reported_and_stored(picker, blobs, tmp_path, capsys):
    x, y = blobs
    y[5] = 2
    np.savez(tmp_path / "data.npz", x=(255 * x).round(), y=y)
    words = ["--data", tmp_path / "data.npz", "--out", tmp_path, "--csv", tmp_path / "all.csv"]
    assert main(["compare", str(picker), "--targets", "native,loihi", *map(str, words)]) == 0
    printed = capsys.readouterr().out
    assert "60 examples of 0.05 s" in printed and "divided by 255" in printed
    document = spikeport.Comparison.load(tmp_path).to_dict()
    assert "--data" in document["command"] and "--time" not in document["command"]
    for target in document["targets"].values():
        shares = [target["accuracy"][key] for key in ("reference", "target", "agreement")]
        assert shares == [59 / 60, 59 / 60, 1]
    rows = list(csv.reader((tmp_path / "all.csv").open()))
    assert rows[6] == ["5", "2", "0", "0", "0"] and len(rows) == 61
    assert "Confusion matrices" in (tmp_path / "report.html").read_text()


def test_a_loss_is_a_mismatch_that_calibration_mends(picker, blobs, tmp_path, capsys):
    """These inputs ask for rates that the chip's neurons cannot tell apart."""
    x, y = np.tile(blobs[0], (2, 1)), np.tile(blobs[1], 2)
    np.savez(data := tmp_path / "data.npz", x=6 + 6 * x, y=y)
    result = spikeport.compare(picker, ["loihi"], 0.1, data=data)
    target = result.to_dict()["targets"]["loihi"]
    assert result.verdict == "mismatch" and target["accuracy"]["lost"] > 0.3
    assert "on which the sides disagree" in result.save(tmp_path).read_text()
    calibration = spikeport.calibrate(picker, seconds=0.1, data=data)
    document = calibration.to_dict()
    assert (document["before"]["verdict"], calibration.verdict) == ("mismatch", "match")
    assert document["judged_on"] + len(document["tuned_on"]) == 120
    assert "examples that were not tuned on" in repr(calibration)

    words = ["deploy", picker, "--data", data, "--time", 0.1, "--out", tmp_path / "bundle"]
    assert main([*map(str, words)]) == 1
    capsys.readouterr()
    assert main([*map(str, words), "--json", "--calibration", str(calibration.save(tmp_path))]) == 0
    assert json.loads(capsys.readouterr().out)["accuracy"]["target"] == 1


def test_sequences_start_from_rest_where_the_model_asks(script):
    path = script("""
        import spikeport
        with nengo.Network(seed=0) as network:
            signal = nengo.Node([0, 0])
            kind = nengo.RectifiedLinear()
            memory = nengo.Ensemble(2, 1, neuron_type=kind, gain=[1, 1], bias=[0, 0])
            nengo.Connection(signal, memory.neurons, synapse=None)
            nengo.Connection(memory.neurons, memory.neurons, synapse=0)
            probe = nengo.Probe(memory.neurons)
        classifier = spikeport.Classifier(signal, probe, from_rest=True)
        model = spikeport.Experiment(network, classifier=classifier)
    """)
    y = np.arange(6) % 2
    x = np.zeros((6, 4, 2))
    x[np.arange(6), 0, y] = 3.0 ** np.arange(6)
    document = spikeport.compare(path, ["reference"], data=(x, y)).to_dict()
    assert document["examples"]["times"][-1] == 0.004 and document["examples"]["by_time"][-1] == 1


def test_what_does_not_fit_the_model_is_explained(picker, script, blobs):
    x, y = blobs
    signed = script(PICKER.format(stimulus=OWN.replace("eye(6)", "eye(6) - 0.5")), "signed.py")
    forked = script(PICKER.format(stimulus=OWN) + "    nengo.Probe(scores[:2])\n", "forked.py")
    for model, how, message in [
        (picker, {"data": (x[:, :5], y)}, r"shape \(5,\), and the model takes \(6,\)"),
        (picker, {"data": (x, y + 1)}, "a label is 3, and the model has 3 classes"),
        (picker, {"data": (x, y), "max_loss": -1}, "0 to 99 points"),
        (picker, {"data": (x, y), "seconds": 1e-5}, "--time of at least"),
        (picker, {"max_loss": 2}, "Give --data"),
        (signed, {"data": ((255 * x).round(), y)}, "0 to 255, but .* -0.5 to 0.5"),
        (forked, {"data": (x, y)}, "Several do"),
    ]:
        with pytest.raises(spikeport.SpikeportError, match=message):
            spikeport.compare(model, ["native"], **how)


@pytest.mark.slow
def test_rates_fall_for_as_long_as_the_accuracy_holds(picker, blobs, tmp_path):
    data = np.tile(blobs[0], (2, 1)), np.tile(blobs[1], 2)
    calibration = spikeport.calibrate(picker, seconds=0.1, data=data, minimize="energy")
    before, after = (calibration.to_dict()["energy"][when] for when in ("before", "after"))
    assert calibration.verdict == "match" and after["thrift"]["rate"] < 1
    assert after["energy_joules"] < before["energy_joules"]
    assert calibration.save(tmp_path).with_suffix(".energy.png").exists()
