import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from one_seed_lab import OneSeedLab, simulate

from spikeport.networks.hitec import claims, study
from spikeport.networks.hitec.paper import SIMON
from spikeport.networks.hitec.responses import Response


@pytest.fixture(scope="module")
def findings():
    return study.reproduce(OneSeedLab())


def test_every_claim_holds_in_both_forms(findings):
    assert [claim.name for claim in findings.claims if not claim.holds] == []
    forms = [claim.group for claim in findings.claims]
    assert (forms.count("equations"), forms.count("spikes"), len(forms)) == (6, 5, 23)


def test_the_figures_draw(findings):
    for figure in findings.figures:
        canvas = Figure()
        figure.draw(canvas)
        assert all(axes.has_data() for axes in canvas.axes)


def simon(*participants):
    """Times for the three conditions; a negative one is an error, and NaN no response."""
    responses = [
        Response(number, cell.condition, "press", time > 0, abs(time))
        for number, times in enumerate(participants)
        for cell, time in zip(SIMON.cells, times, strict=True)
    ]
    return {("simon", "all"): responses}


@pytest.mark.parametrize("bad", [(25, 20, 38), (20, 20, 38), (19, 24, -38), (19, 24, math.nan)])
def test_an_order_needs_nine_in_ten_participants_right_and_in_order(bad):
    good = (19, 24, 38)
    assert claims.order_claim(SIMON, simon(*[good] * 9, bad), "spikes").holds
    assert not claims.order_claim(SIMON, simon(*[good] * 8, bad, bad), "spikes").holds


def test_a_time_holds_only_within_three_cycles():
    judged = claims.time_claims(SIMON, simon((22, 21.4, -38.5)), "equations")
    assert [claim.holds for claim in judged] == [True, False, False]


def test_the_built_in_run_is_stable_enough_to_compare_targets():
    traces = []
    for neurons_seed in (1, 2):
        run = study.experiment(seed=0)
        for index, ensemble in enumerate(run.network.all_ensembles):
            ensemble.seed = 1000 * neurons_seed + index
        with simulate(run.network) as sim:
            sim.run(run.seconds)
        traces.append([sim.data[probe] for probe in run.network.all_probes])
    for first, second in zip(*traces, strict=True):
        assert 0 < np.linalg.norm(first - second) / np.linalg.norm(first) < 0.15
