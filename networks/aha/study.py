"""The binding model's experiments, and the paper's claims about them."""

from __future__ import annotations

from collections.abc import Sequence

import nengo_spa as spa
import numpy as np

from spikeport.core.claims import Claim, Discrepancy, Findings, Lab
from spikeport.core.experiment import Experiment
from spikeport.networks._evidence import mean_claim, share_claim
from spikeport.networks.aha import binding, multimodal, representation
from spikeport.networks.aha.figures import figures

PAPER_LATENCY = 5.0


def experiment(seed: int = 0) -> Experiment:
    """Two discoveries in turn. A concept is asked back out of each sum of convolutions."""
    first, second = multimodal.EPISODES
    session = multimodal.Session(
        [(first, "concept_a", 1.0), (second, "concept_b", 1.0)],
        seed,
        forms=["summed"],
        seconds_each=0.25,
        probe_synapse=0.05,
    )
    vocabularies = {session.probes["from_summed"]: session.brain.vocab}
    for area in ("idea", "emotion", "summed", "experience"):
        vocab = vocabularies[session.probes[area]] = spa.Vocabulary(multimodal.DIMENSIONS)
        for words, _, _ in session.showings:
            named = ("appraisal", "physiology") if area == "emotion" else ("concept_a", "concept_b")
            vocab.add("_".join(words[part] for part in named), session.exact(words)[area])
    return Experiment(
        session.network,
        name="aha",
        seconds=session.seconds,
        vocabularies=vocabularies,
        outcomes=session.outcomes,
    )


def reproduce(lab: Lab) -> Findings:
    """The three simulations, each on one network for each seed."""
    seeds = lab.seeds(full=20, quick=2)
    jobs = [{"seed": seed} for seed in seeds]
    pictures = lab.map(representation.run_representation, jobs)
    pairs = lab.map(binding.run_binding, jobs)
    wholes = lab.map(multimodal.run_multimodal, jobs)
    return Findings(
        [*representation_claims(pictures), *binding_claims(pairs), *multimodal_claims(wholes)],
        discrepancies(pairs),
        figures(pictures, pairs, wholes),
    )


def representation_claims(results: Sequence[representation.Pictures]) -> list[Claim]:
    """Simulation 1's claims."""
    half = representation.DEAD_SHARES.index(0.5)
    falling = bool(np.all(np.diff(np.mean([result.cosines for result in results], axis=0)) < 0))
    return [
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


def _latencies(results: Sequence[binding.Pairs]) -> np.ndarray:
    return 1000 * np.array([result.latency for result in results], dtype=float)


def binding_claims(results: Sequence[binding.Pairs]) -> list[Claim]:
    """Simulation 2's claims."""
    group = "simulation 2"

    def rise(name: str, sizes: Sequence[tuple[int, int]], score: str, criterion: str) -> Claim:
        scores = np.array([_scores(results, size, score) for size in sizes])
        steady = bool(np.all(np.diff(scores.mean(axis=1)) > 0))
        gains = scores[-1] - scores[0]
        criterion += " rises at each step, and by over 0.1 in all"
        return mean_claim(
            name, "rises", gains, lambda gain: steady and gain > 0.1, criterion, group
        )

    return [
        mean_claim(
            "One set of weights convolves any two patterns",
            "any two",
            _scores(results, binding.PAPER_SIZE, "accuracy"),
            lambda cosine: cosine > 0.9,
            f"Over {binding.PAIRS} pairs, the mean cosine with the exact convolution is over 0.9",
            group,
        ),
        mean_claim(
            "The convolution is unlike either input",
            "near 0",
            _scores(results, binding.PAPER_SIZE, "likeness"),
            lambda cosine: cosine < 0.35,
            "The mean absolute cosine with the inputs is under 0.35, half that of their sum",
            group,
        ),
        mean_claim(
            "Deconvolution recovers an input",
            "approximately",
            _scores(results, binding.PAPER_SIZE, "recovery"),
            lambda cosine: cosine > 0.6,
            "The mean cosine with that input is over 0.6",
            group,
        ),
        rise(
            "Recovery improves with neurons",
            binding.MORE_NEURONS,
            "recovery",
            "From 6 to 12 to 100 neurons a dimension, the cosine with the input",
        ),
        rise(
            "Recovery improves with dimensions",
            binding.MORE_DIMENSIONS,
            "margin",
            "From 9 to 25 to 49 dimensions, the input's lead in cosine over the nearest of "
            f"{binding.DISTRACTORS} other patterns",
        ),
        mean_claim(
            "Convolution takes only milliseconds",
            PAPER_LATENCY,
            _latencies(results),
            lambda milliseconds: 0 < milliseconds < 2 * PAPER_LATENCY,
            "With 2 ms synapses, the result's half change trails the inputs' by under 10 ms",
            group,
            "ms",
        ),
    ]


def discrepancies(results: Sequence[binding.Pairs]) -> list[Discrepancy]:
    """What the paper says of simulation 2 that is not so as worded."""
    largest = binding.MORE_DIMENSIONS[-1]
    found = [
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
    latency = float(_latencies(results).mean())
    if latency > PAPER_LATENCY:
        found.append(
            Discrepancy(
                "Convolution occurs within 5 ms",
                f"{PAPER_LATENCY:g} ms",
                f"{latency:.2f} ms",
                "The signal crosses two synapses of 2 ms and two layers of neurons, and each "
                "crossing takes at least one time step of 1 ms.",
            )
        )
    return found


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
            "A stronger appraisal gives a stronger response",
            "faster firing",
            rates[:, -1] / np.maximum(rates[:, 0], 1.0),
            lambda ratio: steady and ratio > 1.3,
            "From a quarter to half to full appraisal, the bound population's firing rate rises at "
            "each step, and over 1.3 times in all",
            group,
            "times",
        ),
    ]
