"""The built-in models, by name. Listing them imports none of them."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

from spikeport.core.errors import unknown_name

if TYPE_CHECKING:
    from spikeport.core.claims import Findings, Lab
    from spikeport.core.experiment import Experiment


@dataclass(frozen=True)
class BuiltIn:
    """A paper's model. Its `study` module has `experiment(seed)` and `reproduce(lab)`."""

    package: str
    citation: str
    summary: str

    def experiment(self, seed: int = 0) -> Experiment:
        """One representative run, for `compare`, `run`, `inspect` and `deploy`."""
        return importlib.import_module(self._study).experiment(seed)

    def reproduce(self, lab: Lab) -> Findings:
        """The paper's experiments."""
        return importlib.import_module(self._study).reproduce(lab)

    @property
    def _study(self) -> str:
        return f"spikeport.networks.{self.package}.study"


BUILT_INS = {
    "aha": BuiltIn("aha", "Thagard & Stewart 2011", "Binding of concepts and emotions"),
    "intention": BuiltIn(
        "intention", "Schröder, Stewart & Thagard 2014", "Intention, emotion and action"
    ),
    "planner": BuiltIn("planner", "Blouw, Eliasmith & Tripp 2016", "Planning in closed loop"),
    "change-of-mind": BuiltIn(
        "change_of_mind", "Löffler, Sylaidi, Fountas & Haggard", "Changes of mind in movement"
    ),
    "hitec": BuiltIn("hitec", "Haazebroek, Raffone & Hommel 2016", "Perception and action codes"),
}


def built_in(name: str) -> BuiltIn:
    """The built-in model called `name`."""
    if name not in BUILT_INS:
        raise unknown_name("built-in model", name, BUILT_INS)
    return BUILT_INS[name]
