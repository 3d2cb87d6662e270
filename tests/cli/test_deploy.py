import hashlib
import json
from types import SimpleNamespace

import numpy as np
import pytest
from bundle_checks import MODELS, make_bundle, run_py
from loihi_checks import EXAMPLES

from spikeport import _deploy
from spikeport._sources import source_of
from spikeport.calibration.comparison import Comparison
from spikeport.calibration.runs import simulate
from spikeport.cli import main
from spikeport.core.archives import stamp
from spikeport.core.probes import probe_names
from spikeport.core.recording import Recording
from spikeport.targets.corrections import fingerprint
from spikeport.targets.loihi import LoihiTarget

LOOP = MODELS / "loop.py"


@pytest.fixture
def spikeport(capsys, tmp_path, monkeypatch):
    """Runs a command with --json, and gives its status and document."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([*map(str, arguments), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return run


def test_inspect_counts_the_models_own_neurons(spikeport):
    status, fit = spikeport("inspect", LOOP)
    counts = [fit[key] for key in ("cores", "chips", "neurons_on_chip", "neurons_on_host")]
    assert (status, counts) == (0, [len(fit["core_map"]), 1, 100, 0])
    _, fit = spikeport("inspect", MODELS / "zoo.py", "--allow-host")
    assert (fit["neurons_on_chip"], fit["neurons_on_host"]) == (50, 10)


@pytest.mark.parametrize("stage", LoihiTarget.stages)
def test_inspect_prints_a_stage_in_the_users_labels(spikeport, stage):
    status, shown = spikeport("inspect", LOOP, "--stage", stage)
    assert (status, shown["stage"]) == (0, stage) and "wide" in shown["text"]


def test_inspect_shows_what_does_not_fit(capsys):
    assert main(["inspect", str(LOOP), "--max-input-spikes", "50", "--board", "Kapoho Bay"]) == 1
    text = capsys.readouterr().out
    assert "loop does not fit on kapoho-bay" in text and "'wide'" in text and "Fullest" in text


@pytest.mark.slow
def test_from_a_script_to_a_recording_in_the_report(spikeport, tmp_path):
    status, manifest = spikeport("deploy", LOOP, "--out", "a/b", "--seed", 3, "--workers", 1)
    assert (status, manifest["verdict"], manifest["board"]) == (0, "match", "kapoho-bay-1")
    assert run_py(tmp_path / "a/b", "--emulate", cwd=tmp_path).returncode == 0

    flags = ("--recording", "recording.npz", "--out", "report", "--seed", 3, "--workers", 1)
    status, result = spikeport("compare", LOOP, *flags)
    assert status == 0 and len(result["targets"]) == 2
    comparison = Comparison.load("report")
    for name, values in Recording.load("recording.npz").data.items():
        np.testing.assert_allclose(values, comparison.trace("loihi", name), atol=1e-6)


@pytest.mark.parametrize(
    ("verdict", "status"), [("mismatch", 1), ("inconclusive", 1), ("error", 2)]
)
def test_only_a_match_is_written_unforced(spikeport, tmp_path, monkeypatch, verdict, status):
    monkeypatch.setattr(_deploy, "compare", lambda *a, **k: SimpleNamespace(verdict=verdict))
    assert spikeport("deploy", LOOP, "--out", "b", "--time", 0.01)[0] == status
    assert not list(tmp_path.iterdir())


def test_a_bundle_expects_what_a_comparison_runs(spikeport, monkeypatch):
    monkeypatch.setattr(_deploy, "compare", lambda *a, **k: SimpleNamespace(verdict="mismatch"))
    flags = ("--out", "b", "--time", 0.05, "--seed", 3, "--force")
    status, manifest = spikeport("deploy", LOOP, *flags)
    assert (status, manifest["forced"], manifest["seed"]) == (0, True, 3)
    experiment = source_of(LOOP, 0.05, seed=3).load()
    simulation, _ = simulate(experiment, "loihi", {}, seed=3)
    expected = Recording.load("b/expected.npz").data
    for probe, name in probe_names(experiment.network).items():
        assert expected[name].any() and np.array_equal(expected[name], simulation.data[probe])


@pytest.mark.slow
def test_a_mismatch_is_refused_unless_forced(spikeport, tmp_path):
    (tmp_path / "strict.toml").write_text("tolerance = 0.0001")
    model = EXAMPLES / "cases" / "large_output.py"
    command = ("deploy", model, "--out", "b", "--time", 0.1, "--settings", "strict.toml")
    status, refusal = spikeport(*command, "--workers", 1)
    assert status == 1 and "--force" in refusal["refusal"]
    assert not list(tmp_path.glob("b")) + list(tmp_path.glob(".spikeport-*"))
    status, manifest = spikeport(*command, "--workers", 1, "--force")
    assert (status, manifest["verdict"], manifest["forced"]) == (0, "mismatch", True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--max-input-spikes", 50, "--force"), "input spikes"),
        (("--board", "nahuku-9"), "Unknown board"),
        (("--no-lower",), "--no-lower"),
    ],
)
def test_what_cannot_run_on_the_board_is_refused(spikeport, tmp_path, flags, message):
    status, answer = spikeport("deploy", LOOP, "--out", "b", *flags)
    assert status == 2 and message in answer["error"] and not list(tmp_path.iterdir())


def test_a_calibration_changes_what_is_bundled(spikeport, tmp_path, monkeypatch):
    monkeypatch.setattr(_deploy, "compare", lambda *a, **k: SimpleNamespace(verdict="match"))
    network = source_of(LOOP).load().network
    document = {
        **stamp("calibration", 1),
        "network_seed": network.seed,
        "fingerprint": fingerprint(network, 0.001),
        "corrections": [{"ensembles": [0], "gain": 1.5, "range": 1, "lag": 0}],
    }
    (tmp_path / "tuned").mkdir()
    (tmp_path / "tuned" / "calibration.json").write_text(json.dumps(document))
    _, manifest = spikeport("deploy", LOOP, "--out", "b", "--time", 0.05, "--calibration", "tuned")
    assert manifest["calibration"] == hashlib.sha256(json.dumps(document).encode()).hexdigest()
    make_bundle(LOOP, tmp_path / "plain", 0.05)
    tuned, plain = (Recording.load(f"{b}/expected.npz").data["position"] for b in ("b", "plain"))
    assert not np.allclose(tuned, plain)
