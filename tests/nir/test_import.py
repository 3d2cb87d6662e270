"""Imported graphs against NIR's equations, which are stepped here without Nengo."""

import h5py
import nir
import numpy as np
import pytest
from nir_graphs import between_ends, simulate, write
from scipy.signal import correlate

from spikeport import _nir
from spikeport.core.errors import InputError

DT = 1e-4


@pytest.fixture
def path(tmp_path):
    return tmp_path / "graph.nir"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def lif(size, tau=1e-3, threshold=1.0):
    return nir.LIF(*(np.full(size, value) for value in (tau, 1.0, 0.0, threshold)))


def stepped(node, inputs, subtract=False, feedback=None):
    kind, threshold = type(node).__name__, getattr(node, "v_threshold", None)
    current, output, outputs = 0, 0 * node.r, []
    voltage = getattr(node, "v_leak", 0 if subtract else getattr(node, "v_reset", 0))
    for x in inputs:
        x = x if feedback is None else x + feedback @ output
        if kind.startswith("Cuba"):
            x = current = current + DT / node.tau_syn * (node.w_in * x - current)
        if kind in ("I", "IF"):
            output = voltage = voltage + DT * node.r * x
        else:
            tau = getattr(node, "tau", getattr(node, "tau_mem", None))
            output = voltage = voltage + DT / tau * (node.v_leak - voltage + node.r * x)
        if threshold is not None:
            output = (voltage > threshold).astype(float)
            voltage = np.where(output, voltage - threshold if subtract else node.v_reset, voltage)
        outputs.append(output)
    return np.array(outputs)


def random_node(kind, rng, size=6):
    ranges = {
        "r": (2000, 4000) if kind in ("I", "IF") else (-1, 3),
        "v_leak": (-0.3, 0.3),
        "v_reset": (-0.4, 0.1),
        "v_threshold": (0.5, 1.5),
        "w_in": (1, 2),
        **dict.fromkeys(("tau", "tau_syn", "tau_mem"), (2 * DT, 10 * DT)),
    }
    fields = getattr(nir, kind).__dataclass_fields__
    return getattr(nir, kind)(**{k: rng.uniform(*ranges[k], size) for k in ranges if k in fields})


@pytest.mark.parametrize("reset", ["value", "subtract"])
@pytest.mark.parametrize("kind", ["I", "LI", "CubaLI", "IF", "LIF", "CubaLIF"])
def test_each_neuron_follows_its_own_parameters(kind, reset, path, rng):
    node, inputs = random_node(kind, rng), rng.normal(0.8, 1.5, (150, 6))
    write(path, between_ends([6], [6], node=node))
    output, notices = simulate(path, inputs, f"dt100us_{reset}")
    wanted = stepped(node, inputs, reset == "subtract")
    assert np.count_nonzero(wanted) > 20
    np.testing.assert_allclose(output, wanted, atol=1e-9)
    assert f"--nir-reset {reset}" in notices[0] and "0.0001 s, as given" in notices[0]


@pytest.mark.parametrize("target", ["reference", "native"])
@pytest.mark.parametrize("names", [("layer", "layer"), ("layer.input", "layer.output")])
def test_a_loop_in_a_nested_graph_takes_one_step(names, target, path, rng):
    node, feedback = random_node("CubaLIF", rng), rng.normal(0, 2, (6, 6))
    edges = [("input", "lif"), ("lif", "output"), ("lif", "back"), ("back", "lif")]
    inner = nir.NIRGraph(between_ends([6], [6], lif=node, back=nir.Linear(feedback)), edges)
    write(path, between_ends([6], [6], layer=inner), [("input", names[0]), (names[1], "output")])
    inputs = rng.normal(0.8, 1.5, (150, 6))
    wanted = stepped(node, inputs, feedback=feedback)
    assert not np.array_equal(wanted, stepped(node, inputs))
    np.testing.assert_allclose(simulate(path, inputs, "dt100us", target)[0], wanted)


def test_branches_add_up_within_a_step(path, rng):
    weight, bias, scale = rng.normal(size=(3, 3)), rng.normal(size=3), rng.normal(size=3)
    nodes = between_ends(
        [3],
        [3],
        affine=nir.Affine(weight, bias),
        scale=nir.Scale(scale),
        delay=nir.Delay(np.array([0, 1, 4]) * DT),
        step=nir.Threshold(np.array([-0.5, 0, 0.5])),
    )
    edges = [e for name in list(nodes)[1:-1] for e in (("input", name), (name, "output"))]
    x = rng.normal(size=(30, 3)).round(1)
    late = np.column_stack([np.pad(x[:, i], (k, 0))[:30] for i, k in enumerate([0, 1, 4])])
    wanted = x @ weight.T + bias + scale * x + late + (x > [-0.5, 0, 0.5])
    np.testing.assert_allclose(simulate(write(path, nodes, edges), x, "dt100us")[0], wanted)


def test_a_loop_with_a_delay_takes_only_that(path):
    nodes = between_ends([1], [1], sum=nir.Scale(np.ones(1)), wait=nir.Delay(np.array([3 * DT])))
    write(path, nodes, [("input", "sum"), ("sum", "wait"), ("wait", "sum"), ("sum", "output")])
    output, _ = simulate(path, np.eye(10, 1), "dt100us")
    assert np.flatnonzero(output).tolist() == [0, 3, 6, 9]


def convolved(x, weight, stride, padding, dilation, groups):
    axes = x.ndim - 1
    spread = np.zeros((*weight.shape[:2], *((np.array(weight.shape[2:]) - 1) * dilation + 1)))
    spread[(..., *[slice(None, None, dilation)] * axes)] = weight
    pads = [((n - 1) // 2, n // 2) if padding == "same" else (padding,) * 2 for n in spread.shape]
    parts = np.split(np.pad(x, [(0, 0), *pads[2:]]), groups)
    full = [
        correlate(parts[f * groups // len(spread)], k, "valid")[0] for f, k in enumerate(spread)
    ]
    return np.array(full)[(..., *[slice(None, None, stride)] * axes)]


@pytest.mark.parametrize(
    ("size", "taps", "stride", "padding", "dilation", "groups"),
    [
        ((8, 7), (3, 2), 1, 0, 1, 1),
        ((8, 8), (3, 3), 1, 1, 1, 1),
        ((8, 8), (3, 3), 2, 1, 1, 2),
        ((10, 9), (5, 5), 2, 1, 1, 1),
        ((6, 6), (2, 3), 1, 3, 2, 4),
        ((6, 7), (2, 4), 1, "same", 1, 1),
        ((11,), (3,), 3, 2, 2, 2),
    ],
)
def test_convolutions_are_pytorchs(size, taps, stride, padding, dilation, groups, path, rng):
    weight, bias = rng.normal(size=(4, 4 // groups, *taps)), rng.normal(size=4)
    x = rng.normal(size=(4, *size))
    wanted = (convolved(x, weight, stride, padding, dilation, groups).T + bias).T
    kind, stated = (nir.Conv2d, size) if len(size) == 2 else (nir.Conv1d, size[0])
    node = kind(stated, weight, stride, padding, dilation, groups, bias)
    output, notices = simulate(write(path, between_ends(x.shape, wanted.shape, c=node)), x[None])
    np.testing.assert_allclose(output[0], wanted.ravel(), atol=1e-9)
    assert len(notices) == 1


@pytest.mark.parametrize(("kind", "share"), [(nir.SumPool2d, 1), (nir.AvgPool2d, 1 / 6)])
def test_pooling_then_flattening(kind, share, path, rng):
    x, pair = rng.normal(size=(2, 7, 6)), np.ones(2, int)
    pooled = convolved(x, np.full((2, 1, 3, 2), share), 2, 1, 1, 2)
    weight = rng.normal(size=(3, pooled.size))
    nodes = {"pool": kind(np.array([3, 2]), 2 * pair, pair)}
    nodes |= {"flat": nir.Flatten(np.array(pooled.shape), 0), "dense": nir.Linear(weight)}
    output, _ = simulate(write(path, between_ends(x.shape, [3], **nodes)), x[None])
    np.testing.assert_allclose(output[0], weight @ pooled.ravel())


def test_a_file_that_fails_nirs_type_check(path, rng):
    """A batch in the input's shape, a wrong output, one number for all neurons, and no v_reset."""
    weight, x = rng.uniform(0, 3, (4, 3)), rng.random((50, 3))
    write(path, between_ends([8, 3], [1, 1, 1], dense=nir.Linear(weight), lif=lif(1)))
    with h5py.File(path, "a") as file:
        del file["node/nodes/lif/v_reset"], file["node/nodes/lif/tau"]
        file["node/nodes/lif/tau"] = 1e-3
    with pytest.raises((ValueError, AssertionError)):
        nir.read(path)
    output, notices = simulate(path, x)
    assert output.any() and np.allclose(output, stepped(lif(4), x @ weight.T))
    assert "one step is (3,)" in notices[1] and "but gets (4,)" in notices[2]


def test_missing_inputs_and_outputs_are_added(path):
    write(path, {"dense": nir.Linear(2 * np.eye(2)), "scale": nir.Scale(np.array([1.0, 3.0]))})
    assert simulate(path, np.ones((1, 2)))[0].tolist() == [[2, 6]]


@pytest.mark.parametrize(
    ("node", "dt"),
    [
        (lif(1), 1e-4),
        (lif(1, tau=2e-5), 2e-5),
        (lif(1, tau=10.0), 1.0),
        (nir.LIF(*np.float32([[0.005], [10], [0], [1]])), 5e-4),
        (nir.IF(np.array([4000.0]), np.ones(1)), 2.5e-4),
        (nir.IF(np.ones(1), np.ones(1)), 1e-3),
    ],
)
def test_the_step_is_read_from_the_parameters(node, dt, path):
    experiment = _nir.load(write(path, between_ends([1], [1], node=node)), None)
    assert experiment.dt == dt and f"The step is {dt:g} s" in experiment.notices[0]


def test_an_if_node_with_r_of_1_counts_steps_and_needs_more_than_its_threshold(path):
    write(path, between_ends([1], [1], node=nir.IF(np.ones(1), np.array([10.0]))))
    assert np.flatnonzero(simulate(path, np.ones((25, 1)))[0]).tolist() == [10, 21]


def replaced(key, value):
    def damage(file):
        del file[key]
        if callable(value):
            value(file, key)
        elif value is not None:
            file[key] = value

    return damage


def huge(file, key):
    file.create_dataset(key, (10**6, 10**6), "f4", chunks=(100, 100))


def nested_in_itself(file):
    file["node/nodes/again"] = file["node"]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (replaced("node/nodes/lif/type", "Izhikevich"), "'lif' is of the type 'Izhikevich'"),
        (replaced("node/nodes/lif/tau", None), "'lif' .LIF. lacks its tau"),
        (replaced("node/nodes/lif/tau", np.ones(3)), "'lif' is damaged"),
        (replaced("node/nodes/lif/tau", -np.ones(2)), "'lif' has a tau of -1"),
        (replaced("node/nodes/lif/tau", np.full(2, 1e-5)), "'lif' .* less than the time step"),
        (replaced("node/nodes/lif/v_threshold", np.zeros(2)), "'lif' has a threshold"),
        (replaced("node/nodes/dense/weight", np.full((2, 2), np.nan)), "'dense' .* not finite"),
        (replaced("node/nodes/dense/weight", "text"), "'dense' .* not real numbers"),
        (replaced("node/nodes/dense/weight", np.ones((3, 2))), "'lif' takes .* 'dense' gives"),
        (replaced("node/nodes/dense/weight", huge), "'dense' needs 1,000,000,000,000 values"),
        (replaced("node/nodes/input/shape", [10**7, 10**7]), "'input' needs"),
        (
            replaced("node/nodes/dense/weight", h5py.ExternalLink("other.h5", "w")),
            "'dense' .* file",
        ),
        (replaced("node/nodes/dense", None), "'dense' is named by an edge"),
        (replaced("node/edges", np.zeros((2, 2))), "the graph is damaged"),
        (replaced("node", None), "holds no NIR graph"),
        (nested_in_itself, "'again.again.* nested over 20 deep"),
    ],
)
def test_a_bad_file_is_refused_by_node(damage, words, path):
    write(path, between_ends([2], [2], dense=nir.Linear(np.eye(2)), lif=lif(2)))
    with h5py.File(path, "a") as file:
        damage(file)
    with pytest.raises(InputError, match=words):
        _nir.load(path, "dt100us")


def test_a_file_that_is_cut_short_is_refused(path):
    write(path, between_ends([2], [2], lif=lif(2)))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="is cut short"):
        _nir.load(path, None)


@pytest.mark.parametrize("options", ["dt0ms", "dt1", "soft"])
def test_bad_options_are_refused(options, path):
    with pytest.raises(InputError, match="has no option"):
        _nir.load(write(path, between_ends([2], [2], lif=lif(2))), options)
