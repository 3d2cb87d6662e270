"""`embedded` through the command line."""

import json
import shutil
import subprocess
from dataclasses import replace

import nengo
import pytest

import spikeport
from spikeport.cli import main
from spikeport.core.fingerprint import fingerprint
from spikeport.targets.corrections import calibration_document
from spikeport.targets.embedded import toolchain
from spikeport.targets.embedded.serial import read_output

pytestmark = pytest.mark.usefixtures("jobs_inline")

LOOP = """
seconds = 0.3
with nengo.Network(seed=1) as model:
    world = nengo.Node(lambda t, x: np.sin(15 * t) - x / 2, size_in=1)
    reflex = nengo.Ensemble(100, 1)
    nengo.Connection(world, reflex)
    nengo.Connection(reflex, world, synapse=0.01)
    nengo.Probe(world, synapse=0.01, label="world")
    nengo.Probe(reflex, synapse=0.02, label="reflex")
"""
EMBEDDED = ("--target", "embedded")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main(list(map(str, words)))
        return status, "".join(capsys.readouterr())

    return run


def board(tmp_path, clock=100, ram=64):
    path = tmp_path / "mine.toml"
    path.write_text(f'cpu = "cortex-m3"\nclock_mhz = {clock}\nflash_kb = 64\nram_kb = {ram}\n')
    return "--board", path


def test_from_a_script_to_qemu_and_back_to_a_verdict(arm, command, script, tmp_path):
    model, out = script(LOOP), tmp_path / "my firmware"
    status, said = command("deploy", model, *EMBEDDED, "--board", "mps2-an385", "--out", out)
    assert status == 0 and "in QEMU, bit for bit" in said and "No physical board was run" in said
    assert json.loads((out / "manifest.json").read_text())["format_version"] == 1
    subprocess.run(["make", "check"], cwd=out, check=True, capture_output=True)

    def judged(path, *words):
        return command("compare", model, "--recording", path, "--no-diagnose", *words)

    status, said = judged(out / "output.txt")
    assert status == 0 and "embedded (recorded)" in said and "loihi" not in said
    assert "Saturations" in next(tmp_path.glob("spikeport-out/*/report.html")).read_text()
    # Only what goes to the world is wrong, so its probe must follow the log and not the host's C.
    output = read_output(out / "output.txt")
    assert output.rows.shape[1] == 2
    (tmp_path / "wrong.txt").write_text(replace(output, rows=output.rows * [-1, 1]).text())
    status, said = judged("wrong.txt")
    assert status == 1 and "mismatch" in said
    assert "other inputs or outputs" in judged(out / "output.txt", "--range", "world=1e6")[1]
    if shutil.which("cmake"):
        for words in (["-B", "cmake"], ["--build", "cmake"]):
            subprocess.run(["cmake", *words], cwd=out, check=True, capture_output=True)
        printed = subprocess.check_output([out / "cmake/model_example"], text=True)
        assert printed.startswith((out / "expected.txt").read_text()[:-40])


def test_without_the_cross_compiler_it_says_what_was_not_done(
    command, script, tmp_path, monkeypatch
):
    monkeypatch.setattr(toolchain, "missing", lambda *tools: [t for t in tools if "arm" in t])
    status, said = command("deploy", script(LOOP), *EMBEDDED, "--out", "out")
    assert status == 0 and "on this CPU only" in said and "`make check` was not run" in said
    assert "sizes are estimates" in said

    status, said = command(
        "deploy", script(LOOP), *EMBEDDED, *board(tmp_path, ram=0.5), "--out", "no"
    )
    assert status == 2 and "bytes of RAM, where mine has 512" in said
    assert not (tmp_path / "no").exists()
    assert command("inspect", script(LOOP), *EMBEDDED, *board(tmp_path, ram=0.5))[0] == 1
    for clock, verdict in ((100, "always"), (8, "on this stimulus"), (2, "no")):
        _, said = command("inspect", script(LOOP), *EMBEDDED, *board(tmp_path, clock), "--json")
        assert json.loads(said)["real_time"] == verdict


@pytest.mark.parametrize(
    ("stage", "words"), [("ranges", "reflex: sums up to"), ("c", "m->in.world")]
)
def test_its_stages_print(command, script, stage, words):
    assert words in command("inspect", script(LOOP), *EMBEDDED, "--stage", stage)[1]


def test_without_a_compiler_the_list_says_what_to_install(command, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert "apt install gcc" in command("list")[1]


def test_a_calibration_widens_a_range_and_is_tied_to_its_target():
    with nengo.Network(seed=0) as network:
        far = nengo.Ensemble(50, 1, neuron_type=nengo.RectifiedLinear())
        nengo.Connection(nengo.Node(5000), far, None)
        probe = nengo.Probe(far)

    def decoded(target, **correction):
        entry = {"ensembles": [0], "gain": 1, "range": 1, "lag": 0} | correction
        document = calibration_document(target, fingerprint(network, 0.001), 0, [entry])
        with spikeport.Simulator(network, target="embedded", calibration=document) as sim:
            sim.step()
        return sim.data[probe].item()

    assert decoded("embedded") < 2500
    assert decoded("embedded", range=5000, gain=2) == pytest.approx(10000, rel=0.1)
    with pytest.raises(spikeport.SpikeportError, match="made for loihi"):
        decoded("loihi")
