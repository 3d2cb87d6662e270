"""A pytest plugin for either suite: limits each test's time, and writes down how it ended."""

from __future__ import annotations

import json
import os
import signal
from collections.abc import Iterator
from pathlib import Path

import nengo
import pytest

SETTINGS = json.loads(os.environ["SPIKEPORT_CONFORMANCE"])


def _time_out(*_: object) -> None:
    pytest.fail(f"Took more than {SETTINGS['timeout']} s of CPU time.")


@pytest.fixture(autouse=True)
def _test_conditions() -> Iterator[None]:
    nengo.rc.reload_rc([])
    nengo.rc["decoder_cache"]["enabled"] = "False"
    nengo.rc["exceptions"]["simplified"] = "False"
    nengo.rc["progress"]["progress_bar"] = "False"
    # In CPU time, so that the counts are the same on a busy machine.
    signal.signal(signal.SIGPROF, _time_out)
    signal.setitimer(signal.ITIMER_PROF, SETTINGS["timeout"])
    yield
    signal.setitimer(signal.ITIMER_PROF, 0)


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    if "PYTEST_XDIST_WORKER" in os.environ or (report.passed and report.when != "call"):
        return
    crash = getattr(report.longrepr, "reprcrash", None)
    message = crash.message if crash else str(report.longrepr or "")
    line = {"test": report.nodeid, "outcome": report.outcome, "message": message[:300]}
    with Path(SETTINGS["outcomes"]).open("a", encoding="utf-8") as file:
        print(json.dumps(line), file=file)
