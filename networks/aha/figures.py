"""The paper's Figs. 3 to 9, and plots of the claims that it makes in words."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from spikeport.core.claims import Figure
from spikeport.core.intervals import mean_interval
from spikeport.networks.aha import binding, multimodal, representation
from spikeport.networks.aha.network import PARTS
from spikeport.networks.aha.showing import DT, images

BARS = "Bars are 95 % intervals over networks."


def figures(
    pictures: Sequence[representation.Pictures],
    pairs: Sequence[binding.Pairs],
    wholes: Sequence[multimodal.Wholes],
) -> list[Figure]:
    """Every figure, from the results of the three simulations."""
    return [
        Figure(
            "Simulation 1: three ways to hold a picture (Figs. 3 to 6)",
            "One square is one neuron. Lighter is faster firing, or in the last column a higher "
            "voltage at one moment.",
            partial(_draw_codes, pictures[0]),
        ),
        Figure(
            "Simulation 1: the pictures as neurons die",
            f"What is decoded from the 2,500 neurons with preferred directions. {BARS}",
            partial(_draw_representation, pictures),
        ),
        Figure(
            "Simulation 2: convolution and deconvolution (Figs. 7 and 8)",
            f"Above, what one network's four populations hold. {BARS}",
            partial(_draw_binding, pairs),
        ),
        Figure(
            "Simulation 3: four parts in one pattern (Fig. 9)",
            "Above, the four inputs in 64 dimensions and what one network makes of them. Crosses "
            f"mark the nearest wrong word. {BARS}",
            partial(_draw_multimodal, wholes),
        ),
    ]


def _square(axes: Any, values: np.ndarray, title: str = "") -> None:
    side = round(np.sqrt(len(values)))
    axes.imshow(np.reshape(values, (side, side)), cmap="gray", interpolation="nearest")
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=9)


def _means(axes: Any, x: Any, by_network: Any, style: str = "o-", **options: Any) -> None:
    values = np.asarray(by_network, dtype=float)
    intervals = [mean_interval(column) for column in values.T]
    errors = [(interval[1] - interval[0]) / 2 if interval else 0 for interval in intervals]
    axes.errorbar(x, values.mean(axis=0), errors, fmt=style, capsize=3, **options)


def _panels(figure: Any, height: float, *grid: int, **options: Any) -> Any:
    figure.set_size_inches(10, height)
    figure.set_layout_engine("constrained")
    return figure.subfigures(*grid, **options)


def _draw_codes(result: representation.Pictures, figure: Any) -> None:
    rows = _panels(figure, 6, 1, 1).subplots(3, 5)
    for index, (row, picture) in enumerate(zip(rows, images(), strict=True)):
        single, hundred = (rates[index] for rates in result.pixel_rates)
        shown = {
            "Picture": picture,
            "1 neuron a pixel (Fig. 3)": single,
            # Each pixel's neurons are drawn as a block, in that pixel's place.
            "100 a pixel (Fig. 4)": hundred.reshape(5, 5, 10, 10).swapaxes(1, 2).ravel(),
            "Preferred directions (Fig. 5)": result.rates[index],
            "Their voltages (Fig. 6)": result.voltages[index].clip(0, 1),
        }
        for axes, (title, values) in zip(row, shown.items(), strict=True):
            _square(axes, values, "" if index else title)


def _draw_representation(results: Sequence[representation.Pictures], figure: Any) -> None:
    left, right = _panels(figure, 4, 1, 2, width_ratios=(3, 2))
    shares = representation.DEAD_SHARES
    for index, (row, picture) in enumerate(zip(left.subplots(3, 4), images(), strict=True)):
        shown = {"Picture": picture}
        for share in (0.0, 0.5, 0.9):
            shown[f"{share:.0%} dead"] = results[0].decoded[shares.index(share)][index]
        for axes, (title, values) in zip(row, shown.items(), strict=True):
            _square(axes, values, "" if index else title)
    axes = right.subplots()
    dead = 100 * np.array(shares)
    _means(axes, dead, [result.cosines for result in results], label="Cosine with the picture")
    _means(axes, dead, [result.lengths for result in results], label="Length")
    for index, count in enumerate(representation.PER_PIXEL):
        cosines = [result.pixel_cosines[index] for result in results]
        _means(axes, dead, cosines, "x:", label=f"Cosine of the rates, {count} a pixel")
    axes.set(xlabel="Dead neurons (%)", ylim=(0, 1.05))
    axes.legend(loc="lower left", frameon=False, fontsize=8)


def _draw_binding(results: Sequence[binding.Pairs], figure: Any) -> None:
    top, bottom = _panels(figure, 5, 2, 1, height_ratios=(2, 3))
    titles = ("Input A", "Input B", "Their convolution", "A, recovered with B")
    for axes, values, title in zip(top.subplots(1, 4), results[0].example, titles, strict=True):
        _square(axes, values, title)

    def scores(sizes: Sequence[tuple[int, int]], score: str) -> list[list[float]]:
        return [[r.scores[binding.size_name(size)][score] for size in sizes] for r in results]

    by_neurons, by_dimensions, course = bottom.subplots(1, 3)
    sizes = binding.MORE_NEURONS
    counts = [neurons for _, neurons in sizes]
    _means(by_neurons, counts, scores(sizes, "recovery"), label="Neurons")
    exact = np.mean(scores(sizes, "exact_recovery"))
    by_neurons.axhline(exact, color="grey", linestyle=":", label="Exact arithmetic")
    by_neurons.set(xlabel="Neurons a dimension", ylabel="Cosine with A", ylim=(0, 1))
    by_neurons.set_xscale("log")
    by_neurons.set_xticks(counts, [str(count) for count in counts])
    by_neurons.minorticks_off()

    sizes = binding.MORE_DIMENSIONS
    counts = [dimensions for dimensions, _ in sizes]
    _means(by_dimensions, counts, scores(sizes, "recovery"), label="Cosine with A")
    _means(by_dimensions, counts, scores(sizes, "margin"), label="Lead over other patterns")
    by_dimensions.set(xlabel="Dimensions", ylim=(-0.4, 1), xticks=counts)

    for label, courses in (
        ("Input", [result.input_progress for result in results]),
        ("Convolution", [result.result_progress for result in results]),
    ):
        progress = np.mean(courses, axis=0)[:30]
        course.plot(1000 * DT * np.arange(1, len(progress) + 1), progress, label=label)
    course.axhline(0.5, color="grey", linestyle=":")
    course.set(xlabel="Time since a new pair (ms)", ylabel="Share of the change")
    for axes in (by_neurons, by_dimensions, course):
        axes.legend(loc="lower right", frameon=False, fontsize=8)


def _draw_multimodal(results: Sequence[multimodal.Wholes], figure: Any) -> None:
    top, bottom = _panels(figure, 4.8, 2, 1, height_ratios=(1, 2))
    titles = (*multimodal.EPISODES[0], "Idea", "Emotion", "Their sum", "Their convolution")
    for axes, values, title in zip(top.subplots(1, 8), results[0].patterns, titles, strict=True):
        _square(axes, values, title)
    *recoveries, response = bottom.subplots(1, 3)
    names = [part.replace("_", "\n") for part in PARTS]
    headings = ("From the sum of convolutions", "From the triple convolution")
    for axes, form, title in zip(recoveries, multimodal.FORMS, headings, strict=True):
        _means(axes, names, [result.forms[form].right for result in results], "o")
        _means(axes, names, [result.forms[form].wrong for result in results], "x", color="grey")
        axes.set(ylabel="Cosine with the part", ylim=(-0.2, 1.05), xlim=(-0.5, 3.5))
        axes.set_title(title, fontsize=10)
        axes.tick_params(axis="x", labelsize=8)
    _means(response, multimodal.STRENGTHS, [result.rates for result in results])
    response.set(xlabel="Strength of the appraisal", ylabel="Firing rate (Hz)", ylim=(0, None))
    response.set_xticks(multimodal.STRENGTHS)
    response.set_title("The triple convolution's neurons", fontsize=10)
