"""A bundle's `slurm.sh`."""

from __future__ import annotations

from spikeport.targets.loihi.fit import FitReport

_START = """\
#!/bin/sh
# Runs this bundle in Intel's cloud, where SLURM=1 makes NxSDK ask Slurm for a board.
#
#     PARTITION=name BOARD=name PYTHON=python3 sh slurm.sh [run.py's arguments]
#
# PARTITION  the Slurm partition, as `sinfo` lists it (default: NxSDK's, unless set below)
# BOARD      one machine of that partition (default: any)
# PYTHON     the Python that has NxSDK (default: python3)
#
# Give the settings as above: this file has a checksum.
set -eu
export SLURM=1
"""
_SEVERAL_CHIPS = """\
# A run on several chips may hang without this.
export LMTOPTIONS="${LMTOPTIONS---skip-power=1}"
"""
_SNIPS_ON_SEVERAL_CHIPS = """\
# This model has snips on several chips, which only two partitions are known to run.
if [ -z "${BOARD:-}" ]; then PARTITION="${PARTITION:-%s}"; fi
case "${PARTITION:-}" in
    nahuku32* | pohoiki*) ;;
    *) echo "slurm.sh: this model may hang outside the nahuku32 and pohoiki partitions." >&2 ;;
esac
"""
_END = """\
if [ -n "${PARTITION:-}" ]; then export PARTITION; else unset PARTITION; fi
if [ -n "${BOARD:-}" ]; then export BOARD; else unset BOARD; fi
exec "${PYTHON:-python3}" "$(dirname -- "$0")/run.py" "$@"
"""


def slurm_script(fit: FitReport) -> str:
    settings = ""
    if fit["chips"] > 1:
        settings = _SEVERAL_CHIPS
        if not fit["precomputed"]:
            partition = "nahuku32" if "nahuku-32" in fit["boards"] else "pohoiki"
            settings += _SNIPS_ON_SEVERAL_CHIPS % partition
    return _START + settings + _END
