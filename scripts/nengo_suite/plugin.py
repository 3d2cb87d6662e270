"""Loads Nengo's pytest plugin under today's pytest, with a target as its simulator."""

from __future__ import annotations

from typing import Any

import nengo
import pytest
import pytest_nengo

import spikeport
from nengo_suite.outcomes import SETTINGS

# This hook only prints a heading, and asks for an argument that pytest 9 no longer passes.
del pytest_nengo.pytest_report_collectionfinish

if SETTINGS["target"] == "nengo-loihi":
    import spikeport.targets.compat.loihi  # isort: skip
    import nengo_loihi

    class Simulator(nengo_loihi.Simulator):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, target="sim", **kwargs)

elif SETTINGS["target"] == "nengo":
    # A subclass, so that Nengo's plugin selects the same tests as for any other simulator.
    class Simulator(nengo.Simulator):
        pass

else:

    class Simulator(spikeport.Simulator):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, target=SETTINGS["target"], **SETTINGS["options"], **kwargs)


def pytest_addoption(pluginmanager: pytest.PytestPluginManager) -> None:
    pluginmanager.register(pytest_nengo, "repaired-nengo")
