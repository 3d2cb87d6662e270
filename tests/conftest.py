import os
import shutil
import textwrap

import pytest


def pytest_configure(config):
    """Tests share compiled kernels, but no kept job, with one another and with earlier runs."""
    if hasattr(config, "cache") and not hasattr(config, "workerinput"):
        folder = config.cache.mkdir("user-cache")
        shutil.rmtree(folder / "spikeport" / "jobs", ignore_errors=True)
        os.environ["XDG_CACHE_HOME"] = str(folder)


@pytest.fixture
def script(tmp_path):
    """Writes a model script, with Nengo and NumPy imported, and gives its path."""

    def write(body, name="model.py"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"import nengo\nimport numpy as np\n{textwrap.dedent(body)}", "utf-8")
        return path

    return write
