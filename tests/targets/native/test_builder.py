import nengo
import numpy as np
import pytest
from nengo.builder import Builder, Model
from nengo.exceptions import BuildError

from spikeport.targets.native.builder import build_model


def varied_network():
    with nengo.Network(seed=4) as network:
        line = nengo.Ensemble(60, 1, radius=2)
        space = nengo.Ensemble(300, 5, neuron_type=nengo.LIF(0.03, 0.001, amplitude=0.5))
        given = nengo.Ensemble(4, 2, encoders=[[1, 1], [1, -1], [-2, 1], [0, -1]], seed=9)
        crowded = nengo.Ensemble(80, 1, n_eval_points=30)
        other = nengo.Ensemble(40, 2, neuron_type=nengo.RectifiedLinear())
        with nengo.Network():
            inner = nengo.Ensemble(50, 2, neuron_type=nengo.LIFRate())
            nengo.Connection(space[[0, 3]], inner, function=lambda x: (x[0] * x[1], x[0]))
        nengo.Connection(line, space[0], function=np.square)
        nengo.Connection(line, space, transform=nengo.dists.Gaussian(0, 1))
        nengo.Connection(line, crowded, solver=nengo.solvers.LstsqL2(reg=0.01, weights=True))
        nengo.Connection(line, crowded, solver=nengo.solvers.LstsqNoise())
        nengo.Connection(line, crowded, eval_points=nengo.dists.Uniform(0, 1))
        points = np.linspace(-1, 1, 70)[:, None]
        nengo.Connection(line, crowded, eval_points=points, function=points**3)
        nengo.Connection(crowded, line)
        nengo.Connection(given, other)
        nengo.Connection(other, given)
        nengo.Connection(inner, given, synapse=nengo.Alpha(0.01))
    return network


def test_parameters_are_nengos():
    network = varied_network()
    ours, theirs = build_model(network), Model()
    theirs.build(network)
    for ensemble in network.all_ensembles:
        for mine, expected in zip(ours.params[ensemble], theirs.params[ensemble], strict=True):
            np.testing.assert_array_equal(mine, expected)
    for connection in network.all_connections:
        mine, expected = ours.params[connection], theirs.params[connection]
        scale = np.abs(expected.weights).max()
        np.testing.assert_allclose(mine.weights, expected.weights, rtol=0, atol=1e-9 * scale)
        np.testing.assert_array_equal(mine.eval_points, expected.eval_points)
        np.testing.assert_allclose(mine.solver_info["rmses"], expected.solver_info["rmses"], 1e-6)


def test_nengo_can_run_the_model():
    with varied_network() as network:
        probe = nengo.Probe(network.ensembles[1], synapse=0.01)
    with (
        nengo.Simulator(None, model=build_model(network), progress_bar=False) as ours,
        nengo.Simulator(network, progress_bar=False) as theirs,
    ):
        ours.run(0.05)
        theirs.run(0.05)
    np.testing.assert_allclose(ours.data[probe], theirs.data[probe], atol=1e-8)


def test_a_users_build_step_is_kept(monkeypatch):
    built, stock = [], Builder.builders[nengo.Ensemble]
    monkeypatch.setitem(
        Builder.builders, nengo.Ensemble, lambda model, obj: built.append(obj) or stock(model, obj)
    )
    network = varied_network()
    build_model(network)
    assert built == network.all_ensembles


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gain": [1, 1], "bias": [-5, -5]}, "all zero"),
        ({"encoders": [[0], [1]]}, "NaNs detected"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_faults_get_nengos_errors(settings, message):
    with nengo.Network() as network:
        nengo.Probe(nengo.Ensemble(2, 1, **settings))
    with pytest.raises(BuildError, match=message):
        build_model(network)
