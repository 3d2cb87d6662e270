import pytest

from spikeport.targets.dl import DLTarget


@pytest.fixture
def dl():
    if reason := DLTarget().unavailable():
        pytest.skip(reason)
