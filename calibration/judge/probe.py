"""One probe's verdict, from the family of copies that suits it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spikeport.calibration.judge.setting import Setting
from spikeport.calibration.judge.yardstick import LOOSEST_TOLERANCE, Yardstick
from spikeport.calibration.records import (
    MATCH,
    MISMATCH,
    NO_SIGNAL,
    RESIDUAL,
    STATISTICS,
    ProbeVerdict,
)

_SHARED_QUIRKS = 0.8


class ProbeJudge:
    """`redrawn` copies have other neurons. `jittered` ones have the reference's, and are needed
    only where `needs_jittered`."""

    def __init__(
        self,
        setting: Setting,
        reference: np.ndarray,
        redrawn: Sequence[np.ndarray],
        jittered: Sequence[np.ndarray] = (),
    ) -> None:
        self.setting, self._shape = setting, reference.shape
        self._reference = setting.prepared(reference)
        self._redrawn, self._jittered = (
            [setting.prepared(copy) for copy in family if np.isfinite(copy).all()]
            for family in (redrawn, jittered)
        )
        self._is_finite = bool(np.isfinite(reference).all()) and len(self._redrawn) > 1

    @functools.cached_property
    def redrawn(self) -> Yardstick:
        return Yardstick(self.setting, self._reference, self._redrawn)

    @functools.cached_property
    def jittered(self) -> Yardstick:
        return Yardstick(self.setting, self._reference, self._jittered, same_neurons=True)

    @property
    def needs_jittered(self) -> bool:
        """Whether other neurons make too different a model to measure by."""
        if not (self._is_finite and self._reference.size):
            return False
        if self.setting.facts.per_neuron or self.redrawn.kind == STATISTICS:
            return True
        is_wide = self.redrawn.kind != RESIDUAL and 2 * self.redrawn.floor > LOOSEST_TOLERANCE
        return is_wide or self.redrawn.is_blind

    def judge(self, data: np.ndarray | None) -> ProbeVerdict:
        if data is None or data.shape != self._shape:
            found = "nothing" if data is None else f"data of shape {data.shape}"
            return ProbeVerdict(MISMATCH, f"gives {found}, not of shape {self._shape}")
        if not self._is_finite:
            return ProbeVerdict(MISMATCH, "is not finite on the reference")
        if not np.isfinite(data).all():
            return ProbeVerdict(MISMATCH, "is not finite")
        if not data.size:
            return ProbeVerdict(NO_SIGNAL, "has no samples in so short a run", counts=False)
        verdict = self._compare(self.setting.prepared(data))
        if verdict.verdict == MATCH and not self.setting.facts.downstream:
            return replace(
                verdict, reason="depends on no neuron, so it shows nothing", counts=False
            )
        return verdict

    def _compare(self, trace: np.ndarray) -> ProbeVerdict:
        if len(self._jittered) < 2 or not self.needs_jittered:
            return self.redrawn.judge(trace)
        strict = self.jittered.judge(trace)
        if self.setting.facts.per_neuron:
            return strict
        if strict.verdict == MATCH and self.jittered.kind != STATISTICS:
            return strict
        # A target that solves its own decoders may differ as other neurons do, or in part so.
        loose = self.redrawn.judge(trace)
        is_near = (loose.error or 0.0) < self.redrawn.floor / 2
        if is_near or self.jittered.kind == STATISTICS:
            return loose
        return strict if self._has_the_references_neurons(trace) else loose

    def _has_the_references_neurons(self, trace: np.ndarray) -> bool:
        """Whether it shares the quirks by which the reference stands out from redrawn copies."""
        usual = np.mean(self._redrawn, axis=0)
        quirks = self._reference - usual
        ours, *others = (
            np.vdot(each - usual, quirks) / (np.vdot(quirks, quirks) or 1)
            for each in (trace, *self._redrawn)
        )
        return bool(ours > max(_SHARED_QUIRKS, 4 * np.std(others)))
