import argparse
import ctypes
import os
import random
import signal
import sys
import threading
import time
from pathlib import Path

import nengo
import numpy as np
import psutil
import pytest

from spikeport.cli._sweep_flags import add_sweep_arguments, sweep_options
from spikeport.core.errors import InputError, SpikeportError, UnsupportedModelError
from spikeport.core.jobs import launcher, machine
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep
from spikeport.targets.dl import DLTarget
from spikeport.targets.registry import slow_modules

needs_fork = pytest.mark.skipif(launcher.START_METHOD != "fork", reason="needs fork")


def leaky(seed):
    """Depends on everything that one job could leave to the next."""
    sys.visits = getattr(sys, "visits", 0) + 1
    matrix = np.random.RandomState(seed).randn(150, 150)
    return [sys.visits, np.random.rand(), random.random(), hash("text"), (matrix @ matrix).sum()]


@pytest.mark.parametrize("start_method", dict.fromkeys([launcher.START_METHOD, "spawn"]))
def test_results_do_not_depend_on_workers_or_order(sweep, monkeypatch, start_method):
    jobs = [Job(leaky, {"seed": seed}) for seed in range(3)]
    wanted = [outcome.unwrap() for outcome in sweep.run(jobs)]
    monkeypatch.setattr(launcher, "START_METHOD", start_method)
    with Sweep(1, fresh=True, progress=False) as alone:
        outcomes = alone.run(jobs[::-1])
    assert [outcome.unwrap() for outcome in outcomes] == wanted[::-1]
    assert not any(outcome.reused for outcome in outcomes)
    assert len({value[-1] for value in wanted}) == 3


def test_each_failure_has_its_cause_and_spares_the_other_jobs(sweep):
    def refuse():
        print("about to")
        raise UnsupportedModelError("Too big.", "Shrink it.")

    causes = {
        "SIGSEGV": lambda: ctypes.string_at(0),
        "SIGABRT": lambda: os.abort(),
        "If memory ran out": lambda: os.kill(os.getpid(), signal.SIGKILL),
        "status 3": lambda: os._exit(3),
        "SystemExit: 4": lambda: sys.exit(4),
        "division by zero (test_sweep.py, line": lambda: 1 / 0,
        "not this set": lambda: {1},
        "Too big. Shrink it.": refuse,
    }
    jobs = [*map(Job, causes.values()), Job(lambda: "fine")]
    for _ in range(2):
        *failed, fine = sweep.run(jobs)
        assert fine.value == "fine"
        for cause, outcome in zip(causes, failed, strict=True):
            assert cause in str(outcome.failure)
            assert not outcome.reused
    assert failed[-1].output == "about to\n"
    with pytest.raises(UnsupportedModelError):
        failed[-1].unwrap()


def test_a_sweep_outlives_its_launcher(sweep):
    (lost,) = sweep.run([Job(lambda: os.killpg(0, signal.SIGKILL))])
    assert lost.failure.kind == "crash"
    assert sweep.run([Job(lambda: 1)])[0].value == 1


def test_stopping_at_a_failure_names_the_job_and_ends_the_others(
    sweep, tmp_path, wait_until, ended
):
    note = str(tmp_path / "pid")

    def endless():
        os.symlink(str(os.getpid()), note)  # noqa: PTH211
        time.sleep(600)

    def failing():
        while not Path(note).is_symlink():
            time.sleep(0.01)
        raise ValueError("no")

    with pytest.raises(SpikeportError, match=r"seed 2 failed\. ValueError: no"):
        sweep.run([Job(endless), Job(failing, label="seed 2")], stop_at_failure=True)
    pid = int(Path(note).readlink().name)
    wait_until(lambda: not psutil.pid_exists(pid))


def test_workers_run_at_once_unless_memory_is_short(sweep, tmp_path):
    def meet(mine, other, patience):
        Path(mine).touch()
        for _ in range(patience):
            if Path(other).exists():
                return True
            time.sleep(0.01)
        return False

    def first_meets_second(names, memory, patience):
        a, b = (str(tmp_path / name) for name in names)
        pairs = [{"mine": m, "other": o, "patience": patience} for m, o in ((a, b), (b, a))]
        return sweep.run([Job(meet, pair, memory=memory) for pair in pairs])[0].unwrap()

    assert first_meets_second("ab", 0, 10_000)
    assert not first_meets_second("cd", 2**60, 30)


def test_values_come_back_whole(sweep):
    value = {"a": [1, None, "é", float("inf")], 2: np.eye(2, dtype=np.float32), "array": np.int8(3)}
    for reused in (False, True):
        (outcome,) = sweep.run([Job(lambda: value)])
        np.testing.assert_equal(outcome.value, value)
        assert (outcome.value[2].dtype, outcome.reused) == (np.float32, reused)


@needs_fork
def test_an_unpicklable_job_is_isolated_too_and_never_kept(sweep):
    lock, calls = threading.Lock(), []
    counting = Job(lambda: calls.append(lock) or len(calls))
    crashing = Job(lambda: lock and os.abort())
    for _ in range(2):
        first, second, crashed = sweep.run([counting, counting, crashing])
        assert (first.value, second.value, first.reused, calls) == (1, 1, False, [])
        assert "SIGABRT" in crashed.failure.cause


def test_an_unpicklable_job_that_cannot_be_forked_gets_a_remedy(sweep, monkeypatch):
    monkeypatch.setattr(launcher, "START_METHOD", "spawn")
    (outcome,) = sweep.run([Job(print, {"file": threading.Lock()})])
    with pytest.raises(InputError, match="Put it in a script"):
        outcome.unwrap()


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2"])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="1 or more"):
        Sweep(workers)


@pytest.mark.parametrize(
    ("cpu", "gigabytes", "workers"), [("max 1", 64, 8), ("250 100", 64, 3), ("max 1", 3, 2)]
)
def test_the_default_follows_a_containers_limits(tmp_path, monkeypatch, cpu, gigabytes, workers):
    (tmp_path / "cpu.max").write_text(cpu)
    (tmp_path / "memory.max").write_text(str(gigabytes * 2**30))
    monkeypatch.setattr(machine, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: argparse.Namespace(available=2**40))
    assert machine.default_workers() == workers


def test_the_flags_are_a_sweeps_keywords():
    parser = argparse.ArgumentParser()
    add_sweep_arguments(parser)
    with Sweep(**sweep_options(parser.parse_args(["--workers", "1", "--fresh"]))) as sweep:
        assert [sweep.run([Job(int)])[0].reused for _ in range(2)] == [False, False]


@pytest.mark.slow
@pytest.mark.skipif(bool(DLTarget().unavailable()), reason="needs the dl extra")
def test_jobs_run_on_a_preloaded_tensorflow(sweep):
    def simulate():
        import spikeport

        with nengo.Network(seed=1) as network:
            probe = nengo.Probe(nengo.Ensemble(50, 1))
        with spikeport.Simulator(network, target="dl") as sim:
            sim.run_steps(20)
        return sim.data[probe]

    first, second = sweep.run([Job(simulate, preload=slow_modules("dl"))] * 2)
    assert first.unwrap().any()
    np.testing.assert_array_equal(first.value, second.value)
    assert first.output == ""


@needs_fork
def test_a_launcher_that_misses_its_deadlines_still_reports(sweep, tmp_path, monkeypatch):
    """On a busy machine, a wait's time may be over before the wait begins."""
    (tmp_path / "hurried.py").write_text("import __main__\n__main__.POLL_SECONDS = 1e-7")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert sweep.run([Job(lambda: time.sleep(0.05) or 1, preload=("hurried",))])[0].value == 1
