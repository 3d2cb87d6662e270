import os
import signal
import subprocess
import sys

import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sends Linux's signals")

SWEEP = """
import signal, subprocess, sys, threading, time
from pathlib import Path
from spikeport.core.jobs import store
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep

def work(index, held):
    with open("started", "a") as log:
        print(index, file=log)
    if index == 2 and not Path("resumed").exists():
        subprocess.Popen(["sleep", "600"])
        Path("stuck").touch()
        time.sleep(600)
    return index * index

signal.signal(signal.SIGINT, signal.default_int_handler)
store.source_digest = lambda: "fixed"
held = threading.Lock() if sys.argv[1] == "unpicklable" else None
with Sweep(1) as sweep:
    jobs = [Job(work, {"index": i, "held": held if i == 2 else None}) for i in range(4)]
    print([outcome.value for outcome in sweep.run(jobs)])
"""


@pytest.mark.parametrize("kind", ["picklable", "unpicklable"])
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=lambda each: each.name)
def test_an_ended_sweep_leaves_nothing_behind_and_resumes(
    tmp_path, wait_until, ended, ending, kind
):
    (tmp_path / "sweep.py").write_text(SWEEP)
    (temporary := tmp_path / "temporary").mkdir()
    command = [sys.executable, "sweep.py", kind]
    options = {"cwd": tmp_path, "env": {**os.environ, "TMPDIR": str(temporary)}}
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as first:
        try:
            wait_until((tmp_path / "stuck").exists)
            descendants = psutil.Process(first.pid).children(recursive=True)
            assert len(descendants) >= 3
        finally:
            first.send_signal(ending)
    wait_until(lambda: all(map(ended, descendants)))
    assert list(temporary.iterdir()) == []

    (tmp_path / "resumed").touch()
    second = subprocess.run(command, capture_output=True, text=True, check=True, **options)
    assert second.stdout == "[0, 1, 4, 9]\n"
    assert "reused 2 of 4 jobs" in second.stderr
    assert (tmp_path / "started").read_text().split() == ["0", "1", "2", "2", "3"]
