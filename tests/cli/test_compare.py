"""The main job, from the command line and from Python."""

import csv
import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import nengo
import numpy as np
import pytest

import spikeport
from spikeport.cli import main

MARKUP = '=1+1 <script>alert("$x$")</script> | "é"'
MODEL = f"""
print("loading")
with nengo.Network() as model:
    stimulus = nengo.Node(lambda t: np.sin(9 * t))
    motor = nengo.Ensemble(100, 1, label={MARKUP!r})
    nengo.Connection(stimulus, motor)
"""


def command(*arguments, cwd, **environment):
    return subprocess.run(
        [sys.executable, "-m", "spikeport", *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )


def test_a_comparison_writes_its_results_and_labels_stay_text(script, tmp_path):
    exports = ["--junit", "j.xml", "--markdown", "m.md", "--csv", "t.csv"]
    arguments = ["compare", script(MODEL), "--targets", "reference,loihi", "--time", "0.3"]
    done = command(*arguments, "--json", "--out", "out", *exports, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout)
    assert document == json.loads((tmp_path / "out/result.json").read_text())
    assert (document["verdict"], document["format_version"]) == ("match", 2)
    assert 0 < document["targets"]["loihi"]["probes"][MARKUP]["error"] < 0.1
    assert document["targets"]["loihi"]["estimates"]["energy_joules"] > 0

    assert "<script>alert" not in (tmp_path / "out/report.html").read_text()
    assert "<script" not in (tmp_path / "m.md").read_text()
    cases = ElementTree.parse(tmp_path / "j.xml").findall(".//testcase")
    assert [(case.get("name"), len(case)) for case in cases] == [("verdict", 0), (MARKUP, 0)]
    header, *rows = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert header == ["time", f"'{MARKUP}[0] reference", f"'{MARKUP}[0] loihi"]
    saved = spikeport.Comparison.load(tmp_path / "out")
    assert np.allclose(np.array(rows, float)[:, 2:], saved.trace("loihi", MARKUP))

    (tmp_path / "out/result.json").write_text(json.dumps(document | {"verdict": "mismatch"}))
    with pytest.raises(spikeport.SpikeportError, match="was changed"):
        spikeport.Comparison.load(tmp_path / "out")


def test_sliders_are_inconclusive_until_they_are_stimulated(script, tmp_path, capsys, jobs_inline):
    path = script(MODEL.replace("lambda t: np.sin(9 * t)", "0"))
    arguments = ["compare", str(path), "--targets", "reference", "--out", str(tmp_path)]
    assert main([*arguments, "--time", "0.3"]) == 1
    assert "--stimulate" in capsys.readouterr().out
    (tmp_path / "settings.toml").write_text("stimulate = true\ntime = 0.3")
    assert main([*arguments, "--settings", str(tmp_path / "settings.toml")]) == 0


def test_a_recording_from_run_is_judged(script, tmp_path, capsys, jobs_inline):
    path, file = str(script(MODEL)), tmp_path / "run.npz"
    assert main(["run", path, "--time", "0.2", "--out", str(file)]) == 0
    recording = spikeport.Recording.load(file)
    recording.data[MARKUP] *= -1
    recording.save(file)
    arguments = ["compare", path, "--targets", "reference", "--recording", str(file)]
    assert main([*arguments, "--out", str(tmp_path)]) == 1
    assert "reference (recorded) (CPU): mismatch" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--targets", "lohi"], "Did you mean 'loihi'"),
        (["--time", "-1"], "positive"),
        (["--seeds", "0"], "1 or more"),
        (["--tolerance", "tight"], "PROBE=0.2"),
        (["--engine", "stok"], "Did you mean 'stock'"),
        (["--out", "/dev/null/out"], "Cannot write"),
        (["--time", "1e9"], "--max-memory"),
    ],
)
def test_bad_input_gets_one_message(script, capsys, arguments, message, jobs_inline):
    assert main(["compare", str(script(MODEL)), *arguments]) == 2
    output = capsys.readouterr()
    assert message in output.err.splitlines()[-1] and output.out == ""


def test_help_imports_nothing_heavy():
    code = "import sys, spikeport.cli as c; c._parser(); print({'numpy', 'nengo'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_list_says_why_a_target_is_missing(capsys):
    assert main(["list", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    assert len(listed["models"]) == 5
    assert "NxSDK" in {t["name"]: t["reason"] for t in listed["targets"]}["loihi-chip"]


def test_doctor_runs_every_target(capsys, monkeypatch):
    monkeypatch.setattr("spikeport.targets.registry.target_names", lambda: ["reference", "loihi"])
    assert main(["doctor"]) == 0
    assert capsys.readouterr().out.count("works: ") == 2


def test_the_assertion_fails_unless_targets_match_and_state_stays_fresh():
    class Plant:
        position = 0.0

        def step(self, t, force):
            self.position += 0.01 * (force[0] + 1 - self.position)
            return self.position

    with nengo.Network() as model:
        plant, ensemble = Plant(), nengo.Ensemble(100, 1)
        world = nengo.Node(plant.step, size_in=1, size_out=1)
        nengo.Connection(world, ensemble)
        nengo.Connection(ensemble, world, transform=-1)
        probe = nengo.Probe(ensemble, synapse=0.03)
    result = spikeport.testing.assert_targets_agree(model, ["loihi"], 0.2, seeds=2)
    assert result.trace("loihi", "probe", 1).shape == (200, 1)
    assert (plant.position, model.seed, model.probes) == (0, None, [probe])
    with pytest.raises(AssertionError, match="would have passed"):
        spikeport.testing.assert_targets_agree(
            model, ["loihi"], 0.2, tolerance=1e-4, diagnose=False
        )
