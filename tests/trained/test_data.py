import tracemalloc

import numpy as np
import pytest

from spikeport import SpikeportError
from spikeport.core.dataset import read_data
from spikeport.core.examples import arranged

X, Y = np.arange(24.0).reshape(4, 2, 3), np.array([2, 0, 1, 2])


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize(
    ("x", "y"),
    [
        (X, Y),
        (np.asfortranarray(X), np.eye(3, dtype=bool)[Y]),
        (X.astype(">i2"), Y[:, None].astype(float)),
        (X.astype(np.float16), np.tile(Y[:, None, None], (1, 5, 1))),
        (X.astype(np.uint8), 0.7 * np.eye(3)[Y] + 0.1),
    ],
)
def test_the_usual_forms_read_alike(tmp_path, save, x, y):
    save(tmp_path / "data.npz", x=x, y=y, other=[1])
    data = read_data(tmp_path / "data.npz")
    assert np.array_equal(data.labels, Y) and np.array_equal(data.extremes, X[[0, 3]])
    assert np.array_equal(data.take(np.array([3, 1])), X[[3, 1]])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x_test": X, "y_test": Y}, "no array 'x'.*x_test, y_test"),
        ({"x": X}, "no array 'y'"),
        ({"x": X, "y": Y[:3]}, "4 examples in x, and 3 labels"),
        ({"x": X[:0], "y": Y[:0]}, "has the shape"),
        ({"x": X, "y": Y - 1}, "a label is -1"),
        ({"x": X, "y": Y / 4}, "a label is 0.5"),
        ({"x": X, "y": np.ones((4, 3))}, "not one-hot"),
        ({"x": X, "y": np.array(list("abcd"))}, "y holds text"),
        ({"x": X.astype(object), "y": Y}, "x holds Python objects"),
        ({"x": np.where(X == 13, np.nan, X), "y": Y}, "example 2 holds NaN"),
    ],
)
def test_bad_data_is_explained(tmp_path, arrays, message):
    np.savez(tmp_path / "data.npz", **arrays)
    with pytest.raises(SpikeportError, match=message):
        read_data(tmp_path / "data.npz")


def test_other_files_are_explained(tmp_path):
    np.save(tmp_path / "x.npy", X)
    for name, message in (("x.npy", "no NPZ file"), ("absent.npz", "Cannot read")):
        with pytest.raises(SpikeportError, match=message):
            read_data(tmp_path / name)


def test_a_large_file_is_never_in_memory(tmp_path):
    x = np.broadcast_to(np.arange(4000, dtype=np.float32)[:, None], (4000, 2500))
    np.savez(tmp_path / "data.npz", x=x, y=np.zeros(4000))
    tracemalloc.start()
    taken = read_data(tmp_path / "data.npz").take(np.array([3999, 7, 2000]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert taken[:, -1].tolist() == [3999, 7, 2000] and peak < x.nbytes / 3


def test_channels_are_moved_and_other_shapes_refused():
    images, notices = np.arange(120.0).reshape(2, 4, 5, 3), []
    flat = images.reshape(2, -1)
    assert np.array_equal(arranged(flat, (4, 5, 3), notices), flat) and not notices
    assert np.array_equal(arranged(np.moveaxis(images, 3, 1), (4, 5, 3), notices), flat) and notices
    with pytest.raises(SpikeportError, match=r"\(4, 5, 3\), and the model takes \(5, 4, 3\)"):
        arranged(images, (5, 4, 3), notices)
