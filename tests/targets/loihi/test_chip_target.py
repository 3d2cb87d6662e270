import contextlib
import json
import sys

import nengo
import numpy as np
import pytest
from bundle_checks import STAND_IN, old_python
from loihi_checks import run

from spikeport.core.errors import TargetUnavailableError
from spikeport.targets.loihi.chip_target import LoihiChipTarget


def closed_loop():
    with nengo.Network(seed=3) as model:
        a = nengo.Ensemble(40, 1)
        plant = nengo.Node(lambda t, x: 0.8 - x, size_in=1)
        nengo.Connection(plant, a)
        nengo.Connection(a, plant)
        probe = nengo.Probe(a)
    return model, probe


@pytest.mark.parametrize(
    ("python", "reason"),
    [("", "NxSDK"), (sys.executable, "lacks NxSDK"), ("/no/such/python", "does not run")],
)
def test_it_says_why_it_is_unavailable(monkeypatch, python, reason):
    monkeypatch.setenv("SPIKEPORT_CHIP_PYTHON", python)
    assert reason in LoihiChipTarget().unavailable()


@pytest.mark.parametrize("python", [lambda: sys.executable, old_python], ids=["own", "3.8"])
def test_a_stand_in_board_gives_the_emulators_outputs(monkeypatch, python):
    monkeypatch.setenv("SPIKEPORT_CHIP_PYTHON", str(python()))
    monkeypatch.setenv("PYTHONPATH", str(STAND_IN))
    model, probe = closed_loop()
    expected = run(model, "loihi", 0.04).data[probe]
    assert expected.any() and LoihiChipTarget().unavailable() is None
    with contextlib.closing(LoihiChipTarget().build(model, dt=0.001, seed=None)) as simulation:
        simulation.run_steps(5)
        simulation.reset()
        simulation.run_steps(15)
        simulation.run_steps(25)
        assert "NxSDK" in simulation.device and simulation.details()["engine"] == "chip"
    assert np.array_equal(simulation.data[probe], expected)


def test_a_model_without_feedback_takes_no_round_trips(monkeypatch, tmp_path):
    monkeypatch.setenv("SPIKEPORT_CHIP_PYTHON", sys.executable)
    monkeypatch.setenv("PYTHONPATH", str(STAND_IN))
    monkeypatch.setenv("STAND_IN_LOG", str(tmp_path / "log"))
    with nengo.Network(seed=3) as model:
        a = nengo.Ensemble(40, 1)
        nengo.Connection(nengo.Node(lambda t: np.sin(40 * t)), a)
        probes = [nengo.Probe(a, synapse=0.01), nengo.Probe(a.neurons)]
    expected = run(model, "loihi", 0.04, engine="stock").data
    with contextlib.closing(LoihiChipTarget().build(model, dt=0.001, seed=None)) as simulation:
        simulation.run_steps(15)
        simulation.run_steps(25)
    assert all(np.array_equal(simulation.data[probe], expected[probe]) for probe in probes)
    log = json.loads((tmp_path / "log").read_text())
    assert (log["runs"], log["snips"]) == ([15, 25], None)


def test_a_board_that_fails_is_reported(monkeypatch, tmp_path):
    (tmp_path / "nxsdk.py").write_text("raise RuntimeError('no board answers')")
    monkeypatch.setenv("SPIKEPORT_CHIP_PYTHON", sys.executable)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(TargetUnavailableError, match="no board answers"):
        LoihiChipTarget().build(closed_loop()[0], dt=0.001, seed=None)
