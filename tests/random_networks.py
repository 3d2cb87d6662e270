"""Seeded random networks with every kind of thing that a front end must read."""

import nengo
import numpy as np
from nengo.builder import Builder, Signal
from nengo.builder.operator import SimPyFunc


class PeakHold(nengo.synapses.Synapse):
    def make_state(self, shape_in, shape_out, dt, dtype=None, y0=None):
        return {"peak": np.zeros(shape_out)}

    def make_step(self, shape_in, shape_out, dt, rng, state):
        def step(t, x):
            state["peak"][...] = np.maximum(np.abs(x), 0.97 * state["peak"])
            return state["peak"]

        return step


class Rectifying(nengo.Lowpass):
    def make_step(self, *arguments, **keywords):
        lowpass = super().make_step(*arguments, **keywords)
        return lambda t, x: lowpass(t, np.maximum(x, 0))


class TwoPoles(nengo.LinearFilter):
    def __init__(self):
        super().__init__([1], [2e-5, 0.012, 1])


class Halving(nengo.Dense):
    def __init__(self, shape):
        super().__init__(shape, init=np.full(shape, 0.5 / shape[1]))


class Squashing(nengo.Dense):
    pass


@Builder.register(Squashing)
def build_squashing(model, transform, sig_in, decoders=None, encoders=None, rng=np.random):
    weights = transform.sample(rng)
    weights = weights if decoders is None else weights @ decoders
    weights = weights if encoders is None else encoders.T @ weights
    output = Signal(shape=len(weights))
    model.add_op(SimPyFunc(output, lambda x: np.tanh(3 * weights @ x), None, sig_in))
    return output, Signal(weights)


class Doubling(nengo.Node):
    """Has no function, and yet is no passthrough."""


@Builder.register(Doubling)
def build_doubling(model, node):
    nengo.builder.node.build_node(model, node)
    before, after = model.sig[node]["in"], Signal(shape=node.size_out)
    model.add_op(SimPyFunc(after, lambda x: 2 * x, None, before))
    model.sig[node]["out"] = after


class Louder(nengo.LIFRate):
    def step(self, dt, J, output):
        super().step(dt, 1.2 * J, output)


SYNAPSES = [
    *(nengo.Lowpass(tau) for tau in (0, 0.005, 0.005, 0.02)),
    nengo.Alpha(0.004),
    nengo.synapses.Triangle(0.008),
    nengo.LinearFilter([0.01, 0], [0.01, 1]),
    nengo.LinearFilter([0.3], [1, -0.7], analog=False),
    *(TwoPoles(), PeakHold(), Rectifying(0.01)),
]
# Spikes make rounding errors large, so most neurons are smooth.
NEURONS = [nengo.RectifiedLinear(), nengo.Tanh(), nengo.Sigmoid(0.0064), Louder(), nengo.Direct()]
NEURONS += [nengo.LIFRate(), nengo.LIF(), nengo.AdaptiveLIFRate(), nengo.SpikingRectifiedLinear()]


def random_network(seed):
    rng = np.random.default_rng(seed)
    with nengo.Network(seed=seed) as model:
        items = [_source(rng) for _ in range(rng.integers(1, 3))]
        sources = len(items)
        for _ in range(rng.integers(3, 8)):
            with nengo.Network() if rng.random() < 0.3 else model:
                items.append(_item(rng))
        items.append(nengo.Ensemble(8, 1, neuron_type=nengo.LIFRate()))
        ends = [(rng.integers(post), post) for post in range(sources, len(items))]
        ends += [(rng.integers(len(items)), rng.integers(sources, len(items))) for _ in items]
        links = [_connect(rng, items[pre], items[post], pre < post) for pre, post in ends]
        for link in links:
            if link.learning_rule_type is not None:
                teacher = items[rng.integers(len(items))]
                weights = rng.normal(size=(link.learning_rule.size_in, teacher.size_out))
                nengo.Connection(teacher, link.learning_rule, transform=weights)
        for item in items:
            _probe(rng, item, links)
    return model


def _pick(rng, options):
    return options[rng.integers(len(options))]


def _source(rng):
    size = int(rng.integers(1, 5))
    phases = rng.normal(size=size)
    signal = nengo.processes.WhiteSignal(0.2, 30, seed=int(rng.integers(99)))
    return nengo.Node(
        _pick(rng, [phases / 2, lambda t: np.sin(60 * t + phases), signal]), size_out=size
    )


def _item(rng):
    size, kind = int(rng.integers(1, 5)), rng.random()
    if kind < 0.4:
        return (Doubling if rng.random() < 0.1 else nengo.Node)(size_in=size)
    if kind < 0.5:
        return nengo.Node(lambda t, x: np.sin(x + t), size_in=size)
    noise = nengo.processes.FilteredNoise(dist=nengo.dists.Gaussian(0, 0.01), seed=1)
    return nengo.Ensemble(
        int(rng.integers(4, 13)),
        size,
        radius=_pick(rng, [1, 1, 0.4, 3]),
        neuron_type=_pick(rng, NEURONS),
        max_rates=nengo.dists.Uniform(80, 150),
        normalize_encoders=bool(rng.random() < 0.8),
        noise=noise if rng.random() < 0.1 else None,
        n_eval_points=40,
    )


def _has_neurons(item):
    return isinstance(item, nengo.Ensemble) and not isinstance(item.neuron_type, nengo.Direct)


def _part(rng, item, size):
    indices = rng.permutation(size)[: rng.integers(1, size + 1)].tolist()
    key = _pick(rng, [None, None, None, slice(size // 2, None), slice(None, None, -2), indices, -1])
    return item if key is None else item[key]


def _connect(rng, pre, post, is_forward):
    from_neurons, to_neurons = (_has_neurons(end) and rng.random() < 0.3 for end in (pre, post))
    start, end = pre.neurons if from_neurons else pre, post.neurons if to_neurons else post
    start, end = _part(rng, start, start.size_out), _part(rng, end, end.size_in)
    options, size = {}, start.size_out
    if not from_neurons and rng.random() < 0.3 and getattr(pre, "output", 0) is not None:
        options["function"], size = lambda x: np.append(x**2, x[0]), size + 1
    is_decoded = _has_neurons(pre) and not from_neurons
    if is_decoded and _has_neurons(post) and not to_neurons and rng.random() < 0.4:
        options["solver"] = _pick(rng, [nengo.solvers.LstsqL2, nengo.solvers.LstsqDrop])(
            weights=True
        )
    if is_decoded and start is pre and rng.random() < 0.2:
        options["eval_points"] = rng.uniform(-2, 2, (30, pre.dimensions))
    is_plain = not is_decoded and rng.random() < 0.5
    transform = _transform(rng, (end.size_in, size), 0.003 if from_neurons else 0.6, is_plain)
    can_learn = _has_neurons(pre) and type(transform) is np.ndarray and transform.ndim == 2
    is_whole = isinstance(getattr(end, "slice", slice(None)), slice)
    if can_learn and is_whole and (is_decoded or to_neurons) and rng.random() < 0.3:
        options["learning_rule_type"] = nengo.PES(1e-5, _pick(rng, [None, 0.005]))
    synapse = None if is_forward and rng.random() < 0.4 else _pick(rng, SYNAPSES)
    return nengo.Connection(start, end, synapse, transform=transform, **options)


def _transform(rng, shape, scale, may_be_structured):
    rows, columns = shape
    weights = scale * rng.normal(size=shape) / columns**0.5
    options = [weights, weights, weights, nengo.dists.Gaussian(0, scale / columns**0.5)]
    options += [Halving(shape)] * (scale > 0.1)
    options += [Squashing(shape, weights)] * (rng.random() < 0.4)
    options += [None if scale > 0.1 else scale, -scale, weights[0]] * 2 * (rows == columns)
    if may_be_structured:
        places = np.argwhere(rng.random(shape) < 0.6)
        options = (
            [nengo.Sparse(shape, places, weights[tuple(places.T)])] if len(places) else options
        )
        kernel = nengo.dists.Uniform(-scale, scale)
        if rows <= columns:
            options += [
                nengo.Convolution(1, (columns, 1), (columns - rows + 1,), (1,), init=kernel)
            ]
        if rows >= columns:
            size = (rows - columns + 1,)
            options += [nengo.ConvolutionTranspose(1, (columns, 1), None, size, (1,), init=kernel)]
    return _pick(rng, options)


def _probe(rng, item, links):
    options = {"synapse": _pick(rng, [None, *SYNAPSES]), "sample_every": _pick(rng, [None, 0.003])}
    nengo.Probe(_part(rng, item, item.size_out), **options)
    if _has_neurons(item):
        nengo.Probe(_part(rng, item.neurons, item.n_neurons), _pick(rng, ["output", "input"]))
        nengo.Probe(item, "input", **options)
    link = _pick(rng, links)
    nengo.Probe(link, _pick(rng, ["input", "output"]), **options)
