"""Probes that only watch: a target must not compile the model differently for their sake."""

from __future__ import annotations

import nengo

_MARK = "_spikeport_passive"


def make_passive(probe: nengo.Probe) -> nengo.Probe:
    vars(probe)[_MARK] = True
    return probe


def is_passive(probe: nengo.Probe) -> bool:
    return _MARK in vars(probe)
