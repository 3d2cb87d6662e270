"""What came of reproducing one paper on one target."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from spikeport.core.archives import plain, stamp
from spikeport.core.claims import Claim, Discrepancy, Findings

FORMAT_VERSION = 1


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
                "claims": [asdict(claim) | {"holds": bool(claim.holds)} for claim in self.claims],
                "discrepancies": [asdict(each) for each in self.discrepancies],
                "notes": self.notes,
            }
        )
