import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "spikeport/core": {"core"},
    "networks": {"core", "networks"},
    "targets": {"core", "targets"},
    "calibration": {"core", "targets", "calibration"},
}
NEUTRAL = {"graph", "native"}
"""The packages in `targets/` that are tied to no chip or vendor."""
VENDORS = {"nengo_dl", "nengo_loihi", "nxsdk", "tensorflow"}
PUBLIC = {
    "spikeport.targets.compat.numpy2",
    "spikeport.targets.loihi.drop_in.simulator.LoihiSimulator",
}
"""What `import spikeport` itself must reach: the repairs, and the one name that is a chip's."""


def imported_modules(path):
    """Wherever they stand: in a function or under `TYPE_CHECKING`, too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports would escape this check"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def our_modules():
    for folder in ("spikeport", "calibration", "networks", "targets"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = ["spikeport", *path.relative_to(ROOT).with_suffix("").parts]
            yield ".".join(parts[folder == "spikeport" :]).removesuffix(".__init__"), path


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_package_imports_only_the_layers_below_it(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for module in imported_modules(path):
            top, _, rest = module.partition(".")
            if top == "spikeport":
                assert rest.partition(".")[0] in MAY_IMPORT[folder], f"{path} imports {module}"


@pytest.mark.parametrize("folder", ["calibration", "spikeport", "targets/graph"])
def test_what_serves_every_target_imports_no_back_end(folder):
    packages = {path.parent.name for path in ROOT.glob("targets/*/__init__.py")}
    barred = (*(f"spikeport.targets.{name}." for name in packages - NEUTRAL),)
    barred += (*(f"{name}." for name in VENDORS),)
    for path in (ROOT / folder).rglob("*.py"):
        allowed = PUBLIC if path == ROOT / "spikeport" / "__init__.py" else set()
        for module in set(imported_modules(path)) - allowed:
            assert not f"{module}.".startswith(barred), f"{path} imports {module}"


def test_no_modules_import_each_other_in_a_circle():
    paths = dict(our_modules())
    imports = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imported_modules(p)}
        for module, p in paths.items()
    }
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_a_network_never_names_a_target():
    for path in (ROOT / "networks").rglob("*.py"):
        assert not {module.partition(".")[0] for module in imported_modules(path)} & VENDORS, path
        tree = ast.parse(path.read_text(encoding="utf-8"))
        strings = {n.value for n in ast.walk(tree) if isinstance(n, ast.Constant)}
        assert not strings & {"reference", "native", "dl", "loihi", "loihi-chip"}, path
