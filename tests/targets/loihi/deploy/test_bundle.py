import json
import os
import subprocess
import sys
import tarfile

import nengo
import numpy as np
import pytest
from bundle_checks import MODELS, STAND_IN, make_bundle, old_python, run_py
from loihi_checks import EXAMPLES

from spikeport._deploy import staged
from spikeport.core.errors import InputError, UnsupportedModelError
from spikeport.core.recording import Recording
from spikeport.targets.loihi import LoihiTarget
from spikeport.targets.loihi.deploy import bundle
from spikeport.targets.loihi.deploy.rehearsal import rehearse
from spikeport.targets.loihi.deploy.runtime.run import BundleError, read_manifest


def assert_as_expected(folder, path):
    got, expected = Recording.load(path), Recording.load(folder / "expected.npz")
    assert list(got.data) == list(expected.data)
    for name, values in expected.data.items():
        assert np.ptp(values) > 0, name
        np.testing.assert_allclose(got.data[name], values, atol=1e-9, err_msg=name)
    return got


def resealed(folder):
    facts = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").unlink()
    return bundle.write_manifest(folder, {k: v for k, v in facts.items() if k != "files"})


@pytest.mark.parametrize("python", [lambda: sys.executable, old_python], ids=["own", "3.8"])
def test_the_emulated_bundle_gives_our_spikes(copy, tmp_path, python):
    ended = run_py(copy, "--emulate", python=python(), cwd=tmp_path)
    assert (ended.returncode, ended.stderr) == (0, "")
    recording = assert_as_expected(copy, tmp_path / "recording.npz")
    assert recording.details["emulated"] and "emulator" in recording.device
    assert recording.data["error"].shape == (12, 1)


def test_the_old_python_has_no_spikeport():
    code = "import importlib.util as u, sys; print(sys.version[:4], u.find_spec('spikeport'))"
    assert subprocess.check_output([old_python(), "-I", "-c", code], text=True) == "3.8. None\n"


def test_a_bundle_imports_no_spikeport(loop_bundle):
    for path in loop_bundle.rglob("*.py"):
        assert "from spikeport" not in path.read_text()


@pytest.mark.parametrize("python", [lambda: sys.executable, old_python], ids=["own", "3.8"])
def test_host_code_of_every_kind_travels(tmp_path, python):
    python, folder = python(), tmp_path / "zoo"
    manifest = make_bundle(MODELS / "zoo.py", folder, on_host=True)
    assert manifest["packages"] == ["nengo", "nengo_loihi", "numpy", "scipy"]
    assert "world.mode" in (folder / "host_code.py").read_text()
    ended = run_py(folder, "--emulate", "--debug", python=python, cwd=tmp_path)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert_as_expected(folder, tmp_path / "recording.npz")


def test_learning_travels_and_passes_the_hardware_builder(tmp_path):
    folder = tmp_path / "pes"
    make_bundle(EXAMPLES / "cases" / "pes_learning.py", folder, seconds=0.06)
    assert run_py(folder, "--emulate", cwd=tmp_path).returncode == 0
    ended = run_py(folder, cwd=tmp_path, PYTHONPATH=str(STAND_IN))
    assert ended.returncode == 0, ended.stderr


def test_without_nxsdk_nothing_runs(loop_bundle, tmp_path):
    ended = run_py(loop_bundle, cwd=tmp_path)
    assert ended.returncode == 2 and "NxSDK is not installed" in ended.stderr
    assert not list(tmp_path.iterdir())


def test_the_hardware_interface_loses_no_input_spike(loop_bundle, tmp_path):
    assert read_manifest(loop_bundle)["hardware_options"]["snip_max_spikes_per_step"] > 50
    ended = run_py(loop_bundle, "--debug", cwd=tmp_path, PYTHONPATH=str(STAND_IN))
    assert (ended.returncode, ended.stderr) == (0, "")
    recording = assert_as_expected(loop_bundle, tmp_path / "recording.npz")
    assert recording.target == "loihi-chip" and "stand.in" in recording.device


def test_a_bundle_of_version_1_still_opens_and_runs(tmp_path):
    with tarfile.open(EXAMPLES.parent / "tests" / "stored" / "v1" / "bundle.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    assert read_manifest(tmp_path / "bundle")["format_version"] == 1
    assert run_py(tmp_path / "bundle", "--emulate", cwd=tmp_path).returncode == 0
    assert_as_expected(tmp_path / "bundle", tmp_path / "recording.npz")


def test_a_bundle_without_feedback_runs_at_one_go(tmp_path):
    python, folder, log = old_python(), tmp_path / "b", tmp_path / "log"
    assert make_bundle(with_node(lambda t, x: 2 * x), folder, 0.05)["allocation"]["precomputed"]
    assert run_py(folder, "--emulate", python=python, cwd=tmp_path).returncode == 0
    settings = {"PYTHONPATH": str(STAND_IN), "STAND_IN_LOG": str(log)}
    ended = run_py(folder, python=python, cwd=tmp_path, **settings)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert_as_expected(folder, tmp_path / "recording.npz")
    assert json.loads(log.read_text())["snips"] is None


def test_other_outputs_than_the_expected_fail(copy, tmp_path):
    with np.load(copy / "expected.npz") as stored:
        arrays = dict(stored)
    arrays["probe0"][40] += 1e-6
    arrays["spike_counts"][3] += 1
    np.savez(copy / "expected.npz", **arrays)
    resealed(copy)
    ended = run_py(copy, "--emulate", cwd=tmp_path)
    assert ended.returncode == 1
    assert "'position' differs from sample 40" in ended.stdout and "  1 of " in ended.stdout


def test_damage_to_any_file_is_found(copy):
    for name in ["manifest.json", *read_manifest(copy)["files"]]:
        whole = (copy / name).read_bytes()
        for content in (whole[: len(whole) // 2], None):
            (copy / name).unlink() if content is None else (copy / name).write_bytes(content)
            with pytest.raises(BundleError, match=f"damaged: {name}"):
                read_manifest(copy)
        (copy / name).write_bytes(whole)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("manifest.json", '"steps": 60', '"steps": 61', "manifest.json does not match"),
        ("manifest.json", '"format_version": 2', '"format_version": 3', "format version 3"),
        ("_runtime/chip.py", "import json", "raise SystemExit(0)", "chip.py does not match"),
    ],
)
def test_a_changed_bundle_is_refused(copy, tmp_path, name, old, new, message):
    (copy / name).write_text((copy / name).read_text().replace(old, new))
    ended = run_py(copy, "--emulate", cwd=tmp_path)
    assert ended.returncode == 2 and message in ended.stderr and "Traceback" not in ended.stderr


def test_the_slurm_script_passes_its_settings_on(copy, tmp_path):
    python = tmp_path / "show settings"
    python.write_text('#!/bin/sh\necho "$SLURM|$PARTITION|${BOARD-unset}|$1|$2"')
    python.chmod(0o755)
    settings = os.environ | {"PYTHON": str(python), "PARTITION": "a b", "BOARD": ""}
    shown = subprocess.check_output([copy / "slurm.sh", "--debug"], env=settings, text=True)
    assert shown == f"1|a b|unset|{copy}/run.py|--debug\n"


def with_node(function):
    def make():
        with nengo.Network(seed=1) as model:
            a = nengo.Ensemble(20, 1)
            node = nengo.Node(function, size_in=1, size_out=1)
            nengo.Connection(nengo.Node(lambda t: np.cos(t)), a)
            nengo.Connection(a, node)
            nengo.Probe(node)
        return model

    return make


def test_a_node_may_make_a_call_that_numpy_2_broke(tmp_path):
    smoothing = nengo.Lowpass(0.01)
    model = with_node(lambda t, x: smoothing.filt(np.full(3, x[0]))[-1])
    make_bundle(model, tmp_path / "bundle", 0.02)
    done = run_py(tmp_path / "bundle", "--emulate", cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_the_stimulus_is_data_unless_inputs_are_live(tmp_path):
    for live in (False, True):
        make_bundle(with_node(lambda t, x: x), tmp_path / str(live), 0.01, live_inputs=live)
        assert ("np.cos" in (tmp_path / str(live) / "host_code.py").read_text()) == live
    assert rehearse(tmp_path / "True", 2, 10) == ([], [])


def test_the_rehearsal_names_code_that_cannot_travel(tmp_path):
    numbers = (n for n in range(100))
    manifest = make_bundle(with_node(lambda t, x: next(numbers)), tmp_path / "b", 0.01)
    assert any("generator" in notice for notice in manifest["notices"])
    with pytest.raises(UnsupportedModelError, match=r"generator.*next\(numbers\)"):
        rehearse(tmp_path / "b", 2, 10)


def test_the_rehearsal_finds_code_that_does_not_repeat_and_files_that_stay_behind(tmp_path):
    file = tmp_path / "gain.txt"
    file.write_text("2")
    make_bundle(with_node(lambda t, x: os.getpid() * np.loadtxt(file)), tmp_path / "b", 0.01)
    findings = rehearse(tmp_path / "b", 2, 10)
    assert "differs from sample 0" in findings.differences[0] and findings.files == [str(file)]


def test_syntax_that_the_chips_python_lacks_is_noticed(tmp_path):
    def sign(t, x):
        match x[0] > 0:
            case True:
                return 1
        return -1

    notices = make_bundle(with_node(sign), tmp_path / "b", 0.01)["notices"]
    assert any("sign" in notice and "Python 3.8" in notice for notice in notices)


def test_staging_replaces_a_bundle_only_on_success_and_keeps_other_files(copy):
    (copy / "recording.npz").write_text("mine")
    with pytest.raises(KeyError), staged(copy, LoihiTarget.bundle_marker) as folder:
        (folder / "run.py").write_text("new")
        raise KeyError
    read_manifest(copy)
    with staged(copy, LoihiTarget.bundle_marker) as folder:
        (folder / "run.py").write_text("new")
    assert [(copy / name).read_text() for name in ("run.py", "recording.npz")] == ["new", "mine"]


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "run.py").write_text("mine")
    for out in (tmp_path, tmp_path / "run.py", tmp_path / "run.py" / "inside"):
        with pytest.raises(InputError), staged(out, LoihiTarget.bundle_marker):
            pass
    assert (tmp_path / "run.py").read_text() == "mine"
