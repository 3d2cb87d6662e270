"""The Python that has NxSDK, which is usually too old for spikeport itself."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path

VARIABLE = "SPIKEPORT_CHIP_PYTHON"


def chip_python() -> str:
    name = str(Path(os.environ.get(VARIABLE) or sys.executable).expanduser())
    return str(Path(shutil.which(name) or name).absolute())
