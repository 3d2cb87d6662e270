import importlib
import subprocess
import sys

import numpy as np
import pytest

from spikeport.targets.loihi import upstream


def test_importing_nengo_loihi_leaves_tensorflow_out_but_importable():
    code = (
        "import sys, spikeport.targets.compat.loihi\n"
        "assert 'nengo_loihi' in sys.modules\n"
        "assert 'tensorflow' not in sys.modules and 'nengo_dl' not in sys.modules"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


def test_nengo_loihi_may_copy_where_the_users_numpy_may_not():
    synapse = upstream.Synapse(2)
    synapse.set_weights(np.ones((2, 3)))
    assert synapse.size() == 6
    assert upstream.LoihiLIF().rates(np.ones((1, 1)), [2.0], [1.0]) > 0
    with pytest.raises(ValueError, match="copy"):
        np.array([1.0], copy=False)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_its_emulator_starts_without_a_warning():
    model, block = upstream.Model(), upstream.LoihiBlock(2)
    block.compartment.configure_relu()
    model.add_block(block)
    importlib.import_module("nengo_loihi.builder.discretize").discretize_model(model)
    upstream.EmulatorInterface(model).close()
