import numpy as np
import pytest
from matplotlib.figure import Figure

from spikeport.networks.planner import scaling, study, trials
from spikeport.networks.planner.outcome import Outcome


def test_precision_keeps_nine_tenths_of_the_correct_entries():
    scores = np.concatenate([np.arange(21.0), [0.5, 2.5, 30]])
    assert scaling.precision(scores, np.arange(24) < 21) == (19 / 21, 2.0)


def test_scaling_has_the_statistics_that_theory_gives():
    (result,) = scaling.analyse(None, dimensions=500, means=[2], seed=0)
    assert result.matches == pytest.approx(25_000 * 2 / 250 * 2 / 1000, rel=0.2)
    np.testing.assert_allclose(result.score_means, [0, 1, 2], atol=0.05)
    assert result.histograms.sum() == 25_000 * 500
    assert min(result.precision.values()) > 0.95


class ScriptedLab:
    """Answers with made-up trials, to test how they are judged."""

    quick = False

    def seeds(self, full, quick):
        return list(range(full))

    def __init__(self):
        self.subjects = []

    def map(self, trial, jobs):
        return [
            self.analysis(**job) if trial is scaling.analyse else self.trial(trial, job)
            for job in jobs
        ]

    def trial(self, trial, job):
        self.subjects.append(job["seed"])
        fails = job["task"] in ("length_2", "length_3", "spilled") and job["seed"] < 3 * 16
        outcome = Outcome(not fails, 4 if fails else 0.6, (), "Lost.")
        panel = trials.Panel("Area", ["a"], np.arange(1, 4) / 1000, np.ones((3, 1)), np.eye(3))
        return trials.Attempt(outcome, 10, 129, 2, [panel] * (trial is trials.record))

    def analysis(self, dimensions, means, seed):
        precision = {"object": dimensions / 2000, "action": 0.5, "located": 0.5}
        ranges = np.array([[0, 1.6], [0, 2], [1.5, 2]])
        return [scaling.Retrieval(0.5, np.ones((3, 100)), np.arange(3), ranges, precision)] * len(
            means
        )


def test_claims_fail_when_trials_do():
    lab = ScriptedLab()
    findings = study.reproduce(lab)
    claims = {claim.name: claim for claim in findings.claims}
    assert len(set(lab.subjects)) == len(lab.subjects) == 220
    assert claims["Success at length 2"].measured == 94
    assert claims["Time at length 2"].measured == pytest.approx(0.6)
    assert {name for name, claim in claims.items() if not claim.holds} == {
        "Time at length 2",
        "Success at length 3",
        "Recovery when the water is poured away",
        "Gap between matches and non-matches",
        "Precision of actions at 250, 500 and 1,000 dimensions",
        "Lowest precision of actions at 1,000 dimensions",
        "Precision of queries by effect and location",
    }
    assert "Success at length 3: 3 failed. Lost." in findings.notes
    assert "10 neurons, on up to 129 cores of 2 chips" in "".join(findings.notes)
    for figure in findings.figures:
        figure.draw(canvas := Figure())
        assert all(axes.has_data() for axes in canvas.axes)
