import time

import psutil
import pytest

from spikeport.core.jobs import store
from spikeport.core.jobs.sweep import Sweep


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    # So that an edit to the checkout during a test changes no key.
    monkeypatch.setattr(store, "source_digest", lambda: "fixed")


@pytest.fixture
def sweep(own_cache):
    with Sweep(2, progress=False) as sweep:
        yield sweep


@pytest.fixture
def wait_until():
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.03)

    return wait_until


@pytest.fixture
def ended():
    def ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return ended
