from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from spikeport.core.errors import InputError
from spikeport.networks.hitec import Parameters, load_design, simulate
from spikeport.networks.hitec.circuit import Circuit
from spikeport.networks.hitec.equations import cycles, hebbian

QUIET = Parameters(noise_sd=0)


def simon_by_hand(stimulus, learned, steps):
    """The paper's equations, a unit at a time, with Table 1's numbers written out."""
    senses = {"tone": "High Low", "ear": "Left Right", "touch": "Left Right"}
    sensory = [[f"{sense} {name}" for name in names.split()] for sense, names in senses.items()]
    others = [["High", "Low"], ["Left", "Right"], ["Sound", "Key"], ["T1", "T2"]]
    layers = [*sensory, *others, ["left press", "right press"]]
    forward, feedback = dict(learned), {}
    for code in (code for layer in sensory for code in layer):
        for feature in (code.split()[1], "Key" if "touch" in code else "Sound"):
            forward[code, feature], feedback[feature, code] = 0.4, 3.0
    for pitch, task, side in (("High", "T1", "Left"), ("Low", "T2", "Right")):
        for pre, post, weight in ((pitch, task, 1.3), (task, side, 1.3), (task, "Key", 0.8)):
            forward[pre, post], forward[post, pre] = weight, 0.2

    def f(a):
        return a**4 / (0.9**4 + a**4)

    now = {code: (0.0, 0.0) for layer in layers for code in layer}
    for _ in range(steps):
        before = dict(now)
        for layer in layers:
            decay = 0.2 if layer in sensory else 0.1
            for code, rival in (layer, layer[::-1]):
                a, partner = before[code]
                direct, top_down = (
                    sum(w * f(before[pre][0]) for (pre, post), w in links.items() if post == code)
                    for links in (forward, feedback)
                )
                gate = max(a * (1 - decay) - 0.5, 0) / 0.5
                excitation = direct + top_down * gate + 0.5 * (code in stimulus) + 0.025
                inhibition = -0.75 * f(before[rival][1])
                now[code] = (
                    (1 - decay) * a + 0.9 * (excitation * (1 - a) + inhibition * a),
                    0.9 * partner + 0.9 * 1.25 * f(a) * (1 - partner),
                )
    return {code: a for code, (a, _) in now.items()}


@pytest.mark.parametrize("steps", [1, 12, 40])
def test_the_batch_follows_the_equations_unit_by_unit(steps):
    design = load_design("simon")
    group = design.group()
    circuit = Circuit(design, list(group.actions), group.instruction, QUIET)
    rng = np.random.default_rng(0)
    learned = rng.uniform(0, 0.5, (2, 2, len(circuit.features)))
    stimuli = np.array([circuit.external(s) for s in ({}, {"tone": "High", "ear": "Right"})])
    batch = next(islice(cycles(circuit, learned, stimuli, rng), steps - 1, None))

    names = [str(code) for code in circuit.codes]
    weights = {
        (names[feature], action): learned[1, row, column]
        for row, action in enumerate(group.actions)
        for column, feature in enumerate(circuit.features)
    }
    expected = simon_by_hand({"tone High", "ear Right"}, weights, steps)
    assert dict(zip(names, batch[1, 1], strict=True)) == pytest.approx(expected, abs=1e-12)


def test_a_weight_grows_only_where_both_codes_pass_the_learning_threshold():
    after = hebbian(np.full((2, 2), 0.2), np.array([0.775, 0.5]), np.array([0.55, 1.0]), QUIET)
    kept = 0.2 * 0.9995**50
    assert after == pytest.approx(np.array([[kept, kept + 0.5 * 0.8], [kept, kept]]))


def test_the_instruction_decides_which_effect_is_learned():
    results = simulate(load_design("inverted-simon"), QUIET, participants=1)
    learned = {
        name: {f for f, w in zip(r.features, r.weights[0, -1, 0], strict=True) if w > 0.1}
        for name, r in results.items()
    }
    assert learned == {"key": {"Left", "Key"}, "light": {"Right", "Light"}}


@pytest.mark.parametrize("name", ["action-effect", "response-effect"])
def test_learning_settles_and_its_effect_stays(name):
    long = Parameters(learning_trials=400)
    quicker, slower = simulate(load_design(name), long, participants=2).values()
    assert [*quicker.accuracy.values(), *slower.accuracy.values()] == [1, 1]
    assert max(quicker.cycles.values()) + 1 <= max(slower.cycles.values())
    assert slower.weights[:, 400] == pytest.approx(slower.weights[:, 200], abs=0.02)


def flanker(**changes):
    design = load_design("flanker")
    senses = {**design.senses, "flanks": replace(design.senses["flanks"], **changes)}
    return simulate(replace(design, senses=senses), QUIET, participants=1)["all"]


def test_flankers_act_by_their_strength_and_onset():
    usual = flanker().cycles
    assert usual["congruent"] < usual["alone"] < usual["incongruent"]
    for unseen in (flanker(strength=0), flanker(onset=50)):
        assert set(unseen.cycles.values()) == {usual["alone"]}


def test_times_count_from_cycle_0_when_a_sense_starts_before_it():
    early = flanker(strength=0.5, onset=-10)
    flanks, centre = (
        early.activations[0, 0, :, early.codes.index(f"{s} H")] for s in ("flanks", "centre")
    )
    assert (flanks[0], centre[0]) == pytest.approx((0.9 * (0.25 + 0.025), 0.9 * 0.025))
    assert centre[9] < 0.2 < 0.4 < centre[10]
    crossing = np.argmax(early.activations[0, 0, :, -2] >= QUIET.threshold) + 1
    assert early.responses[0].cycles == crossing - 10


def test_without_learning_nobody_responds():
    result = simulate(load_design("simon"), Parameters(learning_trials=0), participants=2)["all"]
    assert {response.action for response in result.responses} == {None}
    assert np.isnan(result.cycles["neutral"])
    assert result.accuracy["neutral"] == 0


def test_without_a_sound_code_an_incompatible_tone_often_gets_the_wrong_action():
    result = simulate(load_design("simon").without("Sound"), participants=10)["all"]
    assert result.accuracy["incompatible"] < 0.8
    assert result.accuracy["compatible"] == result.accuracy["neutral"] == 1
    assert all(response.action for response in result.responses)


def test_a_seed_fixes_the_noise():
    first, again, other = (
        simulate(load_design("simon"), participants=1, seed=seed)["all"].activations
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_activations_stay_within_bounds_under_strong_input():
    strong = Parameters(external_input=5, inhibition=9)
    activations = simulate(load_design("simon"), strong, participants=1)["all"].activations
    assert (activations.min(), activations.max()) == (0, 1)


@pytest.mark.parametrize(
    "given",
    [
        {"decay": 0},
        {"threshold": 1},
        {"inhibition": -0.75},
        {"gain": float("nan")},
        {"steepness": 0},
        {"noise_sd": "0.1"},
        {"weight_decay": 2},
        {"learning_cycles": 2.5},
    ],
)
def test_a_bad_parameter_is_named(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Parameters(**given)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="load_design"):
        simulate("simon")
    with pytest.raises(InputError, match="participants"):
        simulate(load_design("simon"), participants=0)
