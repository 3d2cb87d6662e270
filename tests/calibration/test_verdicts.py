"""Real runs get the verdicts that their traces deserve."""

from pathlib import Path

import nengo
import numpy as np
import pytest

import spikeport
from spikeport._sources import source_of
from spikeport.core.copies import hand_wired, make_copy
from spikeport.core.survey import survey

CASES = Path(__file__).parents[2] / "examples" / "verdicts"
pytestmark = pytest.mark.usefixtures("jobs_inline")


def compared(name, target, **options):
    return spikeport.compare(CASES / f"{name}.py", [target], diagnose=False, **options).to_dict()


@pytest.mark.parametrize(
    ("name", "probe"),
    [("clipped_modulation", "thrust"), ("late_start", "balance"), ("autoprobe_misses", "motor")],
)
def test_what_stock_clips_is_a_mismatch(name, probe):
    target = compared(name, "loihi", lower=False)["targets"]["loihi"]
    assert target["verdict"] == target["probes"][probe]["verdict"] == "mismatch"


def test_an_alarm_that_trips_on_one_side_is_a_mismatch():
    target = compared("rate_alarm", "loihi")["targets"]["loihi"]
    assert target["verdict"] == target["probes"]["trip"]["verdict"] == "mismatch"


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("coin_toss", "statistics"),
        ("reservoir", "trace"),
        ("free_oscillator", "oscillation"),
        ("rule_cycle", "sequence"),
    ],
)
def test_native_matches_whatever_the_model_does(name, kind):
    # With seed 0, the coin happens to fall the same way in every copy.
    target = compared(name, "native", seed=int(name == "coin_toss"))["targets"]["native"]
    assert target["verdict"] == "match"
    assert {probe["judged_as"] for probe in target["probes"].values()} == {kind}


def test_swapped_output_neurons_are_a_mismatch(tmp_path, script):
    path = script("""
        with nengo.Network(seed=1) as model:
            scores = nengo.Ensemble(4, 1, gain=np.ones(4), bias=np.zeros(4))
            nengo.Connection(nengo.Node([6, 3, 1.5, 0]), scores.neurons)
            nengo.Probe(scores.neurons, label="scores")
    """)
    result = spikeport.compare(path, ["reference"], 0.5)
    assert result.verdict == "match"
    swapped = {"scores": result.trace("reference", "scores")[:, [1, 0, 2, 3]]}
    spikeport.Recording("model", "chip", "a chip", 0.001, 500, swapped).save(tmp_path / "run.npz")
    assert (
        spikeport.compare(path, ["reference"], recording=tmp_path / "run.npz").verdict == "mismatch"
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("dt_coarse", "time step of 0.005 s is too long"),
        ("autoprobe_misses", "These were left out: sensor 0."),
        ("free_oscillator", "The model has no input"),
        ("late_start", "so it ran for 2"),
    ],
)
def test_the_user_is_told(name, words):
    assert words in " ".join(compared(name, "native")["notices"])


@pytest.mark.parametrize(
    ("output", "needed"),
    [
        ("lambda t: np.sin(9 * t)", []),
        ("0.5", []),
        ("lambda t: [0, 1][int(t)]", [1.5]),
        ("nengo.processes.Piecewise({0: 0.2, 0.5: 1, 3.2: 0.6})", [4.0]),
        ("nengo.processes.PresentInput([[0], [1], [0], [-1]], 0.6)", [2.5]),
        ("nengo.processes.WhiteSignal(5, 3)", []),
    ],
)
def test_a_stimulus_with_more_to_come_is_noticed(script, output, needed):
    path = script(f"with nengo.Network() as model:\n    nengo.Node({output})")
    assert list(survey(source_of(path)).late_inputs.values()) == pytest.approx(needed, abs=0.5)
    assert not survey(source_of(path, seconds=1.0)).late_inputs


def test_an_output_that_no_probe_sees_is_named(script):
    path = script("""
        with nengo.Network() as model:
            eye, arm, leg = (nengo.Ensemble(10, 1) for _ in range(3))
            nengo.Connection(eye, arm)
            nengo.Connection(eye, leg)
            nengo.Probe(arm)
    """)
    assert (
        "No probe sees these outputs, so they are not judged: leg."
        in survey(source_of(path)).notices
    )


def test_a_copy_redraws_only_what_was_not_wired_by_hand():
    def make():
        with nengo.Network(seed=0) as model:
            gated, wired = nengo.Ensemble(20, 1), nengo.Ensemble(20, 1)
            nengo.Connection(nengo.Node(0.1), gated.neurons, transform=np.ones((20, 1)))
            nengo.Connection(wired.neurons, gated, transform=nengo.dists.Uniform(0, 1e-4))
            nengo.Probe(wired.neurons)
        return model

    def built(source):
        network = source.load().network
        with nengo.Simulator(network, progress_bar=False) as sim:
            sim.run(1.0)
        return [sim.data[e].gain for e in network.ensembles], sim.data[network.probes[0]]

    model = make()
    assert hand_wired(model) == {model.ensembles[1]}
    gains, spikes = built(source_of(make))
    for redrawn in (True, False):
        others, jittered = built(source_of(make).edited(make_copy, number=0, redrawn=redrawn))
        assert [np.array_equal(*pair) for pair in zip(gains, others, strict=True)] == [
            not redrawn,
            True,
        ]
        assert not np.array_equal(spikes, jittered)
        assert jittered.mean() == pytest.approx(spikes.mean(), rel=0.02)


def test_a_kind_is_chosen_by_name_and_repeated_in_the_command():
    result = compared("reservoir", "native", seconds=0.2, judge_as={"Readout": "residual"})
    assert result["targets"]["native"]["probes"]["readout"]["judged_as"] == "residual"
    assert "--judge-as Readout=residual" in result["command"]
    with pytest.raises(spikeport.SpikeportError, match="Did you mean 'oscillation'"):
        compared("reservoir", "native", judge_as="oscilation")
