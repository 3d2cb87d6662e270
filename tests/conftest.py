import os
import shutil
import textwrap

import pytest

from spikeport import SpikeportError
from spikeport.core.jobs.job import Failure, Outcome
from spikeport.core.jobs.sweep import Sweep


def pytest_configure(config):
    """Tests share compiled kernels, but no kept job, with one another and with earlier runs."""
    if hasattr(config, "cache") and not hasattr(config, "workerinput"):
        folder = config.cache.mkdir("user-cache")
        shutil.rmtree(folder / "spikeport" / "jobs", ignore_errors=True)
        os.environ["XDG_CACHE_HOME"] = str(folder)


@pytest.fixture
def jobs_inline(monkeypatch):
    """Runs jobs in this process, for tests that need many and are not about isolation."""

    def outcome(job):
        try:
            return Outcome(job.function(**job.arguments))
        except SpikeportError as error:
            return Outcome(failure=Failure(type(error).__name__, error.cause, error.remedy))

    monkeypatch.setattr(Sweep, "run", lambda _, jobs, *a, **k: list(map(outcome, jobs)))


@pytest.fixture
def script(tmp_path):
    """Writes a model script, with Nengo and NumPy imported, and gives its path."""

    def write(body, name="model.py"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"import nengo\nimport numpy as np\n{textwrap.dedent(body)}", "utf-8")
        return path

    return write
