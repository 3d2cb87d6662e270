"""A model without feedback is precomputed, and gives the data of the closed loop."""

import contextlib
import os

import nengo
import numpy as np
import pytest

from spikeport.core.host_code import HostCode
from spikeport.targets.loihi.deploy.bundle import taking_turns
from spikeport.targets.loihi.simulation import LoihiSimulation
from spikeport.targets.loihi.target import compile_program


def chain(source, sink):
    """Host work of each kind: before the chip, after it, beside it and across it."""
    with nengo.Network(seed=1) as model:
        stimulus, after = nengo.Node(source, size_out=1), nengo.Node(sink, size_in=1, size_out=1)
        noise, beside = (nengo.Node(nengo.processes.WhiteNoise()) for _ in range(2))
        cells, smooth = nengo.Ensemble(30, 1), nengo.Node(lambda t, x: x**3, size_in=1)
        nengo.Connection(stimulus, smooth, synapse=nengo.Alpha(0.004))
        nengo.Connection(smooth, cells)
        nengo.Connection(noise, cells, transform=0.01)
        for pre in (smooth, cells, beside):
            nengo.Connection(pre, after, transform=0.3, synapse=None)
        for item in (stimulus, smooth, cells, after, noise):
            nengo.Probe(item)
            nengo.Probe(item, synapse=0.01, sample_every=0.003)
        nengo.Probe(model.connections[0], "output")
    return model


def data(make, parts, turns=False):
    model = make()
    HostCode(model, 0.001, 0)
    program = compile_program(model, 0.001)
    simulation = LoihiSimulation(taking_turns(program) if turns else program, "compiled", 5)
    with contextlib.closing(simulation):
        for steps in parts:
            simulation.run_steps(steps)
    return program.precompute, [simulation.data[probe] for probe in model.probes]


def independent(tmp_path):
    seen = []
    return chain(lambda t: np.sin(30 * t), lambda t, x: seen.append(t) or 2 * x)


def feeding_back(tmp_path):
    state = {"x": 0.0}
    return chain(lambda t: 0.8 - state["x"], lambda t, x: state.update(x=x[0]) or x)


def feeding_forward(tmp_path):
    state = {"t": 0.0}
    return chain(lambda t: state.update(t=t) or 0.5, lambda t, x: x + state["t"])


def through_a_file(tmp_path):
    name = str(tmp_path / "state.npy")
    np.save(name, [0.0])
    return chain(lambda t: 0.8 - np.load(name), lambda t, x: np.save(name, x) or x)


def through_a_library(tmp_path):
    os.environ["STATE"] = "0"
    return chain(
        lambda t: 0.8 - float(os.getenv("STATE")),
        lambda t, x: os.environ.update(STATE=str(x[0])) or x,
    )


@pytest.mark.parametrize(
    "make", [independent, feeding_back, feeding_forward, through_a_file, through_a_library]
)
def test_the_data_are_those_of_the_closed_loop(make, tmp_path, monkeypatch):
    monkeypatch.setenv("STATE", "0")
    precomputed, ours = data(lambda: make(tmp_path), [1, 140, 9])
    assert precomputed == (make is independent)
    for got, expected in zip(ours, data(lambda: make(tmp_path), [150], True)[1], strict=True):
        assert expected.any() and np.array_equal(got, expected)


def test_a_connection_back_to_the_chip_is_feedback():
    model = independent(None)
    with model:
        nengo.Connection(model.nodes[1], model.ensembles[0])
    assert not compile_program(model, 0.001).precompute


def test_the_steps_before_a_failing_node_are_kept():
    model = chain(lambda t: 1 / (round(1000 * t) - 20), lambda t, x: x)
    simulation = LoihiSimulation(compile_program(model, 0.001), "compiled", 0)
    with pytest.raises(ZeroDivisionError):
        simulation.run_steps(50)
    assert simulation.program.precompute
    assert simulation.n_steps == len(simulation.data[model.probes[0]]) == 19
