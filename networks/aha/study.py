"""The binding model's experiments, and the controls of the paper's claims about them."""

from __future__ import annotations

import nengo_spa as spa

from spikeport.core.claims import Findings, Lab, NotAttempted
from spikeport.core.experiment import Experiment
from spikeport.networks._controls import control_seeds, with_controls
from spikeport.networks.aha import binding, claims, multimodal, representation
from spikeport.networks.aha.figures import figures

NEED_BOTH_INPUTS = (claims.CONVOLVED, claims.RECOVERED, claims.MORE_NEURONS, claims.MORE_DIMENSIONS)
NOT_ATTEMPTED = (
    NotAttempted(
        "Questions about a sentence, and rules that take 40 to 65 ms (section 6.2)",
        "The paper quotes these from other models, by Stewart, Choo & Eliasmith.",
    ),
    NotAttempted(
        "Appraisal and surprise computed by neurons (section 7)",
        "The paper proposes them. In its simulations, as here, the appraisal is an input.",
    ),
)


def experiment(seed: int = 0) -> Experiment:
    """Two discoveries in turn. A concept is asked back out of each sum of convolutions."""
    first, second = multimodal.EPISODES
    session = multimodal.Session(
        [(first, "concept_a", 1.0), (second, "concept_b", 1.0)],
        seed,
        forms=["summed"],
        seconds_each=0.25,
        probe_synapse=0.05,
        # Sparse areas vary so much between networks that a comparison would be inconclusive.
        sparse=False,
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
    """The three simulations, each on one network for each seed, and again after each lesion."""
    seeds = lab.seeds(full=20, quick=2)
    jobs = [{"seed": seed} for seed in seeds]
    pictures = lab.map(representation.run_representation, jobs)
    pairs = lab.map(binding.run_binding, jobs)
    wholes = lab.map(multimodal.run_multimodal, jobs)
    few = [{"seed": seed} for seed in control_seeds(lab, seeds)]
    unpaired = lab.map(binding.run_binding, [{**job, "cut": True} for job in few])
    unfelt = lab.map(multimodal.run_multimodal, [{**job, "cut": ["appraisal"]} for job in few])
    dense = lab.map(multimodal.run_multimodal, [{**job, "sparse": False} for job in few])

    second = with_controls(
        claims.binding_claims(pairs),
        "Second input cut",
        claims.binding_claims(unpaired),
        NEED_BOTH_INPUTS,
    )
    third = claims.multimodal_claims(wholes)
    names = [claim.name for claim in third]
    third = with_controls(third, "Appraisal cut", claims.multimodal_claims(unfelt), names)
    third = with_controls(
        third, "Neurons that fire at rest", claims.multimodal_claims(dense), [claims.STRONGER]
    )
    return Findings(
        [*claims.representation_claims(pictures), *second, *third],
        claims.discrepancies(pairs),
        figures(pictures, pairs, wholes),
        [f"Controls that need a run of their own use the first {len(few)} of the seeds."],
        list(NOT_ATTEMPTED),
    )
