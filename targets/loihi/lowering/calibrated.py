"""The passes that apply a calibration. Without one they change nothing."""

from __future__ import annotations

from spikeport.targets.loihi.lowering.form import Form


def correct_ranges_and_timing(form: Form) -> list[str]:
    """Take each group's input range, and a change to its filter, from a calibration."""
    changes = []
    for group in form.groups:
        correction = form.corrections.get(group.ensemble)
        if correction and correction.range != 1:
            group.input_range = correction.range
            changes.append(f"{group.label!r} is fitted to inputs of {correction.range:.2g} radii")
        if correction and correction.lag and group.links:
            group.lag = max(0.0, group.lag + correction.lag)
            changes.append(f"{group.label!r} has its filter changed by {correction.lag:+.1f} steps")
    return changes


def correct_gains(form: Form) -> list[str]:
    """Scale decoders by the gain that a calibration found missing."""
    changes = []
    for group in form.groups:
        correction = form.corrections.get(group.ensemble)
        if correction and correction.gain != 1:
            group.decoders = group.decoders * correction.gain
            changes.append(f"{group.label!r} has its decoders scaled by {correction.gain:.3f}")
    return changes
