from collections import defaultdict
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure
from one_seed_lab import simulate

import spikeport
from spikeport.core.claims import EQUATIONS, SPIKES
from spikeport.networks.change_of_mind import claims, fit_claims, settings, shortfalls
from spikeport.networks.change_of_mind.conditions import (
    EquationRuns,
    SpikingRuns,
    watch_equations,
    watch_spikes,
)
from spikeport.networks.change_of_mind.description import PUBLISHED
from spikeport.networks.change_of_mind.figures import figures
from spikeport.networks.change_of_mind.fitting import Fit
from spikeport.networks.change_of_mind.settings import INTACT, TEST
from spikeport.networks.change_of_mind.trials import from_rows


class Lesions(dict):
    def __missing__(self, lesion):
        return self.setdefault(lesion, EquationRuns(True, lesion))


@pytest.fixture(scope="module")
def runs():
    return Lesions()


def every_claim(runs):
    judges = [*claims.of_both_forms(), *claims.of_the_equations()]
    return claims.judged(judges, runs, EQUATIONS)


def test_the_equations_hold_every_claim_and_fail_every_control(runs):
    found = every_claim(runs)
    assert len(runs[INTACT][TEST]) == 30_000
    assert [claim.holds for claim in found] == [True] * 20
    assert [control.holds for claim in found for control in claim.controls] == [False] * 15
    assert all(runs[lesion][key].valid.mean() > 0.4 for lesion in runs for key in runs[lesion])


def test_what_the_equations_miss_is_measured(runs):
    far, breakdown, time, *_ = shortfalls.discrepancies(runs[INTACT])
    assert far.measured.startswith("+0.")
    assert breakdown.measured == pytest.approx(39, abs=4)
    assert time.measured == pytest.approx(646, abs=5)


@pytest.mark.parametrize(
    ("watched", "ran_on"),
    [(watch_equations, EQUATIONS), (partial(watch_spikes, simulate, 0), SPIKES)],
)
def test_an_intention_quietens_its_actions_only_with_noise_control(watched, ran_on):
    claim = claims.quietening(watched, ran_on)
    (control,) = claim.controls
    assert (claim.holds, control.name) == (True, settings.NO_NOISE_CONTROL)
    assert control.measured == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("row", [[300, 0, 0, 0], [-1, -1, -1, 0]])
def test_claims_fail_without_changes(row):
    everywhere = defaultdict(lambda: from_rows(np.tile(row, (50, 1))))
    assert not any(claim.holds for claim in every_claim(defaultdict(lambda: everywhere)))


def test_a_fit_with_no_degree_of_freedom_is_no_claim():
    perfect = Fit(PUBLISHED, tuple(vars(PUBLISHED)), 0.0, {"test": {"rt": 570.5}})
    fits = [
        dict.fromkeys(names, perfect)
        for names in (["full", "no noise control", "no costs"], ["recovered", "true"])
    ]

    class Fitted:
        def map(self, trial, jobs):
            return fits

    findings = fit_claims.fitting_findings(Fitted())
    assert [(claim.unit, claim.counted_as) for claim in findings.claims] == [("G²", "fitted")]
    assert "8 parameters fitted to 8 measures leave no degree of freedom" in findings.notes[0]


def test_the_figures_draw(runs):
    spikes = SpikingRuns(runs, runs[INTACT][TEST], 640, np.zeros((1200, 12)))
    panels = []
    for figure in figures(runs[INTACT], spikes, same_sample=True):
        figure.draw(canvas := Figure())
        panels.append(sum(axes.has_data() for axes in canvas.axes))
    assert panels == [6, 3, 12]


@pytest.mark.slow
@pytest.mark.parametrize("target", ["native", "reference"])
def test_a_quick_reproduction_holds_and_its_controls_fail(target):
    assert spikeport.reproduce("change-of-mind", target, quick=True, progress=False).holds


@pytest.mark.slow
def test_on_loihi_a_claim_fails_only_if_its_control_shows_a_smaller_effect_too():
    result = spikeport.reproduce("change-of-mind", "loihi", quick=True, progress=False)
    for claim in (claim for claim in result.claims if not claim.holds):
        (control,) = claim.controls
        assert control.holds
        assert claim.interval[0] > control.measured
