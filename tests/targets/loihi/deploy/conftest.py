import shutil

import pytest
from bundle_checks import MODELS, make_bundle


@pytest.fixture(scope="session")
def loop_bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundle") / "loop"
    make_bundle(MODELS / "loop.py", folder, seconds=0.06)
    return folder


@pytest.fixture
def copy(loop_bundle, tmp_path):
    """That bundle, free to change, under an awkward name."""
    return shutil.copytree(loop_bundle, tmp_path / 'it\'s a "bundle" $HOME')
