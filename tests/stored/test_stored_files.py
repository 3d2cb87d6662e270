"""Files that a release wrote still open. Never rewrite them: add a folder for a new version."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from loihi_checks import error_against_reference, relative_error

import spikeport

HERE = Path(__file__).parent


def each_version_of(name):
    folders = sorted(file.parent for file in HERE.glob(f"v*/{name}"))
    return pytest.mark.parametrize("folder", folders, ids=lambda path: path.name)


@each_version_of("result.json")
def test_a_comparison_opens_whole_and_draws_its_report(folder, tmp_path):
    result = spikeport.Comparison.load(folder)
    stored = json.loads((folder / "result.json").read_text())["targets"]["loihi"]
    assert result.verdict == "mismatch"
    assert result.to_dict()["targets"]["loihi"]["diagnosis"] == stored["diagnosis"]
    error = relative_error(result.trace("loihi", "output"), result.trace("reference", "output"))
    assert error == pytest.approx(stored["probes"]["output"]["error"], rel=0.05)
    result.save(tmp_path)
    assert "overdriven" in (tmp_path / "report.html").read_text()


@each_version_of("recording.npz")
def test_a_recording_opens_with_its_data(folder):
    recording = spikeport.Recording.load(folder / "recording.npz")
    assert (recording.target, recording.steps) == ("loihi", 400)
    compared = spikeport.Comparison.load(folder).trace("loihi", "output")
    np.testing.assert_allclose(recording.data["output"], compared, atol=1e-6)


@each_version_of("calibration.json")
def test_a_calibration_still_fits_its_model_and_helps(folder):
    model = runpy.run_path(str(HERE / "model.py"))["model"]
    before, after = (
        error_against_reference(model, model.probes[0], 0.4, calibration=calibration)
        for calibration in (None, folder / "calibration.json")
    )
    assert after < before / 2
