import importlib
import os
import subprocess
import sys

import nengo
import numpy as np
import pytest

from spikeport.targets.dl import DLTarget

pytestmark = pytest.mark.skipif(bool(DLTarget().unavailable()), reason="needs the dl extra")

FIRST_IMPORT = """
import os, sys
started = []
sys.addaudithook(lambda event, args: event == "subprocess.Popen" and started.append(args[1]))
import nengo, spikeport
with nengo.Network() as model:
    nengo.Probe(nengo.Ensemble(10, 1))
with spikeport.Simulator(model, target="dl") as sim:
    sim.step()
assert not [command for command in started if "tensorflow" in str(command)]
assert "TF_CPP_MIN_LOG_LEVEL" not in os.environ
print("still heard", file=sys.stderr)
"""


@pytest.fixture
def nengo_dl():
    return importlib.import_module("spikeport.targets.dl.upstream").nengo_dl


@pytest.mark.slow
def test_a_first_run_is_silent_and_starts_no_second_tensorflow():
    environment = {k: v for k, v in os.environ.items() if k != "TF_CPP_MIN_LOG_LEVEL"}
    ran = subprocess.run(
        [sys.executable, "-c", FIRST_IMPORT], capture_output=True, text=True, env=environment
    )
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "still heard\n")


def test_a_log_level_that_the_user_chose_is_kept(nengo_dl, monkeypatch, capfd):
    from spikeport.core.quiet import quiet_tensorflow

    monkeypatch.setenv("TF_CPP_MIN_LOG_LEVEL", "0")
    with quiet_tensorflow():
        os.environ["TF_CPP_MIN_LOG_LEVEL"] = "1"
        os.write(2, b"wanted")
    assert (os.environ["TF_CPP_MIN_LOG_LEVEL"], capfd.readouterr().err) == ("0", "wanted")


def test_nengo_dl_gets_keras_2_and_the_user_keeps_keras_3(nengo_dl):
    import keras
    import tensorflow as tf
    import tf_keras

    assert issubclass(nengo_dl.tensor_graph.TensorGraph, tf_keras.layers.Layer)
    assert issubclass(nengo_dl.compat.Functional, tf_keras.Model)
    assert nengo_dl.tensor_graph.tf.initializers is tf_keras.initializers
    assert keras.__version__.startswith("3.")
    assert tf.keras.layers.Dense is keras.layers.Dense
    assert tf.initializers.Zeros is keras.initializers.Zeros


def test_nengo_dl_knows_whether_there_is_a_gpu(nengo_dl):
    import tensorflow as tf

    assert bool(nengo_dl.utils.tf_gpu_installed) == bool(tf.config.get_visible_devices("GPU"))


def test_nengo_dls_own_simulator_runs_feedthrough_and_reversed_slices(nengo_dl):
    with nengo.Network() as network:
        source = nengo.Node(lambda t: [np.sin(90 * t), t])
        nengo.Probe(source, synapse=nengo.LinearFilter([0.02, 0], [0.01, 1]))
        nengo.Probe(source, synapse=nengo.LinearFilter([2], [1]))
        mirror = nengo.Node(size_in=2)
        nengo.Connection(source, mirror[::-1])
        nengo.Probe(mirror)
        nengo.Probe(source[::-1])
    with nengo_dl.Simulator(network, device="/cpu:0", progress_bar=False) as sim:
        sim.run_steps(20)
    with nengo.Simulator(network, progress_bar=False) as reference:
        reference.run_steps(20)
    for probe in network.probes:
        np.testing.assert_allclose(sim.data[probe], reference.data[probe], atol=1e-5)
