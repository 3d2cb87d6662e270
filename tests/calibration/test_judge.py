"""The judge on made-up traces: it catches each kind of fault, and passes the model's copies."""

import numpy as np
import pytest

from spikeport.calibration.judge.meaning import Pointers
from spikeport.calibration.judge.metrics import deviation, smoothed
from spikeport.calibration.judge.probe import ProbeJudge
from spikeport.calibration.judge.run import judge_outcomes, judge_run
from spikeport.calibration.judge.setting import Setting
from spikeport.core.survey import ProbeFacts

DT = 0.001
T = DT * np.arange(1, 2001)[:, None]
ALWAYS = tuple(T[::5, 0])


def noisy(signal, rng, noise=0.01):
    """With a static error and a ripple, as neurons add."""
    ripple = smoothed(rng.normal(0, 4 * noise, signal.shape), DT, 0.01)
    return signal + ripple + rng.normal(0, noise / 2, signal.shape[1]) * np.cos(3 * signal)


def family(make, noise=0.01, jittered=None, changes=ALWAYS, facts=None, **setting):
    """A judge, and a function that gives further healthy runs. `make` takes a generator."""
    rng = np.random.default_rng(0)

    def run():
        return noisy(make(rng) if callable(make) else make, rng, noise)

    chosen = Setting(ProbeFacts("probe", **facts or {}), DT, input_changes=changes, **setting)
    reference, copies = run(), [run() for _ in range(16)]
    same = [noisy(reference, rng, jittered) for _ in range(16)] if jittered else ()
    judge = ProbeJudge(chosen, reference, copies, same)
    judge.reference = reference
    return judge, run


def delayed(trace, steps):
    return np.pad(trace, ((steps, 0), (0, 0)))[:-steps]


def pulse(start, length=0.04):
    return (start < T) & (start + length > T)


WAVE = 0.7 * np.sin(9 * T)
WAVES = np.sin(9 * T + np.arange(3)) * [0.7, 0.7, 0.04]
MANY = 0.5 * np.sin(5 * T + np.arange(64))
FAST = np.sin(2 * np.pi * 25 * T)
FAULTS = {
    "gain": (WAVE, 0.9 * WAVE),
    "late": (WAVE, delayed(WAVE, 60)),
    "early": (WAVE, np.roll(WAVE, -40, axis=0)),
    "a small dimension dead": (WAVES, WAVES * [1, 1, 0]),
    "one of many dead": (MANY, MANY * (np.arange(64) != 17)),
    "modulation inverted": (0.9 + WAVE / 25, 0.9 - WAVE / 25),
    "event missing": (0.6 + 0.3 * pulse(1.2), 0.6 + 0 * T),
    "event added": (WAVE, WAVE + 0.3 * pulse(1.2, 0.015)),
    "event missing from a quiet probe": (0.2 * pulse(1.2), 0 * T),
    "a quiet probe trips": (0 * T, 1.0 * pulse(0.5, 0.005)),
    "lost at the end": (0.8 + 0 * T, 0.8 * (T < 1.95)),
    "fast signal inverted": (0.7 * FAST, -0.7 * FAST),
    "fast part lost": (WAVE + 0.04 * FAST, WAVE),
    "wrong winner": (0 * T + [0.6, 0.565, 0.1], 0 * T + [0.575, 0.59, 0.1]),
    "never learns": (WAVE * (1 - 0.1 * np.exp(-3 * T)), 0.9 * WAVE),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_a_mismatch_and_the_models_own_variation_is_not(name):
    healthy, faulty = FAULTS[name]
    judge, run = family(healthy)
    assert sum(judge.judge(run()).verdict == "mismatch" for _ in range(20)) <= 1
    found = judge.judge(judge.reference + faulty - healthy)
    assert (found.verdict, found.counts) == ("mismatch", True)


@pytest.mark.parametrize(
    "data", [None, WAVE[:-1], WAVE + np.inf, np.where(T[9] == T, np.nan, WAVE)]
)
def test_data_that_are_missing_or_not_finite_are_a_mismatch(data):
    assert family(WAVE)[0].judge(data).verdict == "mismatch"


def test_the_worst_moment_and_the_smallest_fault_are_true():
    judge, _ = family(WAVES)
    healthy = judge.judge(judge.reference)
    fault = pulse(1.3, 0.052) * np.array([0, 1, 0])
    found = judge.judge(judge.reference + 1.05 * healthy.smallest_fault_anywhere * fault)
    assert found.verdict == "mismatch" and found.worst.dimension == 1
    assert found.worst.time == pytest.approx(1.325, abs=0.03)
    assert judge.judge(judge.reference + healthy.smallest_fault / 2 * fault).verdict == "match"


def test_delay_and_gain_are_measured_and_a_short_delay_passes():
    found = deviation(0.8 * delayed(FAST, 12), FAST, DT)
    assert (found.delay, found.gain, found.error) == pytest.approx((0.012, 0.8, 0.2))
    judge, run = family(WAVE)
    assert judge.judge(delayed(run(), 12)).verdict == "match"


def test_a_fault_that_all_copies_share_does_not_widen_the_limits():
    rng = np.random.default_rng(0)
    copies = [noisy(0.8 * WAVE, rng) for _ in range(17)]
    judge = ProbeJudge(Setting(ProbeFacts("probe"), DT), noisy(WAVE, rng), copies[1:])
    assert judge.judge(copies[0]).verdict == "mismatch"


def test_silence_makes_no_match_but_a_tiny_signal_does():
    judge, run = family(0 * T)
    silent = judge.judge(run())
    assert (silent.verdict, judge_run({"p": silent}, {})[0]) == ("no signal", "inconclusive")
    judge, run = family(1e-6 * WAVE, noise=1e-8)
    assert (judge.judge(run()).verdict, judge.judge(-run()).verdict) == ("match", "mismatch")


def test_a_residual_is_judged_on_the_scale_of_its_terms():
    judge, run = family(0 * T, terms=0.6)
    found = judge.judge(run())
    assert (found.verdict, found.judged_as) == ("match", "residual") and found.error < 0.05
    assert judge.judge(run() + 0.1).verdict == "mismatch"


def test_a_wide_tolerance_hides_neither_a_low_gain_nor_a_second_pointer():
    vectors = np.linalg.qr(np.random.default_rng(1).normal(size=(64, 3)))[0].T
    pointers, held = Pointers(["A", "B", "C"], vectors), 0 * T + vectors[0] + 0.4 * vectors[1]
    judge, run = family(held, noise=0.028, pointers=pointers)
    assert judge.judge(run()).verdict == "match" and judge.judge(run()).tolerance > 0.55
    assert judge.judge(0.6 * judge.reference).verdict == "mismatch"
    assert judge.judge(judge.reference + 0.4 * (vectors[2] - vectors[1])).verdict == "mismatch"


def cycle(hertz=4.0, phase=0.0, size=0.8):
    return size * np.sin(2 * np.pi * hertz * T + phase + np.array([0, np.pi / 2]))


def test_an_oscillator_is_judged_by_frequency_amplitude_and_shape():
    judge, run = family(
        lambda r: cycle(r.normal(4, 0.01), r.uniform(0, 7)), changes=(), facts={"looped": True}
    )
    found = judge.judge(run())
    assert (found.verdict, found.judged_as) == ("match", "oscillation")
    assert found.measures["frequency"] == pytest.approx(4, rel=0.01)
    assert "4.2 Hz" in judge.judge(cycle(4.2)).reason
    for faulty in (
        cycle(size=0.7),
        np.clip(1.2 * cycle(), -0.8, 0.8),
        cycle()[:, ::-1],
        cycle() * (T < 1.8),
    ):
        assert judge.judge(faulty).verdict == "mismatch"


def steps(pace=1.0, order=(0, 1, 2, 3, 0, 2)):
    return smoothed(
        np.eye(4)[np.array(order)[np.minimum(T[:, 0] / pace / 0.35, 5).astype(int)]], DT, 0.01
    )


def test_a_sequence_is_judged_by_order_and_pace():
    judge, _ = family(lambda r: steps(r.normal(1, 0.003)), changes=(), facts={"looped": True})
    found = judge.judge(steps(1.04))
    assert (found.verdict, found.judged_as) == ("match", "sequence")
    assert "slower" in judge.judge(steps(1.08)).reason
    assert judge.judge(steps(0.92)).verdict == "mismatch"
    assert judge.judge(steps(order=(0, 1, 3, 2, 0, 2))).verdict == "mismatch"


def test_steps_that_follow_a_stimulus_may_not_drift():
    changes = 0.35 * np.arange(1, 6)
    judge, _ = family(steps(), changes=changes, facts={"looped": True})
    assert judge.judge(steps(1.04)).verdict == "mismatch"


def choice(side):
    return side * 0.9 * np.tanh(4 * T)


def test_a_free_choice_is_judged_by_its_statistics():
    judge, run = family(lambda r: choice(r.choice([-1, 1])), changes=(), facts={"looped": True})
    for side in (-1, 1):
        found = judge.judge(noisy(choice(side), np.random.default_rng(1)))
        assert (found.verdict, found.judged_as) == ("match", "statistics")
    assert judge.judge(choice(0.5)).verdict == judge.judge(choice(0)).verdict == "mismatch"
    statistics = judge.redrawn.statistics
    assert statistics.check_many([run() for _ in range(12)]).score < 1
    assert max(statistics.check_many([choice(side)] * 12).score for side in (-1, 1)) > 1


def test_chaos_is_judged_by_its_statistics():
    def wander(rng, tau=0.02):
        path = smoothed(smoothed(rng.normal(size=T.shape), DT, tau), DT, tau)
        return 0.5 * path / path.std()

    judge, run = family(wander, changes=(), facts={"looped": True})
    assert sum(judge.judge(run()).verdict == "match" for _ in range(20)) >= 19
    assert judge.judge(judge.reference).reason == "all but equals the reference"
    for faulty in (0.6 * run(), wander(np.random.default_rng(2), 0.08)):
        assert judge.judge(faulty).verdict == "mismatch"


def test_copies_with_the_same_neurons_settle_what_redrawn_ones_cannot():
    def other_model(rng):
        return WAVE * rng.normal(0.3, 1)

    judge, _ = family(other_model)
    assert judge.judge(1.05 * judge.reference).verdict == "inconclusive"
    judge, _ = family(other_model, jittered=0.02)
    found = judge.judge(1.03 * judge.reference)
    assert (found.verdict, found.yardstick) == ("match", "jittered")


def test_the_user_chooses_the_kind():
    judge, _ = family(cycle(), kind="oscillation", changes=())
    assert judge.judge(cycle(4.05)).verdict == "match"
    assert family(cycle(), changes=())[0].judge(cycle(4.05)).verdict == "mismatch"


def test_a_users_tolerance_is_on_the_whole_trace_and_hides_no_lost_event():
    signal = 0.4 + 0.5 * pulse(1.0)
    strict, loose, useless = (family(signal, tolerance=t)[0] for t in (0.005, 0.3, 0.9))
    assert strict.judge(1.01 * strict.reference).reason == "is beyond its tolerance"
    found = loose.judge(0.75 * loose.reference)
    assert (found.verdict, found.error) == ("match", pytest.approx(0.25, abs=0.01))
    assert loose.judge(0.65 * loose.reference).verdict == "mismatch"
    assert loose.judge(loose.reference - 0.5 * pulse(1.0)).verdict == "mismatch"
    assert useless.judge(0.5 * useless.reference).verdict != "match"


def test_a_probe_on_the_stimulus_makes_no_match_but_can_fail():
    judge, _ = family(WAVE, noise=0, facts={"downstream": False})
    assert judge_run({"in": judge.judge(WAVE)}, {})[0] == "inconclusive"
    assert judge_run({"in": judge.judge(-WAVE)}, {})[0] == "mismatch"


@pytest.mark.parametrize("samples", [1, 2, 7, 30])
@pytest.mark.parametrize("kind", [None, "oscillation", "sequence", "statistics", "residual"])
def test_a_very_short_trace_is_judged(samples, kind):
    judge, run = family(0.5 + WAVES[:samples], kind=kind, facts={"looped": True})
    assert judge.judge(run()).verdict == "match"
    assert judge.judge(run() - 1).verdict == "mismatch"


@pytest.mark.parametrize(
    ("answer", "copies", "verdict"),
    [
        ("A", "AAAAA", "match"),
        ("B", "AAAAA", "mismatch"),
        ("B", "AABAA", "inconclusive"),
        ("B", "ABABA", "match"),
    ],
)
def test_outcomes_decide_unless_the_reference_varies_in_them(answer, copies, verdict):
    outcomes = judge_outcomes({"task": answer}, {"task": "A"}, [{"task": c} for c in copies])
    assert outcomes["task"].verdict == verdict


def test_a_fault_within_the_drift_of_other_neurons_is_caught_on_the_references_own():
    judge, run = family(lambda r: 0.6 + T * r.normal(0, 0.14, 64), jittered=0.003)
    assert judge.judge(run()).verdict != "mismatch"
    faulty = judge.reference + 0.13 * T * np.resize([1, -1], 64)
    assert judge.redrawn.judge(judge.setting.prepared(faulty)).verdict != "mismatch"
    assert judge.judge(faulty).verdict == "mismatch"
