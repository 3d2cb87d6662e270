import pytest

from spikeport.targets.embedded import toolchain


@pytest.fixture(autouse=True, scope="package")
def _needs_a_compiler():
    if reason := toolchain.lack_of_compiler():
        pytest.skip(reason)


@pytest.fixture(scope="session")
def arm():
    if lacking := toolchain.missing("make", toolchain.CROSS_COMPILER, toolchain.QEMU):
        pytest.skip(f"{', '.join(lacking)} not found. {toolchain.INSTALL_CROSS}")
