"""Every clip and overflow of a run, on the host as on the chip, by the user's objects."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from spikeport.core.labels import listed
from spikeport.targets.loihi.circuit.coders import ErrorCoder, SpikeCoder
from spikeport.targets.loihi.emulator.chip import EventCounts
from spikeport.targets.loihi.program import Program

_CALIBRATE = "`spikeport calibrate` measures the range."
HOST_INPUT = "host input"
_SENTENCES = {
    HOST_INPUT: f"The host's input to {{}} went beyond its range, and was clipped. {_CALIBRATE}",
    "host spikes": "{} gave more than a spike a step, so some reached the chip late.",
    "learning error": "The learning error of {} was clipped. Lower the learning rate.",
    "learned weights": "Learned weights from {} reached the chip's largest. Scale the target down.",
    "relay": f"A signal of {{}} went beyond the range of its relay, and was clipped. {_CALIBRATE}",
    "current": "The input current overflowed in {}. Their input is far outside their range: "
    "scale it down, or raise the radius.",
}


@dataclass(frozen=True)
class Clip:
    what: str
    where: str
    count: int
    """Steps, summed over the values or neurons that were affected."""


def count_clips(program: Program, events: EventCounts | None) -> list[Clip]:
    counts: Counter[tuple[str, str]] = Counter()
    for coder, names in program.coders.items():
        what = {SpikeCoder: "host spikes", ErrorCoder: "learning error"}.get(
            type(coder), HOST_INPUT
        )
        for index in np.flatnonzero(coder.clipped):
            if names[index]:
                counts[what, names[index]] += int(coder.clipped[index])
    for population in program.populations if events else ():
        assert events
        name, own = repr(population.label), population.compartments
        if population.kind == "guard":  # These fire only while a filter is overloaded.
            counts["relay", name] += int(events.spikes[own].sum())
        what = {"relay": "relay", "learning": "learned weights"}.get(population.kind, "current")
        counts[what, name] += int(events.overflows[own].sum())
    return [Clip(*key, count) for key, count in counts.items() if count]


def clip_notices(clips: list[Clip]) -> list[str]:
    notices = []
    for what, sentence in _SENTENCES.items():
        own = sorted((clip for clip in clips if clip.what == what), key=lambda clip: -clip.count)
        if own:
            names = [f"{clip.where} ({clip.count:,} times)" for clip in own]
            notices.append(sentence.format(listed(names, 3)))
    return notices
