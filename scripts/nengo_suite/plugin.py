"""Loads Nengo's pytest plugin under today's pytest, and writes down how each test ended."""

from __future__ import annotations

import json
import os
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nengo
import pytest
import pytest_nengo

import spikeport

_SETTINGS = json.loads(os.environ["SPIKEPORT_CONFORMANCE"])

# This hook only prints a heading, and asks for an argument that pytest 9 no longer passes.
del pytest_nengo.pytest_report_collectionfinish

if _SETTINGS["target"] == "nengo-loihi":
    import spikeport.targets.compat.loihi  # isort: skip
    import nengo_loihi

    class Simulator(nengo_loihi.Simulator):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, target="sim", **kwargs)

elif _SETTINGS["target"] == "nengo":
    # A subclass, so that Nengo's plugin selects the same tests as for any other simulator.
    class Simulator(nengo.Simulator):
        pass

else:

    class Simulator(spikeport.Simulator):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, target=_SETTINGS["target"], **_SETTINGS["options"], **kwargs)


def pytest_addoption(pluginmanager: pytest.PytestPluginManager) -> None:
    pluginmanager.register(pytest_nengo, "repaired-nengo")


def _time_out(*_: object) -> None:
    pytest.fail(f"Took more than {_SETTINGS['timeout']} s of CPU time.")


@pytest.fixture(autouse=True)
def _test_conditions() -> Iterator[None]:
    nengo.rc.reload_rc([])
    nengo.rc["decoder_cache"]["enabled"] = "False"
    nengo.rc["exceptions"]["simplified"] = "False"
    nengo.rc["progress"]["progress_bar"] = "False"
    # In CPU time, so that the counts are the same on a busy machine.
    signal.signal(signal.SIGPROF, _time_out)
    signal.setitimer(signal.ITIMER_PROF, _SETTINGS["timeout"])
    yield
    signal.setitimer(signal.ITIMER_PROF, 0)


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    if "PYTEST_XDIST_WORKER" in os.environ or (report.passed and report.when != "call"):
        return
    crash = getattr(report.longrepr, "reprcrash", None)
    message = crash.message if crash else str(report.longrepr or "")
    line = {"test": report.nodeid, "outcome": report.outcome, "message": message[:300]}
    with Path(_SETTINGS["outcomes"]).open("a", encoding="utf-8") as file:
        print(json.dumps(line), file=file)
