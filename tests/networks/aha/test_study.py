from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import spikeport
from spikeport.networks._area import Area
from spikeport.networks.aha import Aha, binding, claims, representation, study

simulate = partial(spikeport.Simulator, target="native")


class OneSeedLab:
    quick = True

    def seeds(self, full, quick):
        return [0]

    def map(self, trial, jobs):
        return [trial(simulate, **job) for job in jobs]


@pytest.fixture(scope="module")
def findings():
    return study.reproduce(OneSeedLab())


def failing(found):
    return {claim.name for claim in found if not claim.holds}


def test_every_claim_holds(findings):
    assert len(findings.claims) == 18
    assert not failing(findings.claims)


def test_the_ceiling_on_recovery_is_a_discrepancy(findings):
    assert 0.65 < findings.discrepancies[0].measured < 0.8


def test_each_simulation_has_a_figure(findings):
    assert len(findings.figures) == 4
    for figure in findings.figures:
        figure.draw(canvas := Figure())
        assert any(axes.images for axes in canvas.axes)


def test_no_picture_outlasts_all_of_its_neurons():
    result = representation.run_representation(simulate, 0, dead_shares=(1.0,) * 6)
    assert not any(claim.holds for claim in claims.representation_claims([result]))


def test_each_mechanism_has_a_control_that_fails(findings):
    controlled = [claim for claim in findings.claims if claim.controls]
    assert len(controlled) == 12
    assert not any(control.holds for claim in controlled for control in claim.controls)
    assert {c.name for c in controlled[-1].controls} == {
        "Appraisal cut",
        "Neurons that fire at rest",
    }


@pytest.mark.parametrize(("seconds", "holds"), [(0.0049, True), (0.0051, False), (None, False)])
def test_the_latency_is_held_to_the_papers_5_ms(seconds, holds):
    assert claims.latency_claim([seconds]).holds == holds


def test_every_area_is_tuned_alike():
    areas = [part for part in Aha(16).networks if isinstance(part, Area)]
    assert len(areas) == 8
    assert len({ensemble.intercepts for area in areas for ensemble in area.all_ensembles}) == 1


def test_half_time_lies_between_steps():
    assert binding.half_time(np.array([0, 0.25, 0.75, 1])) == pytest.approx(0.0015)
    assert binding.half_time(np.zeros(4)) is None


@pytest.mark.slow
def test_the_experiment_is_steady_enough_to_compare():
    runs = []
    for neurons in (0, 11):
        experiment = study.experiment(0)
        experiment.network.seed = neurons
        with simulate(experiment.network) as sim:
            sim.run(experiment.seconds)
        assert list(experiment.outcomes(sim.trange(), sim.data).values()) == ["SOUND", "EMAIL"]
        runs.append([sim.data[probe] for probe in experiment.network.all_probes])
    for first, second in zip(*runs, strict=True):
        assert np.linalg.norm(second - first) < 0.26 * np.linalg.norm(first)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["reference", "dl", "loihi"])
def test_every_claim_holds_on_each_target(target):
    if target == "dl":
        pytest.importorskip("tensorflow")
    assert not failing(spikeport.reproduce("aha", target, quick=True).claims)
