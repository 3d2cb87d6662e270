import numpy as np
import pytest


@pytest.fixture(scope="session")
def keras():
    return pytest.importorskip("keras")


@pytest.fixture
def blobs():
    """Sixty examples of six values, of which the class's own is the largest."""
    rng, y = np.random.default_rng(0), np.arange(60) // 20
    return np.eye(6)[y] * 0.7 + rng.uniform(0, 0.3, (60, 6)), y
