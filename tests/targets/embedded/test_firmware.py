"""The C as compilers, sanitisers and QEMU see it."""

import re
import subprocess
from pathlib import Path

import embedded_models as models
import nengo
import pytest
from random_networks import random_network

from spikeport._sources import source_of
from spikeport.core.experiment import Experiment
from spikeport.targets.embedded import toolchain
from spikeport.targets.embedded.boards import find_board
from spikeport.targets.embedded.fit import STACK_BYTES
from spikeport.targets.embedded.pipeline import compile_network
from spikeport.targets.embedded.project import Project, Sizes
from spikeport.targets.embedded.source import kernel_files, model_files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EXAMPLES = Path(__file__).parents[3] / "examples"
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
LABELS = ["int", "9 lives", "a */ b /* c", "ends in \\", "??/", "größe", "Größe", "sp", "size_t"]
LABELS += ["two\nlines", "in", "saturations", "", "日本", "x" * 300, "model_step", "\u202eevil"]
EXTREMES = """
#include <stdio.h>
#include "model.h"
static model_state m;
int main(void) {
    const int32_t extremes[] = {INT32_MAX, INT32_MIN, 0, -1, 0x3fffffff, -0x3fffffff, 1 << 24};
    uint32_t x = 1;
    model_init(&m, 0);
    for (int step = 0; step < 300; step++) {
        int32_t *in = (int32_t *)(void *)&m;
        for (unsigned i = 0; i < sizeof m.in / 4; i++) {
            x = x * 1664525u + 1013904223u;
            in[i] = step < 150 ? extremes[step / 50 % 2] : extremes[(x >> 16) % 7];
        }
        model_step(&m);
    }
    return printf("%lu", (unsigned long)model_saturations(&m)) < 0;
}
"""


def make(folder, *words):
    command = ["make", "-s", f"WARNINGS={' '.join(STRICT)} -fstack-usage", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def counted(project, folder, *words):
    toolchain.write_files(folder, project.files)
    done = make(folder, "check", *words)
    assert done.returncode == 0, done.stderr
    return tuple(map(int, re.findall(r"mean (\d+) most (\d+)", done.stdout)[0]))


@pytest.fixture(scope="module")
def built(arm, tmp_path_factory):
    """Every kernel and hostile labels in one firmware, which has passed `make check`."""
    with models.together() as network:
        nengo.Probe(models.driven(5, neuron_type=nengo.AdaptiveLIF()).neurons, "adaptation")
        nengo.Connection(nengo.Node(0.5), models.driven(5))
        for label in LABELS:
            ensemble = nengo.Ensemble(3, 1, label=label)
            nengo.Connection(nengo.Node(lambda t: 1e9 * t, label=label), ensemble)
            nengo.Probe(ensemble.neurons, "voltage", label=label)
    project = Project(Experiment(network, "*/ all", 0.04), find_board(None), 7, {"prefix": "arm"})
    folder = tmp_path_factory.mktemp("firmware")
    return project, folder, counted(project, folder)


def test_the_cortex_m3_prints_the_hosts_integers_and_saturations(built):
    project, folder, _ = built
    lines = [line for line in (folder / "output.txt").read_text().splitlines() if line[0] != "#"]
    assert [
        [int(cell) for cell in line.split()[1:-1]] for line in lines[1:-1]
    ] == project.expected.rows.tolist()
    assert project.expected.saturations > 0 and project.expected.rows.any(axis=0).mean() > 0.5
    assert lines[-1].startswith(f"end saturations={project.expected.saturations} ")


def test_every_kernel_was_in_that_firmware(built):
    declared = set(re.findall(r"void (sp_\w+)\(", kernel_files()["spikeport.h"]))
    used = set(re.findall(r"(sp_\w+)\(", built[0].files["library/model.c"]))
    assert declared - used <= set()


def test_the_sizes_are_the_linkers_and_the_stack_is_enough(built):
    project, folder, _ = built
    rows = [
        list(map(int, line.split()[:3])) for line in make(folder, "size").stdout.splitlines()[1:]
    ]
    assert project.linked == tuple(Sizes(text + data, data + bss) for text, data, bss in rows)
    usage = "".join(path.read_text() for path in folder.glob("build/library/*.su"))
    frames = {name: int(size) for name, size in re.findall(r":(\w+)\t(\d+)\tstatic", usage)}
    kernels = [frames.pop(name) for name in list(frames) if name.startswith("sp_")]
    assert "dynamic" not in usage
    assert 2 * max(kernels) + 2 * max(frames.values()) <= STACK_BYTES


def test_the_estimates_hold(built):
    project, _, (mean, most) = built
    estimate = project.details["instructions"]
    assert estimate["mean"] == pytest.approx(mean, rel=0.1)
    assert estimate["busiest"] == pytest.approx(most, rel=0.1) and most < estimate["worst"]


def test_make_check_fails_on_another_output(built):
    project, folder, _ = built
    (folder / "expected.txt").write_text(project.files["expected.txt"].replace("\n9 ", "\n9 1"))
    assert make(folder, "check").returncode != 0


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("models/integrator", 24),
        ("cases/neuron_slice", 40),
        ("cases/noisy_ensemble", 40),
        ("cases/pes_learning", 40),
    ],
)
def test_a_neuron_in_one_dimension_takes_few_instructions(built, name, most):
    experiment = source_of(EXAMPLES / f"{name}.py", 0.3).load()
    project = Project(experiment, find_board(None), 0, {})
    kept = [f"-obuild/library/{name[:-2]}.o" for name in kernel_files() if name.endswith(".c")]
    mean, _ = counted(project, built[1], *kept)
    assert mean <= most * project.program.neurons
    assert project.details["instructions"]["mean"] == pytest.approx(mean, rel=0.1)


@pytest.fixture(scope="module")
def sanitised(tmp_path_factory):
    """Compiles with both sanitisers, in a folder that holds the kernels' objects."""
    folder = tmp_path_factory.mktemp("sanitised")
    flags = ["-std=c99", *STRICT, "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]

    def compile_(*words):
        return toolchain.run_tool([*toolchain.host_compiler(), *flags, *words], folder)

    toolchain.write_files(
        folder, kernel_files() | {"main.c": EXTREMES, "empty.c": "int main(void) {return 0;}\n"}
    )
    if subprocess.run(
        [*toolchain.host_compiler(), *flags, "empty.c"], cwd=folder, check=False
    ).returncode:
        pytest.skip("the C compiler has no sanitisers")
    compile_("-c", *(name for name in kernel_files() if name.endswith(".c")))
    return folder, compile_


@pytest.mark.parametrize("seed", [None, 1, 2, 4, 9])
def test_extreme_inputs_saturate_and_trip_no_sanitiser(sanitised, seed):
    folder, compile_ = sanitised
    network = models.together() if seed is None else random_network(seed)
    program, _ = compile_network(network, 0.001, {"on_host": True})
    toolchain.write_files(folder, model_files(program))
    compile_("main.c", "model.c", *(path.name for path in folder.glob("*.o")), "-o", "extremes")
    assert int(toolchain.run_tool([str(folder / "extremes")], folder)) > 0
