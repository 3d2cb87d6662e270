import subprocess
import sys

import nengo
import nengo_spa as spa
import numpy as np
import pytest
import scipy.linalg
from loihi_checks import EXAMPLES
from nengo._vendor.scipy.sparse import linalg_expm, linalg_interface, linalg_onenormest

import spikeport


@pytest.mark.parametrize(
    "imports",
    ["spikeport, nengo, nengo_spa", "nengo, nengo_spa, spikeport"],
    ids=["before", "after"],
)
def test_importing_spikeport_is_enough(imports):
    code = (
        f"import {imports}, numpy\n"
        "nengo.Lowpass(0.01).filt(numpy.ones(3))\n"
        "nengo_spa.similarity(numpy.ones(2), [[1, 0]])\n"
        "assert type(nengo.synapses.__loader__).__name__ == 'SourceFileLoader'"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_importing_spikeport_loads_nothing_heavy():
    code = "import spikeport, sys; assert not {'numpy', 'nengo'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_users_numpy_is_unchanged():
    assert not hasattr(np, "find_common_type")
    with pytest.raises(ValueError, match="copy"):
        np.array([1.0], copy=False)


@pytest.mark.parametrize("method", ["filt", "filtfilt"])
@pytest.mark.parametrize("synapse", [nengo.Lowpass(0.01), nengo.synapses.Triangle(0.01)], ids=str)
def test_one_dimension_is_filtered_as_a_column_is(synapse, method):
    signal, filtered = np.sin(np.arange(50.0)), getattr(synapse, method)
    for axis in (0, -1):
        np.testing.assert_array_equal(filtered(signal, axis=axis), filtered(signal[:, None])[:, 0])
    np.testing.assert_array_equal(signal, np.sin(np.arange(50.0)))


def test_filtering_in_place_copies_only_if_it_must():
    signal = np.ones(5)
    assert nengo.Lowpass(0.01).filt(signal, copy=False) is signal
    np.testing.assert_array_equal(nengo.Lowpass(0.01).filt([1] * 5, copy=False), signal)


def test_nengos_matrix_exponential_takes_large_matrices():
    matrix = np.random.default_rng(0).normal(size=(210, 210)) / 10
    np.testing.assert_allclose(linalg_expm.expm(matrix), scipy.linalg.expm(matrix), atol=1e-9)
    product = linalg_expm.ProductOperator(matrix, matrix)
    assert linalg_interface._get_dtype([product]) == np.float64
    assert 0 < linalg_onenormest.onenormest(matrix) <= np.linalg.norm(matrix, 1) + 1e-9


def test_pointers_are_compared_with_a_list():
    vocab = spa.Vocabulary(16)
    vocab.populate("A; B")
    assert spa.similarity(vocab["A"], [vocab["A"], vocab["B"]])[0] == pytest.approx(1)
    assert spa.text(vocab["A"], vocab, terms=["A"]) == "1.00A"


@pytest.mark.parametrize("factor", [np.float64(0.5), np.float32(0.5), np.int64(2), 0.5])
def test_a_symbol_is_scaled_by_a_numpy_scalar(factor):
    vocab = spa.Vocabulary(16)
    vocab.populate("A")
    np.testing.assert_allclose(vocab.parse((spa.sym.A * factor).expr).v, factor * vocab["A"].v)


def test_a_file_of_camera_events_reads_back(tmp_path):
    import spikeport.targets.compat.loihi  # noqa: F401

    # isort: split
    from nengo_loihi.dvs import DVSEvents

    film, path = DVSEvents(), str(tmp_path / "film.events")
    film.init_events([(179, 239, 1, 0, 7), (3, 4, 0, 0, 2**31 + 5)])
    film.write_file(path)
    np.testing.assert_array_equal(DVSEvents.from_file(path).events, film.events)


@pytest.mark.parametrize("name", ["dvs_file", "numpy2_calls"])
def test_scripts_that_make_such_calls_are_compared(name):
    result = spikeport.compare(EXAMPLES / "loihi" / f"{name}.py", ["loihi"], 0.5, progress=False)
    assert result.verdict == "match"
