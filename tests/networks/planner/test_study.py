import numpy as np
import pytest
from matplotlib.figure import Figure

from spikeport.networks.planner import scaling, study, trials
from spikeport.networks.planner.outcome import Outcome
from spikeport.networks.planner.plans import Plan


def test_precision_keeps_nine_tenths_of_the_correct_entries():
    scores = np.concatenate([np.arange(21.0), [0.5, 2.5, 30]])
    assert scaling.precision(scores, np.arange(24) < 21) == (19 / 21, 2.0)


def test_scaling_has_the_statistics_that_theory_gives():
    (result,) = scaling.analyse(None, dimensions=500, means=[2], seed=0)
    assert result.matches == pytest.approx(25_000 * 2 / 250 * 2 / 1000, rel=0.2)
    np.testing.assert_allclose(result.score_means, [0, 1, 2], atol=0.05)
    assert result.histograms.sum() == 25_000 * 500
    assert min(result.precision.values()) > 0.95


def test_actions_are_retrieved_less_precisely_for_the_crosstalk_among_their_objects():
    (result,) = scaling.analyse(None, dimensions=250, means=[6], seed=0)
    assert result.precision["exact"] == pytest.approx(result.precision["object"], rel=0.2)
    assert result.precision["action"] < result.precision["object"] / 2


class ScriptedLab:
    """Answers with made-up trials, to test how they are judged."""

    quick = False

    def seeds(self, full, quick):
        return list(range(full))

    def map(self, trial, jobs):
        return [getattr(self, trial.__name__)(**job) for job in jobs]

    def subject(self, seed, tasks, form, lesion="", dimensions=256, **_):
        def attempt(task):
            fails = task in ("length_2", "length_3", "spilled") and seed < 3
            fails |= lesion == "Stack silenced" or dimensions < 32
            seconds = {"length_2": 0.8, "length_3": 0.9, "length_4": 0.9}.get(task, 2.0)
            pushed = ["boil_kettle", "fill_kettle", "put_kettle_under_tap", "unplug_kettle"]
            plan = Plan(pushed, [0.1, 0.2, 0.3, 0.4], 4 if lesion or seed == 0 else 2)
            outcome = Outcome(not fails, 4 if fails else seconds, (), "Lost.")
            return trials.Attempt(outcome, 10, 129, 2, [plan])

        return {task: attempt(task) for task in tasks}

    def record(self, task, seed):
        panel = trials.Panel("Area", ["a"], np.arange(1, 4) / 1000, np.ones((3, 1)), np.eye(3))
        return trials.Attempt(Outcome(True, 1, ()), 10, panels=[panel])

    def analyse(self, dimensions, means, seed):
        precision = {"object": dimensions / 2000, "action": 0.5, "exact": 0.5, "located": 0.5}
        ranges = np.array([[0, 1.6], [0, 2], [1.5, 2]])
        result = scaling.Retrieval(0.5, np.ones((3, 100)), np.arange(3), ranges, precision)
        return [result] * len(means)


def test_claims_fail_when_trials_do_or_when_a_lesion_changes_nothing():
    findings = study.reproduce(ScriptedLab())
    claims = {claim.name: claim for claim in findings.claims if claim.group != "localist"}
    assert claims["Success at length 2"].measured == 94
    assert claims["Time at length 2"].measured == pytest.approx(0.8)
    assert {name for name, claim in claims.items() if not claim.holds} == {
        "Time at length 2",  # Too slow.
        "Time at length 4",  # Too quick.
        "Success at length 3",
        "Plans backwards until an action's needs are met (Fig. 2)",
        "Recovery when the kettle is tidied away",
        "Gap between matches and non-matches",
        "Precision of actions at 250, 500 and 1,000 dimensions",
        "Precision of actions against that of objects",
        "Lowest precision of actions at 1,000 dimensions",
        "Precision of queries by effect and location",
    }
    assert "unstated" not in {claim.ran_on for claim in findings.claims}
    localist = {c.name for c in findings.claims if c.group == "localist" and not c.holds}
    assert localist == {"Time at length 2", "Success at length 3"}
    discrepancies = {each.name: each.measured for each in findings.discrepancies}
    assert discrepancies["Time at length 4 in the localist form (s)"] == pytest.approx(0.9)
    assert discrepancies["Networks that recall a whole plan of four"] == "1 of 50"
    assert "length_3, distributed: 3 failed. Lost." in findings.notes
    assert "10 neurons, on up to 129 cores of 2 chips" in "".join(findings.notes)
    for figure in findings.figures:
        figure.draw(canvas := Figure())
        assert all(axes.has_data() for axes in canvas.axes)
