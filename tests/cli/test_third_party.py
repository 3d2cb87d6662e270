"""Another package's targets, through every command."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import spikeport
from spikeport.cli import main

MODEL = """
with nengo.Network() as model:
    motor = nengo.Ensemble(100, 1)
    nengo.Connection(nengo.Node(lambda t: 0.8 * np.sin(9 * t)), motor)
    nengo.Probe(motor, synapse=0.03, label="value")
seconds = 0.3
"""


@pytest.fixture
def install(tmp_path, monkeypatch, script):
    script(MODEL)
    monkeypatch.chdir(tmp_path)

    def install(*classes):
        (info := tmp_path / "site/toys-1.dist-info").mkdir(parents=True)
        shutil.copy(Path(__file__).with_name("third_party.py"), info.parent)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: toys\nVersion: 1\n")
        entries = [f"{name.lower()} = third_party:{name}" for name in classes]
        (info / "entry_points.txt").write_text("\n".join(["[spikeport.targets]", *entries]))
        monkeypatch.syspath_prepend(info.parent)
        monkeypatch.setenv("PYTHONPATH", str(info.parent))

    return install


@pytest.fixture
def ask(capsys, jobs_inline):
    def ask(line):
        return main([*line.split(), "--json"]), json.loads(capsys.readouterr().out)

    return ask


def test_a_target_that_crashes_costs_no_other_its_result(install):
    install("Crashing", "Plain")
    line = "-m spikeport compare model.py --targets crashing,plain"
    done = subprocess.run([sys.executable, *line.split()], capture_output=True, text=True)
    assert done.returncode == 2 and "SIGSEGV" in done.stdout and "Traceback" not in done.stderr
    saved = spikeport.Comparison.load("spikeport-out/model")
    assert saved.verdicts == {"crashing": "error", "plain": "match"}


def test_its_flags_and_settings_reach_it_and_its_section_the_report(install, ask):
    install("Toy")
    Path("s.toml").write_text("loss = 0.5\nfan = false\nboard = 7")
    status, result = ask("compare model.py --targets toy --settings s.toml --loss 0.01 --out o")
    assert status == 0 and "--loss 0.01 --no-fan" in result["command"]
    assert result["targets"]["toy"]["details"] == {"notices": [], "loss": 0.01, "fan": False}
    page = Path("o/report.html").read_text()
    assert all(text in page for text in ("On toy", "&lt;False&gt;", "Toy heat", "1,234"))
    assert ask("run model.py --target toy --settings s.toml")[1]["details"]["loss"] == 0.5


def test_it_reports_its_fit_and_its_stages(install, ask):
    install("Toy")
    status, fit = ask("inspect model.py --target toy --board 90")
    assert (status, fit["fits"], fit["spare"], fit["notices"]) == (1, False, -10, ["It is a toy."])
    shown = {"stage": "netlist", "text": "netlist of model"}
    assert ask("inspect model.py --target toy --stage netlist") == (0, shown)
    for preset, key in (("toy", "spare"), ("native", "cores")):
        Path("s.toml").write_text(f"target = '{preset}'")
        assert key in ask("inspect model.py --settings s.toml")[1]


def test_it_is_calibrated(install, ask):
    install("Toy")
    status, tuned = ask("calibrate model.py --target toy --loss 0.3 --out c.json")
    assert (status, tuned["target"], tuned["before"]["verdict"]) == (0, "toy", "mismatch")
    options = {"toy": {"loss": 0.3}}
    result = spikeport.compare("model.py", ["toy"], options=options, calibration="c.json")
    assert result.verdict == "match"


def test_its_bundle_is_judged_and_its_own_command_runs(install, ask, capsys):
    install("Toy")
    line = "deploy model.py --target toy --out b --board 500"
    assert ask(f"{line} --loss 0.5")[0] == 1 and not Path("b").exists()
    assert ask(f"{line} --loss 0.5 --force") == (0, {"bundle": "b", "doubts": 1})
    assert ask(line) == (0, {"bundle": "b", "doubts": 0})
    assert main(["flash-toy", "b"]) == 0 and capsys.readouterr().out == "match in 500\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "inspect --target plain",
            "no fit report to show. Choose the target embedded or loihi or toy.",
        ),
        ("inspect --target plain --stage graph", "no stages"),
        ("deploy --target plain --out b", "no bundles"),
        ("calibrate --target plain", "nothing to calibrate"),
        ("inspect --target toy --stage netlst", "Did you mean 'netlist'"),
        ("inspect --target toy --board big", "--board is 'big'"),
        ("inspect --stage graph --no-lower", "Leave out --no-lower"),
        ("run --loss 0.1", "does not apply to reference. Leave it out, or give --target toy."),
        ("run --target toy --engine stock", "give --target loihi."),
        ("run --target missing", "does not load"),
    ],
)
def test_what_a_target_cannot_do_gets_a_remedy(install, ask, line, message):
    install("Plain", "Toy", "Missing")
    status, answer = ask(f"{line} model.py")
    assert status == 2 and message in answer["error"]


def test_a_faulty_package_loses_only_what_is_at_fault(install, capsys, jobs_inline):
    install("Toy", "Rival", "Missing")
    with pytest.raises(SystemExit):
        main(["compare", "--help"])
    shown = " ".join(capsys.readouterr().out.split())
    assert "100 % that" in shown
    for fault in (
        "'missing' does not load",
        "--time of 'rival'",
        "'embedded' has it without a value",
    ):
        assert fault in shown
    assert "flags of 'rival' do not load" in shown and "command of 'rival'" in shown
    with pytest.raises(SystemExit):
        main(["run", "model.py", "--its-flag"])
    assert "'missing' does not load" in capsys.readouterr().err

    assert main(["compare", "model.py", "--targets", "rival", "--time", "0.2", "--out", "o"]) == 0
    assert "--time of 'rival' is left out" in capsys.readouterr().err
    assert "could not describe its run" in Path("o/report.html").read_text()
