"""Bundles on the stand-in board: on several chips, and through the snips' own compiled code."""

import json
import os
import runpy
import shutil
import socket
import subprocess
import time
import types

import nengo
import numpy as np
import pytest
from bundle_checks import STAND_IN, make_bundle, run_py
from loihi_checks import EXAMPLES

from spikeport.core.recording import Recording
from spikeport.targets.loihi.cores import placing
from spikeport.targets.loihi.deploy.runtime.board import read_reply
from spikeport.targets.loihi.deploy.runtime.host import Host
from spikeport.targets.loihi.deploy.runtime.upstream import nengo_loihi

SLOW = {"max_rates": nengo.dists.Uniform(100, 150), "n_eval_points": 100}


@pytest.fixture(scope="session")
def compilers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compilers")
    (folder / "empty.c").write_text("int main(void) { return 0; }")
    for name in ("cc", "c++"):
        command = [name, "-fsanitize=address,undefined", "empty.c"]
        if not shutil.which(name) or subprocess.run(command, cwd=folder).returncode:
            pytest.skip(f"needs `{name}` with the address sanitizer, to compile the snips")


def on_the_board(folder, compiled=False):
    """The stand-in's log, with the run's data beside the expected."""
    log, out = folder.parent / "log.json", folder.parent / "recording.npz"
    settings = {"STAND_IN_LOG": str(log), "STAND_IN_COMPILES": "1" * compiled}
    ended = run_py(folder, "--debug", cwd=folder.parent, PYTHONPATH=str(STAND_IN), **settings)
    assert ended.returncode == 0 and not ended.stderr, ended.stderr
    got, expected = (Recording.load(path).data for path in (out, folder / "expected.npz"))
    return json.loads(log.read_text()), [(got[name], expected[name]) for name in expected]


def assert_runs_as_placed(folder, compiled=False):
    fit = json.loads((folder / "manifest.json").read_text())["allocation"]
    log, pairs = on_the_board(folder, compiled)
    assert log["cores"] == np.bincount([core["chip"] for core in fit["core_map"]]).tolist()
    assert log["axons_between_chips"] == fit["axons_between_chips"]
    assert any(expected.any() for _, expected in pairs)
    for got, expected in pairs:
        np.testing.assert_allclose(got, expected, atol=1e-9)
    return log


def chain():
    """Each ensemble takes a core, as its spikes are read and its refractory time is its own."""
    with nengo.Network(seed=1) as model:
        wide = nengo.Node(lambda t: 0.4 * np.sin(90 * t + np.arange(24)))
        last = None
        for steps in (1, 2, 3, 4):
            cells = nengo.Ensemble(40, 24, neuron_type=nengo.LIF(tau_ref=0.001 * steps), **SLOW)
            nengo.Connection(wide, cells)
            if last:
                nengo.Connection(last.neurons, cells.neurons, transform=1e-3)
            nengo.Probe(cells, synapse=0.01)
            nengo.Probe(cells.neurons)
            last = cells
    return model


@pytest.fixture(scope="module")
def several_chips(tmp_path_factory):
    """With two cores to a chip. By whether the host and the chips take turns."""
    folders = {turns: tmp_path_factory.mktemp("chips") / "bundle" for turns in (False, True)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(placing, "CORES_PER_CHIP", 2)
        for turns, folder in folders.items():
            fit = make_bundle(chain, folder, 0.04, live_inputs=turns)["allocation"]
            assert fit["chips"] > 1 and fit["axons_between_chips"] > 0
    return folders


@pytest.mark.parametrize("turns", [False, True])
def test_several_chips_keep_their_placement_and_give_the_emulators_data(several_chips, turns):
    assert bool(assert_runs_as_placed(several_chips[turns])["snips"]) == turns


def test_the_compiled_snips_carry_spikes_and_readouts(several_chips, compilers):
    assert assert_runs_as_placed(several_chips[True], compiled=True)["snips"]["spikes"] > 0


def test_the_compiled_snips_deliver_every_learning_error(tmp_path, compilers):
    folder = tmp_path / "bundle"
    script = runpy.run_path(str(EXAMPLES / "board" / "wide_learning.py"))
    # A target whose values the compiler cannot know takes all five banks.
    script["target"].output = lambda t: 0.4 * np.sin(np.arange(64))
    manifest = make_bundle(script["model"], folder, 0.02)
    delivered = on_the_board(folder, compiled=True)[0]["snips"]["errors"]
    # The stand-in does not learn, so the host hears nothing back.
    host = Host(folder, manifest["simulator_seed"])
    sizes = [entry["size"] for entry in json.loads((folder / "chip.json").read_text())["errors"]]
    assert sum(sizes) == 320 and np.any(delivered) and len(delivered) == 20
    for traces in delivered:
        host.step()
        by_core = np.split(host.outbox[-320:], np.cumsum(sizes)[:-1])
        assert traces == np.concatenate([np.r_[own, -own] for own in by_core]).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [EXAMPLES / "board" / "two_chips.py", "intention", "aha"], ids=["two", "int", "aha"]
)
def test_the_compiled_snips_run_our_largest_models(model, tmp_path, compilers):
    make_bundle(model, tmp_path / "bundle", 0.1, live_inputs=True)
    assert assert_runs_as_placed(tmp_path / "bundle", compiled=True)["snips"]["spikes"] > 0


def test_only_the_first_word_tells_a_shutdown():
    theirs = nengo_loihi.hardware.interface.HostSnip
    ours, board = socket.socketpair()
    snip = types.SimpleNamespace(
        socket=ours, recv_timeout=theirs.recv_timeout, recv_retries=theirs.recv_retries
    )
    with ours, board:
        board.sendall(np.array([7, *[-1] * 127], np.int32).tobytes())
        assert read_reply(snip, 256).tolist() == [7, *[-1] * 63]
        with pytest.raises(RuntimeError, match="shut down"):
            read_reply(snip, 256)
        started = time.monotonic()
        with pytest.raises(RuntimeError, match="sent 0 of"):
            read_reply(snip, 256)
        assert time.monotonic() - started >= 0.09


@pytest.mark.parametrize(
    ("turns", "partition", "shown", "warns"),
    [(True, "", "nahuku32", False), (True, "nahuku08", "nahuku08", True), (False, "", "", False)],
)
def test_slurm_gets_what_several_chips_need(
    several_chips, tmp_path, turns, partition, shown, warns
):
    python = tmp_path / "show"
    python.write_text('#!/bin/sh\necho "$LMTOPTIONS|${PARTITION-}"')
    python.chmod(0o755)
    settings = {"PATH": os.environ["PATH"], "PYTHON": str(python), "PARTITION": partition}
    script = several_chips[turns] / "slurm.sh"
    ended = subprocess.run([script], env=settings, capture_output=True, text=True)
    assert (ended.stdout, "may hang" in ended.stderr) == (f"--skip-power=1|{shown}\n", warns)


def test_shared_convolutions_run_from_the_registers(tmp_path):
    with nengo.Network(seed=1) as model:
        kernel = np.random.RandomState(0).normal(0.002, 0.004, (3, 3, 2, 4))
        transform = nengo.Convolution(4, (18, 18, 2), init=kernel, padding="same")
        first, last = (
            nengo.Ensemble(size, 1, gain=np.ones(size), bias=np.full(size, 4.0))
            for size in (transform.size_in, transform.size_out)
        )
        nengo.Connection(first.neurons, last.neurons, transform=transform)
        nengo.Probe(last.neurons[::9])
    make_bundle(model, folder := tmp_path / "bundle", 0.03)
    cores = json.loads((folder / "chip.json").read_text())["cores"]
    assert any(s["atoms"] == 2 for core in cores for s in core["synapses"])
    assert_runs_as_placed(folder)
