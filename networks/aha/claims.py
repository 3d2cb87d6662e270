"""What the paper's section 6 says, judged on the results of several networks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spikeport.core.claims import Claim, Discrepancy
from spikeport.networks._evidence import mean_claim, share_claim
from spikeport.networks.aha import binding, multimodal, representation

PAPER_LATENCY = 5.0
CONVOLVED = "One set of weights convolves any two patterns"
RECOVERED = "Deconvolution recovers an input"
MORE_NEURONS = "Recovery improves with neurons"
MORE_DIMENSIONS = "Recovery improves with dimensions"
STRONGER = "A stronger appraisal gives a stronger response"


def representation_claims(results: Sequence[representation.Pictures]) -> list[Claim]:
    """Simulation 1's claims."""
    half = representation.DEAD_SHARES.index(0.5)
    falling = bool(np.all(np.diff(np.mean([result.cosines for result in results], axis=0)) < 0))

    def redundant(code: int) -> Claim:
        return mean_claim(
            "With 100 neurons a pixel, the picture outlasts half of them",
            "Fig. 4",
            [result.pixel_cosines[code][half] for result in results],
            lambda cosine: cosine > 0.9,
            "The pixels' mean rates correlate with the picture by over 0.9",
            "simulation 1",
        )

    return [
        mean_claim(
            "One neuron a pixel shows the picture",
            "Fig. 3",
            [result.pixel_cosines[0][0] for result in results],
            lambda cosine: cosine > 0.9,
            "The rates correlate with the picture by over 0.9",
            "simulation 1",
        ),
        redundant(1).with_control("One neuron a pixel", redundant(0)),
        mean_claim(
            "Spikes average to the rate neurons' pattern",
            "Figs. 5 and 6",
            [result.rate_agreement for result in results],
            lambda correlation: correlation > 0.95,
            "The counted rates correlate with the LIF rate equation's by over 0.95",
            "simulation 1",
        ),
        mean_claim(
            "A picture is decoded from 2,500 spiking neurons",
            "recovered",
            [result.cosines[0] for result in results],
            lambda cosine: cosine > 0.95,
            "The mean cosine with the picture is over 0.95",
            "simulation 1",
        ),
        mean_claim(
            "The picture outlasts the death of half the neurons",
            "robust",
            [result.cosines[half] for result in results],
            lambda cosine: cosine > 0.75,
            "With the decoders unchanged, the mean cosine is over 0.75",
            "simulation 1",
        ),
        mean_claim(
            "The picture fades gradually",
            "robust",
            [result.cosines[-1] for result in results],
            lambda cosine: falling and cosine > 0.3,
            "The mean cosine falls at each stage of death, and is still over 0.3 with "
            f"{100 * representation.DEAD_SHARES[-1]:.0f} % dead",
            "simulation 1",
        ),
    ]


def _scores(results: Sequence[binding.Pairs], size: tuple[int, int], score: str) -> np.ndarray:
    return np.array([result.scores[binding.size_name(size)][score] for result in results])


def _unlike(likenesses: Sequence[float] | np.ndarray) -> Claim:
    return mean_claim(
        "The convolution is unlike either input",
        "near 0",
        likenesses,
        lambda cosine: cosine < 0.35,
        "The mean absolute cosine with the inputs is under 0.35",
        "simulation 2",
    )


def latency_claim(seconds: Sequence[float | None]) -> Claim:
    """The claim on the latency of each network."""
    return mean_claim(
        f"Convolution occurs within {PAPER_LATENCY:g} ms",
        PAPER_LATENCY,
        1000 * np.array(seconds, dtype=float),
        lambda milliseconds: 0 < milliseconds <= PAPER_LATENCY,
        f"The result's half change trails the inputs' by a mean of at most {PAPER_LATENCY:g} ms",
        "simulation 2",
        "ms",
    )


def binding_claims(results: Sequence[binding.Pairs]) -> list[Claim]:
    """Simulation 2's claims."""
    group = "simulation 2"
    likeness = [_scores(results, size, "likeness") for size in binding.MORE_DIMENSIONS]

    def rise(
        name: str, sizes: Sequence[tuple[int, int]], score: str, end: float, criterion: str
    ) -> Claim:
        scores = np.array([_scores(results, size, score) for size in sizes])
        # Without the floor, a circuit that recovers nothing can pass on a rise from below zero.
        steady = bool(np.all(np.diff(scores.mean(axis=1)) > 0) and scores[-1].mean() > end)
        gains = scores[-1] - scores[0]
        criterion += f" rises at each step, by over 0.1 in all, to over {end}"
        return mean_claim(
            name, "rises", gains, lambda gain: steady and gain > 0.1, criterion, group
        )

    return [
        mean_claim(
            CONVOLVED,
            "any two",
            _scores(results, binding.PAPER_SIZE, "accuracy"),
            lambda cosine: cosine > 0.9,
            f"Over {binding.PAIRS} pairs, the mean cosine with the exact convolution is over 0.9",
            group,
        ),
        _unlike(_scores(results, binding.PAPER_SIZE, "likeness")).with_control(
            "The inputs added", _unlike([result.likeness_of_sum for result in results])
        ),
        mean_claim(
            "It grows less like them with dimensions",
            "tends to 0",
            likeness[-1] / np.maximum(likeness[0], 1e-9),
            lambda ratio: ratio < 0.75,
            "At 49 dimensions that cosine is under 0.75 times what it is at 9",
            group,
            "times",
        ),
        mean_claim(
            RECOVERED,
            "approximately",
            _scores(results, binding.PAPER_SIZE, "recovery"),
            lambda cosine: cosine > 0.6,
            "The mean cosine with that input is over 0.6",
            group,
        ),
        rise(
            MORE_NEURONS,
            binding.MORE_NEURONS,
            "recovery",
            0.6,
            "From 6 to 12 to 100 neurons a dimension, the cosine with the input",
        ),
        rise(
            MORE_DIMENSIONS,
            binding.MORE_DIMENSIONS,
            "margin",
            0.1,
            "From 9 to 25 to 49 dimensions, the input's lead in cosine over the nearest of "
            f"{binding.DISTRACTORS} other patterns",
        ),
        latency_claim([result.latency for result in results]).with_control(
            "Synapses of 5 ms", latency_claim([result.slow_latency for result in results])
        ),
    ]


def discrepancies(results: Sequence[binding.Pairs]) -> list[Discrepancy]:
    """What the paper says of simulation 2 that is not so as worded."""
    largest = binding.MORE_DIMENSIONS[-1]
    return [
        Discrepancy(
            "More dimensions and neurons make recovery as accurate as desired",
            "cosine 1",
            float(_scores(results, largest, "recovery").mean()),
            f"At {largest[0]} dimensions, exact arithmetic gives "
            f"{_scores(results, largest, 'exact_recovery').mean():.2f}. For random patterns, "
            "circular correlation tends to 0.71 as dimensions grow. What dimensions improve is "
            "telling the input from other patterns.",
        )
    ]


def multimodal_claims(results: Sequence[multimodal.Wholes]) -> list[Claim]:
    """Simulation 3's claims."""
    group = "simulation 3"
    found = []
    for form, name in (("summed", "sum of convolutions"), ("experience", "triple convolution")):
        scores = [result.forms[form] for result in results]
        found += [
            mean_claim(
                f"Neurons compute the {name} of four parts",
                "Fig. 9" if form == "summed" else "section 5",
                [score.accuracy for score in scores],
                lambda cosine: cosine > 0.8,
                "The mean cosine with the exact result is over 0.8",
                group,
            ),
            share_claim(
                f"Each part is recovered from the {name}",
                "approximately",
                [bool(np.all(np.subtract(s.right, s.wrong) > 0.1)) for s in scores],
                "all four come back with a lead of 0.1 in cosine over every other word of their "
                "kind",
                group,
            ),
        ]
    rates = np.array([result.rates for result in results])
    steady = bool(np.all(np.diff(rates.mean(axis=0)) > 0))
    return [
        *found,
        mean_claim(
            STRONGER,
            "faster firing",
            rates[:, -1] / np.maximum(rates[:, 0], 1.0),
            lambda ratio: steady and ratio > 1.3,
            "From a quarter to half to full appraisal, the bound population's firing rate rises at "
            "each step, and over 1.3 times in all",
            group,
            "times",
            fitted="the areas' sparse tuning",
        ),
    ]
