"""A script runs once for all jobs, which cannot tell."""

import os

import numpy as np
import pytest

from spikeport._sources import source_of
from spikeport.calibration.runs import run_job, survey_model
from spikeport.core.jobs import launcher
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep

MODEL = """
import itertools, random
with open(__file__ + ".loads", "a") as log:
    log.write("x")
count, unseeded = itertools.count(), lambda t: np.random.default_rng().random()
with nengo.Network() as model:
    for source in (lambda t: next(count), lambda t: random.random(), unseeded):
        nengo.Probe(nengo.Node(source, size_out=1))
    nengo.Probe(nengo.Ensemble(10, 1, noise=nengo.processes.WhiteNoise()))
"""
UNFORKABLE = {
    "thread": "import threading, time; threading.Thread(target=time.sleep, args=(99,)).start()",
    "open file": "data = open(__file__)",
    "process": "import subprocess; child = subprocess.Popen(['sleep', '99'])",
}

pytestmark = pytest.mark.skipif(launcher.START_METHOD != "fork", reason="needs fork")


@pytest.fixture(scope="module")
def sweep():
    with Sweep(2, fresh=True, progress=False) as shared:
        yield shared


def loads(path):
    return len(path.with_suffix(".py.loads").read_text())


def test_jobs_share_one_load_and_give_what_their_own_would(script, sweep):
    source = source_of(path := script(MODEL), 0.02)
    jobs = [run_job(source, "reference", draw=draw) for draw in (0, 1, 0)]
    outcomes = sweep.run(jobs)
    assert loads(path) == 1
    surveyed = survey_model(sweep, source)
    assert loads(path) == 2 and not surveyed.unrepeatable  # Only a second load can tell.
    for job, outcome in zip(jobs, outcomes, strict=True):
        alone = job.function(**job.arguments).recording.data
        for name, data in outcome.unwrap().recording.data.items():
            np.testing.assert_array_equal(data, alone[name])


@pytest.mark.parametrize("line", UNFORKABLE.values(), ids=UNFORKABLE)
def test_a_script_whose_state_a_fork_would_spoil_runs_in_each_job(script, sweep, line):
    path = script(MODEL + line)
    outcomes = sweep.run([run_job(source_of(path, 0.01), "reference")] * 2)
    assert all(outcome.unwrap() for outcome in outcomes) and loads(path) == 3


def test_a_script_that_crashes_is_reported_by_its_job(script, sweep):
    source = source_of(script("import os; os.abort()"))
    assert "SIGABRT" in sweep.run([run_job(source, "reference")])[0].failure.cause


def test_a_kept_job_depends_on_what_the_shared_load_read(script):
    source = source_of(script("import size\nwith nengo.Network() as model:\n    size.add()"), 0.01)
    for size in (5, 6):
        script(f"add = lambda: nengo.Ensemble({size}, 1)", "size.py")
        with Sweep(1, progress=False) as sweep:
            (outcome,) = sweep.run([run_job(source, "reference")])
        assert outcome.unwrap() and not outcome.reused


def test_an_expected_job_starts_on_an_idle_worker_and_runs_once(sweep, tmp_path):
    mark = str(tmp_path / "mark")

    def wait_for_it():
        while not os.path.exists(mark):  # noqa: PTH110
            os.sched_yield()

    expected = Job(lambda: os.mkdir(mark) or "made")  # noqa: PTH102
    sweep.expect([expected])
    sweep.run([Job(wait_for_it)])
    assert sweep.run([expected])[0].unwrap() == "made"
