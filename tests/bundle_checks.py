"""What the tests of bundles share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from spikeport._sources import source_of
from spikeport.targets.loihi.deploy import bundle
from spikeport.targets.loihi.deploy.checks import require_fit
from spikeport.targets.loihi.deploy.node_functions import NodeFunctions
from spikeport.targets.loihi.target import compile_program

HERE = Path(__file__).parent / "targets" / "loihi" / "deploy"
MODELS, STAND_IN = HERE / "models", HERE / "stand_in"


def old_python():
    """A Python 3.8 with only nengo and nengo-loihi."""
    path = Path(os.environ.get("SPIKEPORT_TEST_PY38") or Path(sys.prefix, "py38", "bin", "python"))
    if not path.exists():
        pytest.skip("needs a Python 3.8 with nengo and nengo-loihi, named by SPIKEPORT_TEST_PY38")
    return path


def make_bundle(model, folder, seconds=None, live_inputs=False, **options):
    """A bundle, without `deploy`'s comparison and rehearsal."""
    folder.mkdir()
    experiment = source_of(model, seconds).load()
    nodes = NodeFunctions(experiment.network, experiment.dt, 0)
    program = compile_program(experiment.network, experiment.dt, **options)
    program = bundle.taking_turns(program) if live_inputs else program
    facts = bundle.write_model(
        folder, experiment, nodes, program, require_fit(program), 0, live_inputs
    )
    return bundle.write_manifest(folder, facts)


def run_py(folder, *arguments, python=sys.executable, cwd, **variables):
    return subprocess.run(
        [python, folder / "run.py", *arguments],
        cwd=cwd,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
