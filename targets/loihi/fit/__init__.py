"""Whether a compiled program fits Loihi, and on which boards."""

from spikeport.targets.loihi.cores.accounting import CORES_PER_CHIP
from spikeport.targets.loihi.fit.boards import BOARDS, find_board
from spikeport.targets.loihi.fit.records import FitReport
from spikeport.targets.loihi.fit.report import fit_report

__all__ = ["BOARDS", "CORES_PER_CHIP", "FitReport", "find_board", "fit_report"]
