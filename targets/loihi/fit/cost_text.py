"""The host's cost in words, for `inspect` and the report."""

from __future__ import annotations

from collections.abc import Iterator

from spikeport.targets.loihi.fit.records import FitReport, HostWork

_PARTS_SHOWN = 3


def host_timing(fit: FitReport) -> str:
    if fit["precomputed"]:
        return "the input is precomputed, and the chip does not wait"
    return "take turns, with a round trip in every step"


def host_share(work: HostWork, chip_operations: float) -> str:
    total = work["operations"] + chip_operations
    share = 100 * work["operations"] / max(total, 1)
    shown = "under 0.1" if 0 < share < 0.1 else f"{share:.1f}"
    return f"{shown} % ({work['operations']:,} of {total:,.0f} operations a step)"


def host_parts(work: HostWork) -> Iterator[str]:
    yield from (f"{p['name']}: {p['operations']:,}" for p in work["largest"][:_PARTS_SHOWN])
    if count := work["python_functions"]:
        yield f"{count} Python function{'s' * (count > 1)}: not counted"
