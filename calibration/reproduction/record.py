"""What came of reproducing one paper on one target."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from spikeport.core.archives import plain, stamp
from spikeport.core.claims import (
    EQUATIONS,
    SPIKES,
    UNSTATED,
    Claim,
    Discrepancy,
    Findings,
    NotAttempted,
)

FORMAT_VERSION = 2


class Count(NamedTuple):
    held: int
    total: int


@dataclass(frozen=True, repr=False)
class Record:
    name: str
    citation: str
    target: str
    devices: tuple[str, ...]
    quick: bool
    seeds: tuple[int, ...]
    command: str
    versions: dict[str, str]
    seconds: float
    jobs: int
    reused_jobs: int
    notices: tuple[str, ...]
    """What the target had to say about the networks that it ran."""
    _findings: Findings

    @property
    def claims(self) -> list[Claim]:
        return list(self._findings.claims)

    @property
    def discrepancies(self) -> list[Discrepancy]:
        """Published numbers that are known not to reproduce. They do not count towards `holds`."""
        return list(self._findings.discrepancies)

    @property
    def not_attempted(self) -> list[NotAttempted]:
        return list(self._findings.not_attempted)

    @property
    def counts(self) -> dict[str, Count]:
        """The claims by `counted_as`. Only those under "spikes" are the target's own evidence."""
        kinds = {
            kind: [claim.holds for claim in self.claims if claim.counted_as == kind]
            for kind in (SPIKES, EQUATIONS, "fitted", UNSTATED)
        }
        return {kind: Count(sum(held), len(held)) for kind, held in kinds.items()}

    @property
    def notes(self) -> list[str]:
        return list(self._findings.notes)

    @property
    def holds(self) -> bool:
        """Whether there are claims, and all of them hold."""
        return bool(self.claims) and all(claim.holds for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        """The contents of `result.json`."""
        return plain(
            {
                **stamp("reproduction", FORMAT_VERSION),
                **{name: value for name, value in vars(self).items() if name[0] != "_"},
                "holds": self.holds,
                "counts": {kind: count._asdict() for kind, count in self.counts.items()},
                "claims": [asdict(each) | {"counted_as": each.counted_as} for each in self.claims],
                "discrepancies": self.discrepancies,
                "not_attempted": self.not_attempted,
                "notes": self.notes,
            }
        )
