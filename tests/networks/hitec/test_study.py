import math
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure
from one_seed_lab import OneSeedLab, simulate

from spikeport.networks.hitec import claims, figures, study
from spikeport.networks.hitec.claims import EXACT, LEARNING, LOADED
from spikeport.networks.hitec.lesions import INTACT
from spikeport.networks.hitec.paper import DESIGNS, EFFECTS, SIMON
from spikeport.networks.hitec.participants import Participant, by_equations, in_spikes
from spikeport.networks.hitec.responses import Response


def spikes(names, lesion, learn):
    return in_spikes(OneSeedLab(), names, lesion, [0], learn)


@pytest.fixture(scope="module")
def exact():
    return by_equations(DESIGNS, INTACT)


@pytest.fixture(scope="module")
def learning():
    return spikes(["simon"], INTACT, learn=True)


def verdicts(found):
    return [(claim.holds, [control.holds for control in claim.controls]) for claim in found]


def test_the_equations_hold_every_claim_and_fail_every_control(exact):
    found = study.form_claims(EXACT, exact, by_equations)
    assert verdicts(found) == [(True, [False])] * 10
    assert not any(
        "none" in claim.controls[0].measured for claim in found[:6]
    )  # They still answer.
    times = [claim for effect in EFFECTS for claim in claims.time_claims(effect, exact, EXACT)]
    assert {claim.counted_as for claim in found} == {"equations"}
    assert [(claim.holds, claim.counted_as) for claim in times] == [(True, "fitted")] * 16


@pytest.mark.slow
def test_the_effects_outlast_long_practice_only_with_the_decay():
    assert verdicts(study.practice_claims()) == [(True, [False])] * 3


def test_loaded_spikes_show_the_simon_effect_only_through_common_codes():
    run = partial(spikes, learn=False)
    found = study.form_claims(LOADED, run(["simon"], INTACT), run)
    assert verdicts(found) == [(True, [False])] * 2
    assert {claim.counted_as for claim in found} == {"spikes"}


def test_spikes_learn_the_weights_and_the_times_of_the_equations(exact, learning):
    wanted, learned = (form["simon", "all"][0].weights for form in (exact, learning))
    assert learned.shape == wanted.shape
    assert learned[-1] == pytest.approx(wanted[-1], abs=0.07)
    assert all(claim.holds for claim in claims.time_claims(SIMON, learning, LEARNING))


@pytest.mark.slow
@pytest.mark.parametrize(("form", "count"), [(LOADED, 7), (LEARNING, 10)])
def test_spikes_fail_every_control(form, count):
    run = partial(spikes, learn=form == LEARNING)
    found = study.form_claims(form, run(DESIGNS, INTACT), run)
    assert [controls for _, controls in verdicts(found)] == [[False]] * count
    # With learning, the orders of simulations 1 and 2 hold only in some networks.
    assert all(claim.holds for claim in found[2 * (form == LEARNING) :])


def test_the_figures_draw(exact, learning):
    for figure in figures.figures({EXACT: exact, LEARNING: learning}):
        canvas = Figure()
        figure.draw(canvas)
        assert all(axes.has_data() for axes in canvas.axes)


def simon(*participants):
    """Times for the three conditions; a negative one is an error, and NaN no response."""

    def participant(times):
        pairs = zip(SIMON.cells, times, strict=True)
        given = [Response(0, cell.condition, "press", time > 0, abs(time)) for cell, time in pairs]
        return Participant([0, 2, 4], given, np.empty(0), np.empty(0))

    return {("simon", "all"): list(map(participant, participants))}


def test_an_order_needs_half_of_the_papers_effect():
    assert not claims.order_claim(SIMON, simon((24, 24.2, 24.4)), LOADED).holds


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
