import numpy as np
import pytest
from matplotlib.figure import Figure

from spikeport.networks.planner import scaling, study, trials


def test_precision_keeps_nine_tenths_of_the_correct_entries():
    scores = np.concatenate([np.arange(21.0), [0.5, 2.5, 30]])
    assert scaling.precision(scores, np.arange(24) < 21) == (19 / 21, 2.0)


def test_scaling_has_the_statistics_that_theory_gives():
    result = scaling.analyse(None, dimensions=500, means=[2], seed=0)
    assert result["matches"][0] == pytest.approx(25_000 * 2 / 250 * 2 / 1000, rel=0.2)
    np.testing.assert_allclose(result["score_means"][0], [0, 1, 2], atol=0.05)
    assert result["histograms"].sum() == 25_000 * 500
    assert min(result[f"{kind}_precision"][0] for kind in ("object", "action", "located")) > 0.95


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
        result = {"success": not fails, "seconds": 4 if fails else 0.6, "failure": "Lost."}
        if trial is trials.record:
            result |= {"panels": [["Area", ["a"]]], "times": np.arange(1, 4) / 1000}
            result |= {"trace Area": np.ones((3, 1)), "spikes Area": np.eye(3)}
        return result | {"actions": [], "neurons": 10, "cores": 129, "chips": 2}

    def analysis(self, dimensions, means, seed):
        flat = np.full(len(means), 0.5)
        return {
            **dict.fromkeys(["matches", "action_precision", "located_precision"], flat),
            "object_precision": flat * dimensions / 1000,
            "score_means": np.tile([0, 1, 2], (len(means), 1)),
            "score_ranges": np.tile([[0, 1.6], [0, 2], [1.5, 2]], (len(means), 1, 1)),
            "histograms": np.ones((len(means), 3, 100)),
        }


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
