import subprocess
import sys

import nengo
import pytest

import spikeport
from spikeport.core.errors import TargetUnavailableError
from spikeport.targets.dl import target


def test_asking_about_the_target_imports_no_tensorflow():
    script = (
        "import sys; from spikeport.targets.registry import find_target;"
        "find_target('dl').unavailable(); sys.exit('tensorflow' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_missing_package_is_named_with_the_remedy(monkeypatch):
    monkeypatch.setattr(target, "find_spec", lambda name: name != "tf_keras")
    with pytest.raises(TargetUnavailableError, match=r"Missing: tf-keras\. Install the dl extra"):
        spikeport.Simulator(nengo.Network(), target="dl")
