import numpy as np
import pytest

from spikeport import SpikeportError
from spikeport.networks.change_of_mind import (
    Layout,
    Parameters,
    in_condition,
    run_equations,
    trace_equations,
)
from spikeport.networks.change_of_mind.measures import frequency, mean
from spikeport.networks.change_of_mind.noise import draw_noise, open_stream
from spikeport.networks.change_of_mind.trials import from_rows, to_rows


def noise_of(trial, steps, seed=0):
    stream, noise = np.array([open_stream(seed, trial)], np.uint64), np.zeros((steps, 12, 1))
    for step in noise:
        draw_noise(stream, step)
    return noise[:, :, 0]


def plain_trial(noise):
    """The paper's methods, one node at a time, sharing no code with the compiled form."""
    targets = np.array([[-200, -250], [200, 250], [-200, 250], [200, -250]])
    r, cursor, choices, choice, log = np.full(12, 10.0), np.zeros(2), [], None, []
    for t, random in enumerate(noise):
        i, s, c, a = r[:2], r[2:4], r[4:8], r[8:]
        stimulation = np.concatenate(
            [
                60 * np.array([1.48, 0.52]) - 0.52 * i[::-1] - 0.485 * c.reshape(2, 2).sum(1),
                60 * np.array([1.0103, 0.9897]) * (t >= 200) + 0.25 * s - 0.52 * s[::-1],
                60 * np.linalg.norm(targets - cursor, axis=1) / np.hypot(200, 250),
                0.97 * (i[[0, 0, 1, 1]] - c)
                + 1.5 * s[[0, 1, 0, 1]]
                - 0.52 * (a.sum() - a + a[[1, 0, 3, 2]]),
            ]
        )
        variance = np.r_[[2] * 8, np.maximum(2 - 2.01 * i[[0, 0, 1, 1]] / 100 * 2, 0)]
        r = np.clip(r + (stimulation - r) / 100 + np.sqrt(variance) * random, 0, 100)
        second, best = np.sort(r[8:])[-2:]
        if best >= 40 and best - second >= 10:
            choice = np.argmax(r[8:])
        if choice is not None:
            choices.append(choice)
        if len(choices) > 181:
            way = targets[choices[-181]] - cursor
            cursor = cursor + 0.7 * way / np.linalg.norm(way)
        log.append([*r, *cursor])
        if len(choices) == 381 or (choice is None and t + 1 == 820):
            return np.array(log)


@pytest.fixture(scope="module")
def trials():
    return run_equations(trials=1000)


@pytest.mark.parametrize("kind", ["none", "CoMov", "CoMov+Int", "vertical", "miss"])
def test_a_trial_follows_the_papers_equations(trials, kind):
    number = int(np.flatnonzero(trials.kind == kind)[-1])
    trace = trace_equations(trial=number)
    expected = plain_trial(noise_of(number, 1200))
    np.testing.assert_allclose(np.hstack([trace.rates, trace.cursor]), expected, atol=1e-6)
    assert to_rows(trace.trial).tolist() == [to_rows(trials)[number].tolist()]


def test_a_trial_depends_on_its_seed_and_not_on_the_batch(trials):
    assert np.array_equal(to_rows(run_equations(trials=70)), to_rows(trials)[:70])
    assert not np.array_equal(to_rows(run_equations(trials=70, seed=1)), to_rows(trials)[:70])


def test_noise_is_standard_and_independent():
    first, second = noise_of(0, 5001), noise_of(1, 5000)
    columns = np.hstack([first[:-1], first[1:], second])
    np.testing.assert_allclose(np.cov(columns.T), np.eye(36), atol=0.07)
    assert abs(columns.mean()) < 0.01


def test_trials_are_named_and_counted_as_in_the_paper():
    rows = [[300, 0, last, int(last > 0)] for last in range(4)]
    trials = from_rows(np.array([*rows, [300, 0, 0, 2], [199, 0, 1, 1], [-1, -1, -1, 0]]))
    assert list(trials.kind) == [
        "none",
        "CoMov",
        "vertical",
        "CoMov+Int",
        "several",
        "early",
        "miss",
    ]
    summary = trials.summary()
    assert (summary["rt"], summary["accuracy"], summary["CoMov"]) == (480, 60, 20)
    assert summary["miss"] == pytest.approx(100 / 7)


def test_conflict_slows_only_the_trials_whose_dots_oppose_the_intention():
    trials = run_equations(*in_condition(Parameters(), "conflict"), trials=600)
    agreeing, opposed = (np.nanmean(trials.reaction_time[trials.direction == d]) for d in (0, 1))
    assert opposed > agreeing + 30
    assert trials.summary()["accuracy"] > 90


def test_without_costs_distance_has_no_effect():
    free = Parameters(sensory_to_action=1.1, intention_to_action=0.37, cost_to_action=0)
    for parameters, same in ((free, True), (Parameters(), False)):
        far, close = (
            to_rows(run_equations(*in_condition(parameters, name), trials=1000))
            for name in ("far", "close")
        )
        assert far[:, 3].any()
        assert np.array_equal(far, close) == same


def test_paired_intervals_cover_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        shared = rng.normal(size=200)
        a, b = (
            mean(shift + shared + 0.3 * rng.normal(size=200), rng.random(200) < 0.8)
            for shift in (1, 0)
        )
        low, high = (a - b).interval
        covered.append(low < 1 < high)
    assert 0.92 < np.mean(covered) < 0.98


def test_no_response_gives_no_frequency():
    silent = run_equations(Parameters(sensory_to_action=0, intention_to_action=0), trials=20)
    assert silent.count("miss") == 20
    assert np.isnan([silent.summary()["rt"], frequency(silent, "CoMov").value]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Parameters(intention=120), "percentage"),
        (lambda: Parameters(lateral=float("nan")), "finite"),
        (lambda: Layout(x=0), "positive"),
        (lambda: run_equations(trials=0), "whole number"),
        (lambda: run_equations(seed=-1), "whole number"),
        (lambda: run_equations(1000), "Give a Parameters"),
        (lambda: in_condition(Parameters(), "clos"), "Did you mean 'close'"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(SpikeportError, match=message):
        call()
