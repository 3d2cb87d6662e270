"""Against a real Dask scheduler and two worker processes on loopback. The tests run in order."""

import contextlib
import json
import os
import runpy
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from spikeport.core.errors import InputError, SpikeportError
from spikeport.core.jobs import cluster as cluster_module
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep

distributed = pytest.importorskip("distributed")

MODEL = """
import os
from pathlib import Path
import sibling
def late():
    from package import deep
    return deep.value
weight = int(Path(__file__).with_name("weight" + ".txt").read_text())
def value():
    return [sibling.value, late(), weight, gain]
gain = os.environ["SPIKEPORT_TEST_GAIN"]
"""


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    processes = []

    def start(role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments]
        shared = ["--host", "127.0.0.1", "--scheduler-file", "scheduler.json", "--no-dashboard"]
        with (folder / "log").open("ab") as log:
            processes.append(
                subprocess.Popen(
                    [*command, *shared, "--dashboard-address", "127.0.0.1:0"],
                    cwd=folder,
                    env={**os.environ, "TMPDIR": str(folder)},
                    stdout=log,
                    stderr=log,
                )
            )
        return processes[-1]

    try:
        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        file = folder / "scheduler.json"
        with distributed.Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            # Read at one moment everywhere, in case the checkout is being edited.
            software = client.run(cluster_module._software)
        address = json.loads(file.read_text())["address"]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(cluster_module, "_software", lambda: next(iter(software.values())))
            yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers)
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def remote(dask, own_cache):
    with Sweep(scheduler=dask.address, progress=False) as sweep:
        yield sweep


def draw(seed):
    matrix = np.random.RandomState(seed).randn(100, 100)
    return [np.random.rand(), hash("text"), (matrix @ matrix).sum()]


@contextlib.contextmanager
def meanwhile(action):
    thread = threading.Thread(target=action)
    thread.start()
    try:
        yield
    finally:
        thread.join()


def test_a_cluster_gives_what_this_machine_gives_and_survives_a_crash(remote, dask):
    jobs = [Job(draw, {"seed": seed}) for seed in range(4)]
    crashed, *outcomes = remote.run([Job(lambda: os.abort()), *jobs])
    assert "SIGABRT" in crashed.failure.cause
    assert [worker.poll() for worker in dask.workers] == [None, None]
    with Sweep(1, fresh=True, progress=False) as local:
        assert [each.unwrap() for each in outcomes] == [each.value for each in local.run(jobs)]
    assert all(outcome.reused for outcome in remote.run(jobs))
    assert not remote._cluster.is_empty()


def test_a_script_reaches_workers_that_lack_its_folder(remote, tmp_path, monkeypatch):
    home = tmp_path / "home"
    (home / "package").mkdir(parents=True)
    files = {"model.py": MODEL, "sibling.py": "value = 1", "package/deep.py": "value = 2"}
    for name, text in {**files, "weight.txt": "3"}.items():
        (home / name).write_text(text)
    monkeypatch.setenv("SPIKEPORT_TEST_GAIN", "4")

    def load_with_home_hidden(script, home):
        Path(home).rename(home + "-hidden")
        try:
            sys.path.insert(0, str(script.parent))
            return runpy.run_path(str(script))["value"]()
        finally:
            Path(home + "-hidden").rename(home)

    def result():
        job = Job(load_with_home_hidden, {"script": home / "model.py", "home": str(home)})
        (outcome,) = remote.run([job])
        return outcome.unwrap(), outcome.reused

    assert result() == ([1, 2, 3, "4"], False)
    assert result() == ([1, 2, 3, "4"], True)
    (home / "weight.txt").write_text("7")
    assert result() == ([1, 2, 7, "4"], False)


def test_what_would_differ_on_a_worker_is_refused(remote, dask, monkeypatch):
    monkeypatch.setenv("SPIKEPORT_TEST_GAIN", "4")
    reading = Job(lambda: os.environ.get("SPIKEPORT_TEST_GAIN"))
    unset, unpicklable = remote.run([reading, Job(print, {"file": threading.Lock()})])
    assert "variable SPIKEPORT_TEST_GAIN had other content" in unset.failure.cause
    assert "cannot be sent" in unpicklable.failure.cause
    monkeypatch.setattr(cluster_module, "_software", lambda: {"numpy": "1.0"})
    with Sweep(scheduler=dask.address, progress=False) as older:
        assert "instead of 1.0" in older.run([Job(int)])[0].failure.cause


def test_a_stopped_sweep_ends_its_jobs_on_the_workers(remote, tmp_path, wait_until):
    note = str(tmp_path / "pid")

    def endless():
        os.symlink(str(os.getpid()), note)  # noqa: PTH211
        time.sleep(600)

    def failing():
        while not Path(note).is_symlink():
            time.sleep(0.01)
        raise ValueError

    with pytest.raises(SpikeportError):
        remote.run([Job(endless), Job(failing)], stop_at_failure=True)
    wait_until(lambda: not psutil.pid_exists(int(Path(note).readlink().name)))


def test_a_killed_workers_job_is_done_by_the_other(remote, dask, tmp_path, wait_until, ended):
    victim, stuck, orphans = dask.workers[0].pid, str(tmp_path / "stuck"), []

    def work(seed):
        if victim in [parent.pid for parent in psutil.Process().parents()]:
            Path(stuck).touch()
            time.sleep(600)
        while not Path(stuck).exists():
            time.sleep(0.01)
        return draw(seed)[-1]

    def kill():
        wait_until(Path(stuck).exists)
        orphans.extend(psutil.Process(victim).children(recursive=True))
        dask.workers[0].kill()

    with meanwhile(kill):
        outcomes = remote.run([Job(work, {"seed": seed}) for seed in range(6)])
    wanted = [draw(seed)[-1] for seed in range(6)]
    assert [outcome.unwrap() for outcome in outcomes] == pytest.approx(wanted)
    assert len(orphans) >= 2
    wait_until(lambda: all(map(ended, orphans)))


def test_a_lost_scheduler_ends_the_sweep_and_finished_jobs_stay(dask, tmp_path, wait_until):
    stuck = str(tmp_path / "stuck")
    jobs = [Job(int), Job(lambda: Path(stuck).touch() or time.sleep(600))]

    def kill():
        wait_until(Path(stuck).exists)
        try:
            for worker in dask.workers:
                worker.kill()
            wait_until(remote._cluster.is_empty)
            noticed.append("no worker")
        finally:
            dask.scheduler.kill()

    noticed = []
    with Sweep(1, dask.address, progress=False) as remote, meanwhile(kill):
        with pytest.raises(SpikeportError, match=r"scheduler was lost.*resume"):
            remote.run(jobs)
    assert noticed
    with Sweep(1) as local:
        assert local.run(jobs[:1])[0].reused


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{}", "nonsense://127.0.0.1:{}", "", " "])
def test_a_bad_address_is_named_without_noise(form, monkeypatch, capfd):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
            Sweep(scheduler=form.format(closed.getsockname()[1]))
    assert capfd.readouterr().err == ""


def test_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SpikeportError, match=r"spikeport\[cluster\]"):
        Sweep(scheduler="")
