import subprocess
import sys

import nengo
import numpy as np

from spikeport.targets.native.library import cached_code, library


def test_code_is_made_once_and_again_if_damaged(tmp_path):
    path = tmp_path / "cache" / "kernels.bin"
    assert cached_code(path, lambda: b"first") == b"first"
    assert cached_code(path, lambda: b"second") == b"first"
    path.write_bytes(path.read_bytes()[:-1])
    assert cached_code(path, lambda: b"third") == b"third"


def test_a_cache_that_cannot_be_written_is_no_obstacle(tmp_path):
    (tmp_path / "file").touch()
    assert cached_code(tmp_path / "file" / "kernels.bin", lambda: b"code") == b"code"


def test_a_simulation_does_not_import_numba():
    script = (
        "import sys, nengo, spikeport\n"
        "with nengo.Network() as net: nengo.Probe(nengo.Ensemble(9, 1))\n"
        "with spikeport.Simulator(net, target='native') as sim: sim.run(0.01)\n"
        "assert sim.n_steps == 10 and 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_rates_are_nengos_from_threshold_to_saturation():
    currents = np.concatenate([1 + np.logspace(-14, 6, 997), [1, 0, -3]])[None]
    expected = nengo.LIF().rates(currents, np.ones(1000), np.zeros(1000))
    room = np.append(currents, np.zeros(8))
    peak = library().currents_to_rates(room.ctypes.data, 1000, 0.02, 0.002, 1)
    np.testing.assert_allclose(room[None, :1000], expected, rtol=1e-12)
    assert peak == room[:1000].max()
