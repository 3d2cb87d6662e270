import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "spikeport/core": {"core"},
    "networks": {"core", "networks"},
    "targets": {"core", "targets"},
    "calibration": {"core", "targets", "calibration"},
}


def imported_modules(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports would escape this check"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_package_imports_only_the_layers_below_it(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for module in imported_modules(path.read_text(encoding="utf-8")):
            top, _, rest = module.partition(".")
            if top == "spikeport":
                assert rest.partition(".")[0] in MAY_IMPORT[folder], f"{path} imports {module}"


def test_a_network_never_names_a_target():
    for path in (ROOT / "networks").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        tops = {module.partition(".")[0] for module in imported_modules(source)}
        assert not tops & {"nengo_dl", "nengo_loihi", "tensorflow"}, path
        strings = {n.value for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Constant)}
        assert not strings & {"reference", "native", "dl", "loihi", "loihi-chip"}, path
