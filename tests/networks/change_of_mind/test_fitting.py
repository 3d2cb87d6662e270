from dataclasses import asdict

import numpy as np
import pytest

from spikeport import SpikeportError
from spikeport.networks.change_of_mind import (
    Behaviour,
    Parameters,
    compare_models,
    fit,
    read_trials,
    run_equations,
)

ROWS = "512,1,none\n640,0,CoMov\n,,\n701,1,CoMov+Int\n300,1,none\n1200,0,none\n455,1,vertical\n"
COUNTS = {"none": 1, "CoMov": 1, "CoMov+Int": 1, "vertical": 1, "several": 0, "early": 1, "miss": 2}


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "trials.csv").write_text(text, encoding)
    return read_trials(tmp_path / "trials.csv")


def test_known_parameters_are_recovered():
    truth = Parameters(coherence=4, intention=30)
    weights = {k: v for k, v in asdict(truth).items() if k not in ("coherence", "intention")}
    behaviour = Behaviour({"test": run_equations(truth, trials=2000, seed=5)})
    state = np.random.get_state()[1].copy()
    result = fit(behaviour, fixed=weights, trials=400, generations=14)
    assert result.parameters.coherence == pytest.approx(4, abs=1)
    assert result.parameters.intention == pytest.approx(30, abs=4)
    assert result.aic == result.deviance + 4
    assert np.array_equal(np.random.get_state()[1], state)


def test_the_deviance_is_near_its_degrees_of_freedom_only_for_the_right_model():
    behaviour = Behaviour({"test": run_equations(trials=1000, seed=1)})
    right, wrong = (
        behaviour.deviance({"test": run_equations(parameters, trials=6000)})
        for parameters in (Parameters(), Parameters(noise_control=0))
    )
    assert 10 < right < 60 < wrong / 2


def test_simpler_models_lack_their_part_and_never_fit_better():
    models = compare_models(trials=50, generations=2)
    assert [len(each.free) for each in models.values()] == [8, 7, 7]
    assert models["no noise control"].parameters.noise_control == 0
    assert models["no costs"].parameters.cost_to_action == 0
    assert models["full"].deviance == min(each.deviance for each in models.values())


def test_one_parameter_can_be_fitted_repeatably():
    fixed = {k: v for k, v in asdict(Parameters()).items() if k != "lateral"}
    first, second = (fit(fixed=fixed, trials=50, generations=2) for _ in range(2))
    assert first == second
    assert first.parameters.lateral != Parameters().lateral


def test_a_file_scores_as_the_trials_that_it_holds(tmp_path):
    trials, other = run_equations(trials=500), {"far": run_equations(trials=500, seed=1)}
    rows = zip(
        trials.reaction_time, trials.correct, trials.kind, trials.wrong_colour_first, strict=True
    )
    lines = ["rt,correct,change,colour_error,condition"]
    lines += [",".join(map(str, [*row, "far"])) for row in rows]
    behaviour = read(tmp_path, "\n".join(lines))
    assert behaviour.deviance(other) == Behaviour({"far": trials}).deviance(other)


@pytest.mark.parametrize(
    "text",
    [
        "rt,correct,change\n" + ROWS.replace(",,\n", "NA,NA,NA\n"),
        "rt,correct,change\n" + ROWS.replace(",,\n", ",,miss\n").lower(),
        "rt,correct,change\nNA,NA,NA\n" + ROWS.replace(",,\n", ""),
        "rt,correct,change\n,,miss\n" + ROWS.replace(",,\n", ""),
        "RT (s);Correct;Change\n0,512;TRUE;none\n0,64;FALSE;CoMov\n;;miss\n0,701;TRUE;CoMov + Int\n"
        "0,3;TRUE;none\n1,2;FALSE;none\n0,455;TRUE;vertical\n",
    ],
)
def test_files_are_read_as_people_write_them(tmp_path, text):
    assert read(tmp_path, text, "utf-8-sig").counts == {"test": COUNTS}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rt,correct\n500,1\n", "no column named change"),
        ("rt,correct,change\n0.5,1,none\n", "milliseconds"),
        ("rt,correct,change\n500,1,none\n-1,0,none\n", "line 3.*negative"),
        ("rt,correct,change\n500,1,none\n600,2,none\n", "line 3, column 'correct'"),
        ("rt,correct,change\n500,1,diagonal\n", "line 2.*CoMov"),
        ("rt,correct,change,condition\n500,1,none,hard\n", "line 2.*test, easy"),
    ],
)
def test_bad_files_are_explained(tmp_path, text, message):
    with pytest.raises(SpikeportError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"behaviour": "trials.csv"}, "read_trials"),
        ({"fixed": {"laterl": 0}}, "Did you mean 'lateral'"),
        ({"start": Parameters(lateral=1)}, "from -3 to 0"),
        ({"generations": 0}, "whole number"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(SpikeportError, match=message):
        fit(**arguments)
