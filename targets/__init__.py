"""The places where a network can run, behind one protocol."""

from spikeport.core.claims import Figure
from spikeport.targets.answers import Fit, Playback, Row, Section, Table, Written
from spikeport.targets.options import Flag
from spikeport.targets.protocol import (
    Bundle,
    Calibrates,
    ChecksOptions,
    Command,
    Deploys,
    Diagnoses,
    Estimates,
    HasCommands,
    HasFlags,
    HasReportSection,
    MindsProbes,
    PlaysBack,
    Preloads,
    ReportsFit,
    RunsItsFrontEnd,
    ShowsStages,
    Simulation,
    Target,
)

__all__ = [
    "Bundle",
    "Calibrates",
    "ChecksOptions",
    "Command",
    "Deploys",
    "Diagnoses",
    "Estimates",
    "Figure",
    "Fit",
    "Flag",
    "HasCommands",
    "HasFlags",
    "HasReportSection",
    "MindsProbes",
    "Playback",
    "PlaysBack",
    "Preloads",
    "ReportsFit",
    "Row",
    "RunsItsFrontEnd",
    "Section",
    "ShowsStages",
    "Simulation",
    "Table",
    "Target",
    "Written",
]
