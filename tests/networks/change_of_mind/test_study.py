import numpy as np
import pytest
from matplotlib.figure import Figure

import spikeport
from spikeport.networks.change_of_mind import Parameters, claims, run_equations
from spikeport.networks.change_of_mind.conditions import SpikingRuns, run_in_equations
from spikeport.networks.change_of_mind.figures import figures
from spikeport.networks.change_of_mind.trials import from_rows


@pytest.fixture(scope="module")
def runs():
    return run_in_equations(quick=True)


def test_the_equations_hold_every_claim(runs):
    test = runs.trials["test"]
    found = [
        *claims.published_numbers(test),
        *claims.kinds_of_change(test, "equations"),
        *claims.effects(runs.trials, "equations"),
        *claims.strength_sweep(runs),
    ]
    assert len(test) == 30_000
    assert [claim.holds for claim in found] == [True] * 13
    breakdown, time = claims.discrepancies(test)
    assert breakdown.measured == pytest.approx(39, abs=4)
    assert time.measured == pytest.approx(646, abs=5)


def test_claims_fail_for_another_model():
    weak = run_equations(Parameters(intention=5), trials=2000)
    assert not claims.published_numbers(weak)[1].holds
    assert not claims.kinds_of_change(weak, "spikes")[-1].holds


@pytest.mark.parametrize("row", [[300, 0, 0, 0], [-1, -1, -1, 0]])
def test_claims_fail_without_changes(row):
    trials = from_rows(np.tile(row, (50, 1)))
    everywhere = dict.fromkeys(["weak", "strong", "far", "close"], trials)
    found = claims.kinds_of_change(trials, "spikes") + claims.effects(everywhere, "spikes")
    assert not any(claim.holds for claim in found)


def test_the_figures_draw(runs):
    spikes = SpikingRuns(runs.trials, runs.trials, 640, np.zeros((1200, 12)))
    panels = []
    for figure in figures(runs, spikes, same_sample=True):
        figure.draw(canvas := Figure())
        panels.append(sum(axes.has_data() for axes in canvas.axes))
    assert panels == [6, 3, 12]


@pytest.mark.slow
@pytest.mark.parametrize("target", ["native", "reference", "loihi"])
def test_a_quick_reproduction_holds(target):
    assert spikeport.reproduce("change-of-mind", target, quick=True, progress=False).holds
