"""Keras classifiers on `loihi`: accuracy, cores, traffic and time, beside nengo-loihi by hand."""

from __future__ import annotations

import argparse
import functools
import tempfile
from dataclasses import replace
from pathlib import Path

import digits
import nengo
import numpy as np

import spikeport
from spikeport._keras import convert
from spikeport.calibration.report.text import aligned
from spikeport.core.dataset import read_data

HEADING = [
    *("model", "digits", "Keras", "loihi", "lost", "ms a digit", "cores", "on host"),
    *("spikes in", "values out", "µJ", "board ms", "compile s", "emulate s"),
]


def by_hand(ours, sample, rate):
    """The convnet as nengo-loihi wants it: the input's neurons on the host, the pooling merged into
    the next convolution, block shapes, and one scale a layer that makes it peak at `rate`."""
    from spikeport.targets.compat import loihi  # noqa: F401

    # isort: split
    import nengo_loihi

    trained, experiment = ours.trained, ours()
    peaks = [np.quantile(x[x > 0], 0.99) for x in trained.run(sample)[1]]
    first, second, dense = (stage.drive.terms[0].maps[-1] for stage in trained.stages[1:])
    merged = second.kernel.repeat(2, axis=0).repeat(2, axis=1) / 4
    layers = [
        (nengo.Convolution(6, (28, 28, 1), (3, 3), init=first.kernel), (13, 13, 6)),
        (nengo.Convolution(24, (26, 26, 6), (6, 6), (4, 4), init=merged), (6, 6, 24)),
        (dense.weights.T, (64,)),
    ]

    def neurons(stage, peak, kind):
        gain = np.full(stage.size, rate / peak)
        bias = gain * stage.drive.constant
        return nengo.Ensemble(stage.size, 1, neuron_type=kind(peak / rate), gain=gain, bias=bias)

    with nengo.Network(seed=0) as network:
        nengo_loihi.add_params(network)
        image = nengo.Node(np.zeros(784))
        last = neurons(trained.stages[0], peaks[0], nengo.SpikingRectifiedLinear)
        network.config[last].on_chip = False
        nengo.Connection(image, last.neurons, synapse=None)
        for stage, peak, (weights, block) in zip(
            trained.stages[1:], peaks[1:], layers, strict=True
        ):
            layer = neurons(stage, peak, nengo_loihi.neurons.LoihiSpikingRectifiedLinear)
            network.config[layer].block_shape = nengo_loihi.BlockShape(block, tuple(stage.shape))
            nengo.Connection(last.neurons, layer.neurons, transform=weights, synapse=0.005)
            last = layer
        scores = nengo.Node(size_in=10)
        readout = trained.scores.terms[0].maps[-1].weights.T
        nengo.Connection(last.neurons, scores, transform=readout, synapse=0.005)
        nengo.Connection(nengo.Node(trained.scores.constant, label="bias"), scores, synapse=None)
        probe = nengo.Probe(scores, synapse=0.005)
    classifier = replace(experiment.classifier, input=image, output=probe)
    return replace(experiment, network=network, classifier=classifier, notices=[])


def row(name, model, data, **how):
    result = spikeport.compare(model, ["loihi"], data=data, workers=1, progress=False, **how)
    document = result.to_dict()
    target, examples = document["targets"]["loihi"], document["examples"]
    if target["failure"]:
        raise SystemExit(f"{name}: {target['reason']}")
    accuracy, details, seconds = target["accuracy"], target["details"], examples["times"][-1]
    steps, (low, high) = seconds / document["dt"], accuracy["interval"]
    return [
        *(
            name,
            str(examples["count"]),
            f"{accuracy['reference']:.1%}",
            f"{accuracy['target']:.1%}",
        ),
        f"{100 * accuracy['lost']:.1f} ({100 * low:.1f} to {100 * high:.1f})",
        *(f"{1000 * seconds:.0f}", str(details["cores"]), str(details["neurons_on_host"])),
        f"{details['input_spikes'] / accuracy['detailed']:,.0f}",
        f"{details['fit']['host_traffic']['values_read'] * steps:,.0f}",
        f"{1e6 * accuracy['energy_joules']:.0f}",
        f"{1000 * steps * target['estimates']['step_seconds']:.0f}",
        *(f"{target['timings'][phase]:.0f}" for phase in ("build", "run")),
    ]


def rows(folder, args):
    for name in args.models:
        if not (model := folder / f"{name}.keras").exists():
            digits.train(folder, [name])
        count = digits.TEST_DIGITS if name == "convnet" else args.fewer
        with np.load(folder / f"{name}.npz") as arrays:
            data = arrays["x"][:count], arrays["y"][:count]
        yield row(name, model, data)
        for rate in args.rates if name == "convnet" else ():
            made = functools.partial(by_hand, convert(model, read_data(data)), data[0][:128], rate)
            yield row(f"by hand, {rate:g} Hz", made, data, lower=False)


def main():
    parser = argparse.ArgumentParser(prog="scripts/bench trained", description=__doc__)
    names = list(digits.ARCHITECTURES)
    parser.add_argument("--models", nargs="+", choices=names, default=names)
    parser.add_argument("--fewer", type=int, default=200, help="digits for all but the convnet")
    parser.add_argument("--rates", nargs="*", type=float, default=[200], help="to try by hand")
    parser.add_argument("--folder", type=Path, help="keeps the trained models")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := args.folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        print(
            "Spikes, values, energy and the board's time are for one digit; the last two estimated."
        )
        print("\n".join(aligned([HEADING, *rows(folder, args)])))


if __name__ == "__main__":
    main()
