"""The judge itself: it must catch planted faults, and pass the reference's own copies."""

import nengo
import numpy as np
import pytest

from spikeport.calibration.distributions import compare_distributions
from spikeport.calibration.meaning import Pointers
from spikeport.calibration.metrics import deviation
from spikeport.calibration.verdicts import ProbeKind, Yardstick, judge_outcomes, judge_run

KIND = ProbeKind(0.001)
TIMES = np.arange(1, 501)[:, None] * 0.001


@pytest.fixture(scope="module")
def draws():
    """One model's decoded value, spikes and idle noise, with 44 sets of neurons."""
    with nengo.Network(seed=0) as model:
        stimulus = nengo.Node(lambda t: [0.7 * np.sin(20 * t), 0.5 * np.cos(9 * t)])
        probes = []
        for _ in range(44):
            driven, idle = nengo.Ensemble(25, 2), nengo.Ensemble(25, 1)
            nengo.Connection(stimulus, driven)
            probes.append([nengo.Probe(e, synapse=0.01) for e in (driven, idle)])
            probes[-1].append(nengo.Probe(driven.neurons))
    with nengo.Simulator(model, progress_bar=False) as sim:
        sim.run(0.5)
    kinds = zip(("value", "noise", "spikes"), zip(*probes, strict=True), strict=True)
    return {name: [sim.data[probe] for probe in each] for name, each in kinds}


def judge(runs, data, kind=KIND, **options):
    return Yardstick(kind, runs[0], runs[1:4], **options).judge(data)


def delayed(trace, steps):
    return np.pad(trace, ((steps, 0), (0, 0)))[:-steps]


def with_one_nan(trace):
    return np.where(np.arange(len(trace))[:, None] == 300, np.nan, trace)


@pytest.mark.parametrize(
    "fault",
    [
        lambda x: 0.5 * x,
        lambda x: 1.6 * x,
        lambda x: delayed(x, 60),
        lambda x: np.roll(x, -40, axis=0),
        np.negative,
        lambda x: x[:, ::-1],
        np.zeros_like,
        with_one_nan,
        lambda x: x + np.inf,
        lambda x: x[:-1],
        lambda x: None,
    ],
)
def test_a_planted_fault_is_a_mismatch(draws, fault):
    assert judge(draws["value"], draws["value"][0])["verdict"] == "match"
    assert judge(draws["value"], fault(draws["value"][0]))["verdict"] == "mismatch"


def test_redrawn_references_match(draws):
    rng = np.random.default_rng(0)
    groups = ([draws["value"][i] for i in rng.permutation(44)[:5]] for _ in range(300))
    assert np.mean([judge(runs, runs[4])["verdict"] == "match" for runs in groups]) >= 0.95


def test_delay_and_gain_are_measured():
    wave = np.sin(40 * TIMES)
    found = deviation(0.8 * delayed(wave, 12), wave, 0.001)
    assert (found.delay, found.gain, found.error) == pytest.approx((0.012, 0.8, 0.2))


def test_a_delay_cannot_hide_a_signal_at_the_end():
    pulse = (TIMES > 0.49) + 1e-3
    assert deviation(np.full_like(pulse, 1e-3), pulse, 0.001).error > 0.9


def test_the_tolerance_is_twice_the_floor_and_at_least_a_tenth():
    wave = np.ones_like(TIMES)
    assert judge([wave, wave, wave, wave], wave)["tolerance"] == 0.1
    facts = judge([wave, 1.1 * wave, 1.2 * wave, 1.5 * wave], 1.45 * wave)
    assert (facts["floor"], facts["tolerance"]) == pytest.approx((0.2, 0.4))
    assert facts["verdict"] == "mismatch" and facts["passing_tolerance"] == pytest.approx(
        0.45, 0.01
    )


def test_silence_on_both_sides_counts_for_nothing(draws):
    for runs in (draws["noise"], [np.zeros((500, 1))] * 5):
        facts = judge(runs, runs[4])
        assert (facts["verdict"], facts["counts"]) == ("no signal", False)
        assert judge_run({"probe": facts}, {})[0] == "inconclusive"
        assert judge(runs, runs[4] + 0.5)["verdict"] == "mismatch"


def test_a_tiny_signal_is_still_a_signal(draws):
    tiny = [1e-6 * run for run in draws["value"]]
    assert judge(tiny, tiny[4])["verdict"] == "match"
    assert judge(tiny, -tiny[4])["verdict"] == "mismatch"


def test_chaos_never_matches():
    runs = [np.sin(40 * TIMES * (1 + index / 4)) for index in range(5)]
    chaotic = judge(runs, runs[0])
    assert chaotic["verdict"] == "inconclusive"
    assert judge(runs, 0.1 * runs[4])["verdict"] == "mismatch"
    steady = judge([runs[0] * (1 + 1e-3 * k) for k in range(4)], runs[0])
    assert judge_run({"chaotic": chaotic, "steady": steady}, {})[0] == "inconclusive"


def test_what_varies_too_much_for_one_run_is_judged_by_its_mean_and_spread():
    rng = np.random.default_rng(0)

    def runs(mean, spread):
        return [mean * np.sin(40 * TIMES) + spread * rng.normal(size=TIMES.shape) for _ in range(4)]

    def verdict(traces, references):
        return (compare_distributions(traces, references, 0.001) or {}).get("verdict")

    usual = runs(1, 0.2)
    assert judge(usual, usual[0])["verdict"] == "inconclusive"
    assert verdict(runs(1, 0.2), usual) == "match"
    assert verdict(runs(0.5, 0.2), usual) == "mismatch"
    assert verdict(runs(1, 0.01), usual) is verdict(runs(0, 1), runs(0, 1)) is None


def test_a_users_loose_tolerance_passes_nothing(draws):
    assert judge(draws["value"], 0.4 * draws["value"][0], tolerance=0.9)["verdict"] != "match"


def test_a_probe_on_the_stimulus_makes_no_match_but_can_fail():
    wave, kind = np.sin(40 * TIMES), ProbeKind(0.001, downstream=False)
    assert judge_run({"in": judge([wave] * 4, wave, kind)}, {})[0] == "inconclusive"
    assert judge_run({"in": judge([wave] * 4, -wave, kind)}, {})[0] == "mismatch"


def test_spikes_are_compared_as_each_neurons_rate(draws):
    kind, spikes = ProbeKind(0.001, filtered=False, per_neuron=True), draws["spikes"]
    assert judge(spikes, delayed(spikes[0], 2), kind)["verdict"] == "match"
    assert judge(spikes, spikes[0][:, ::-1], kind)["verdict"] == "inconclusive"
    assert judge(spikes, 0.2 * spikes[0], kind)["verdict"] == "mismatch"


def test_another_winner_is_a_mismatch_within_the_tolerance():
    pointers = Pointers(["CAT", "DOG"], np.eye(2))
    runs = [np.where(TIMES < 0.4, [1.0, 0], [0.7, 0.5]) * (1 + 0.1 * k) for k in range(4)]
    facts = judge(runs, np.where(TIMES < 0.4, [1.0, 0], [0.5, 0.7]), pointers=pointers)
    assert facts["error"] < facts["tolerance"]
    assert facts["verdict"] == "mismatch" and "DOG wins" in facts["reason"]
    assert judge(runs, runs[1], pointers=pointers)["verdict"] == "match"


def test_outcomes_decide_unless_the_reference_varies_in_them():
    wave = np.ones_like(TIMES)
    probes = {"probe": judge([wave] * 4, wave)}

    def verdict(answer, copies):
        outcomes = judge_outcomes({"task": answer}, {"task": "A"}, [{"task": c} for c in copies])
        return judge_run(probes, outcomes)[0]

    assert [verdict("A", "AAA"), verdict("B", "AAA"), verdict("B", "ABA")] == [
        "match",
        "mismatch",
        "inconclusive",
    ]
