"""Giving several claims the same control."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from spikeport.core.claims import Claim, Lab

CONTROL_SEEDS = 3


def control_seeds(lab: Lab, seeds: list[int]) -> list[int]:
    """The seeds to run again after a lesion, whose effect is too large to need them all."""
    return seeds[: 1 if lab.quick else CONTROL_SEEDS]


def with_controls(
    claims: Sequence[Claim], control: str, lesioned: Sequence[Claim], names: Collection[str]
) -> list[Claim]:
    """`claims`, where each of `names` holds only if its namesake in `lesioned` fails."""
    by_name = {claim.name: claim for claim in lesioned}
    controls = {name: by_name[name] for name in names}
    return [
        claim.with_control(control, controls[claim.name]) if claim.name in controls else claim
        for claim in claims
    ]
