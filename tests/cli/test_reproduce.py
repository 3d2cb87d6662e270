import json

import nengo
import pytest

import spikeport
from spikeport.cli import main
from spikeport.core.claims import Claim, Findings
from spikeport.networks.catalog import BuiltIn


def run_channel(simulate, seed, gain):
    with nengo.Network(seed=seed) as network:
        ensemble = nengo.Ensemble(50, 1)
        nengo.Connection(nengo.Node(0.5), ensemble, transform=gain)
        probe = nengo.Probe(ensemble, synapse=0.02)
    with simulate(network) as sim:
        sim.run(0.2)
    return {"value": float(sim.data[probe][-1, 0])}


@pytest.fixture
def paper(monkeypatch, tmp_path):
    """Puts a small study in place of every paper's. Its one pathway has the gain given."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)

    def install(gain):
        def reproduce(model, lab):
            jobs = [{"seed": seed, "gain": gain} for seed in lab.seeds(full=3, quick=1)]
            least = min(result["value"] for result in lab.map(run_channel, jobs))
            return Findings([Claim("The value arrives", 0.5, least, least > 0.4, "Over 0.4")])

        monkeypatch.setattr(BuiltIn, "reproduce", reproduce)

    return install


def command(*flags):
    return main(["reproduce", "aha", "--target", "reference", "--workers", "1", *flags])


def test_claims_that_hold_give_status_0_and_both_files(paper, tmp_path, capsys):
    paper(1.0)
    assert command("--quick", "--json") == 0
    printed = json.loads(capsys.readouterr().out)
    folder = tmp_path / "spikeport-out" / "reproduce-aha-reference"
    assert printed == json.loads((folder / "result.json").read_text())
    assert (printed["quick"], printed["seeds"], printed["holds"]) == (True, [0], True)
    assert printed["claims"][0]["measured"] == pytest.approx(0.5, abs=0.1)
    assert printed["command"] in (folder / "report.html").read_text(encoding="utf-8")


def test_a_cut_pathway_gives_status_1(paper, capsys):
    paper(0.0)
    assert command("--seeds", "1") == 1
    assert "1 of 1 claims does not hold" in capsys.readouterr().out


def test_more_seeds_reuse_the_finished_ones(paper):
    paper(1.0)
    first, second = (spikeport.reproduce("aha", "reference", seeds=n, workers=1) for n in (1, 2))
    assert (first.reused_jobs, second.reused_jobs, second.jobs, second.seeds) == (0, 1, 2, (0, 1))


def test_a_trial_that_cannot_run_gives_status_2_and_no_result(paper, tmp_path, capsys):
    paper([[1.0, 2.0]])
    assert command("--quick") == 2
    assert "channel (seed 0) failed" in capsys.readouterr().err
    assert not (tmp_path / "spikeport-out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["intenton"], "Did you mean 'intention'"),
        (["aha", "--target", "lohi"], "Did you mean 'loihi'"),
        (["aha", "--seeds", "0"], "1 or more"),
        (["aha", "--out", "taken/folder"], "Cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_trial(arguments, message, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(BuiltIn, "reproduce", lambda model, lab: pytest.fail("A trial ran."))
    (tmp_path / "taken").write_text("a file")
    assert main(["reproduce", *arguments]) == 2
    assert message in capsys.readouterr().err
