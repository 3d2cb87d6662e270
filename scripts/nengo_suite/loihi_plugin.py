"""The fixtures, options and markers that nengo-loihi's tests need, which it does not ship."""

from __future__ import annotations

import functools
import importlib.util
import sys
import types
from typing import Any

import nengo.builder.transforms
import numpy as np
import pytest

import spikeport
import spikeport.targets.compat.loihi
from nengo_suite.outcomes import SETTINGS

# isort: split
import nengo_loihi
from nengo_loihi.builder.builder import Model, ValidationLevel
from nengo_loihi.emulator import EmulatorInterface


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--target", default="sim", help="some tests ask for it")
    parser.addoption("--slow", action="store_true")


def pytest_configure(config: pytest.Config) -> None:
    _supply_imports()
    # The conditions under which the tests' tolerances were chosen.
    nengo_loihi.set_defaults()
    EmulatorInterface.strict = True
    Model.default_validation_level = ValidationLevel.FULL
    if SETTINGS["target"] == "loihi":
        # Some tests name the class as well as taking the fixture.
        nengo_loihi.Simulator = functools.partial(spikeport.LoihiSimulator, **SETTINGS["options"])


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Function]) -> None:
    items[:] = [item for item in items if "Simulator" in item.fixturenames]
    for item in items:
        if item.get_closest_marker("target_loihi"):
            item.add_marker(pytest.mark.skip("needs a chip"))
        elif item.get_closest_marker("slow") and not config.getoption("--slow"):
            item.add_marker(pytest.mark.skip("slow"))


@pytest.fixture(scope="session")
def Simulator() -> Any:
    return functools.partial(nengo_loihi.Simulator, target="sim")


@pytest.fixture(autouse=True)
def _repeatable(seed: int) -> None:
    """Many tests leave their network unseeded, and the count should not change by chance."""
    np.random.seed(seed)


def _supply_imports() -> None:
    """Without these, none of the tests of convolutions is collected."""
    # Nengo 4 has moved its convolution functions.
    _module("nengo._vendor.npconv2d", conv2d=nengo.builder.transforms)
    sys.modules["nengo._vendor.npconv2d.conv2d"] = nengo.builder.transforms
    if not importlib.util.find_spec("nengo_extras"):
        _module("nengo_extras")
        _module("nengo_extras.matplotlib", imshow=_draw_nothing, tile=_draw_nothing)
        _module("nengo_extras.vision", Gabor=lambda *_, **__: pytest.skip("needs nengo-extras"))


def _module(name: str, **members: Any) -> None:
    sys.modules[name] = types.ModuleType(name)
    vars(sys.modules[name]).update(members)


def _draw_nothing(*arguments: Any, **keywords: Any) -> None:
    pass
