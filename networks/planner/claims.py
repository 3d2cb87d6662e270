"""What the paper says about its spiking model, beside our runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from spikeport.core.claims import EQUATIONS, SPIKES, Claim, Discrepancy, Figure, Findings
from spikeport.core.intervals import proportion_interval
from spikeport.networks._evidence import mean_claim, share_claim
from spikeport.networks.planner import figures
from spikeport.networks.planner.lesions import NO_PERCEPTION, NO_REPLANNING, NO_STACK, ROOMY_STACK
from spikeport.networks.planner.pointers import DIMENSIONS
from spikeport.networks.planner.trials import Attempt

PAPER_SUCCESS = {2: 94.0, 3: 98.0, 4: 94.0, 5: 94.0}
PAPER_SECONDS = {2: 0.52, 3: 0.92, 4: 1.49, 5: 2.05}
"""Over successful trials. Table 1 prints lower means, since it counts a failure as zero."""
PAPER_SPREAD = {2: 0.17, 3: 0.20, 4: 0.51, 5: 0.64}
"""Table 1's standard deviations."""
PAPER_NEURONS = 341_380

LENGTHS = {length: f"length_{length}" for length in PAPER_SUCCESS}
UPSETS = {"spilled": "the water is poured away", "tidied_away": "the kettle is tidied away"}

_LOWEST_SUCCESS = min(PAPER_SUCCESS.values())
_BACKWARDS = ["boil_kettle", "fill_kettle", "put_kettle_under_tap", "unplug_kettle"]
_DISTRIBUTED, _LOCALIST, _MECHANISMS = "distributed", "localist", "how the distributed form plans"
_PACE = "the time for which a rule stays selected"

Subjects = Sequence[Mapping[str, Attempt]]
"""Each network's attempts, by task."""
Runs = Mapping[str | int, Subjects]


def table(runs: Runs) -> Findings:
    """Table 1. The localist form's times are known to be short, and are shown as such."""
    findings = Findings()
    times = {
        form: {length: _seconds(runs[form], task) for length, task in LENGTHS.items()}
        for form in (_DISTRIBUTED, _LOCALIST)
    }
    for length, task in LENGTHS.items():
        success = partial(_success, f"Success at length {length}", PAPER_SUCCESS[length], task)
        findings.claims += [
            success(runs[_DISTRIBUTED], _DISTRIBUTED).with_control(
                NO_STACK, success(runs[NO_STACK], _DISTRIBUTED)
            ),
            success(runs[_LOCALIST], _LOCALIST),
            replace(_time(length, times[_DISTRIBUTED][length], _DISTRIBUTED), fitted=_PACE),
        ]
        stand_in = _time(length, times[_LOCALIST][length], _LOCALIST)
        if (
            isinstance(stand_in.measured, float)
            and not stand_in.holds
            and stand_in.measured < PAPER_SECONDS[length]
        ):
            reason = "Too quick: its stack loses nothing, so it plans again less often."
            name = f"{stand_in.name} in the localist form (s)"
            findings.discrepancies.append(
                Discrepancy(name, stand_in.paper, stand_in.measured, reason)
            )
        else:
            findings.claims.append(stand_in)
    for form in times:
        neurons = runs[form][0][LENGTHS[5]].neurons
        findings.claims.append(
            Claim(
                "Neurons",
                PAPER_NEURONS,
                neurons,
                neurons <= PAPER_NEURONS,
                "no more than the paper's",
                group=form,
                ran_on=EQUATIONS,
            )
        )
        findings.notes += [
            f"The {form} form has {_size(runs[form])}.",
            *_failures(runs[form], form),
        ]
    if min(map(len, times[_DISTRIBUTED].values())) > 1:
        findings.discrepancies.append(
            Discrepancy(
                "Standard deviation of the times at lengths 2 to 5 (s)",
                _listed(list(PAPER_SPREAD.values())),
                _listed([float(np.std(each, ddof=1)) for each in times[_DISTRIBUTED].values()]),
                "The paper's include its failures as zeros. Here a rule seldom "
                "errs, so times vary with little but the depth that the stack keeps.",
            )
        )
    findings.notes.append(
        "Times are means over successful trials. The paper's Table 1 counts failures as zero and "
        "prints 0.48, 0.90, 1.40 and 1.92 s; the values given for it here leave them out."
    )
    findings.figures.append(
        Figure(
            "Time to the goal (Table 1)",
            "Each seed has neurons and pointers of its own, and is tried once at each length.",
            partial(figures.draw_times, times=times, paper=PAPER_SECONDS, spread=PAPER_SPREAD),
        )
    )
    return findings


def planning(runs: Runs) -> Findings:
    """The mechanisms that the paper describes with its Fig. 2, each against a lesion."""
    intact = runs[_DISTRIBUTED]
    claims = [
        _chains_backwards(intact).with_control(
            NO_PERCEPTION, _chains_backwards(runs[NO_PERCEPTION])
        ),
        _loses_depth(intact).with_control(ROOMY_STACK, _loses_depth(runs[ROOMY_STACK])),
    ]
    for task, upset in UPSETS.items():
        recovery = partial(_success, f"Recovery when {upset}", "recovers", task, group=_MECHANISMS)
        claims.append(recovery(intact).with_control(NO_REPLANNING, recovery(runs[NO_REPLANNING])))
    pushes = [[plan.pushed_at for plan in each[LENGTHS[5]].plans[:1]] for each in intact]
    steps = [1000 * np.diff(at).mean() if np.size(at) > 1 else None for at in pushes]
    claims.append(
        mean_claim(
            "Time for a step of planning",
            100.0,
            steps,
            lambda mean: abs(mean - 100) <= 25,
            "within 25 ms, either way",
            _MECHANISMS,
            "ms",
            fitted=_PACE,
        )
    )
    findings, whole = Findings(claims), _recalled(intact).count(4)
    if whole:
        findings.discrepancies.append(
            Discrepancy(
                "Networks that recall a whole plan of four",
                "none",
                f"{whole} of {len(intact)}",
                "The fourth action comes back near the motor threshold, and crosstalk can lift it.",
            )
        )
    return findings


def dimensions(runs: Runs, sizes: Sequence[int]) -> Findings:
    """Pointers that are really distributed get in each other's way in few dimensions."""
    by_size = {**{size: runs[size] for size in sizes}, DIMENSIONS: runs[_DISTRIBUTED]}
    successes = {
        length: {
            size: [each[LENGTHS[length]].outcome.success for each in subjects]
            for size, subjects in by_size.items()
        }
        for length in (2, 5)
    }
    name = "Success at length 5 rests on many dimensions"
    success = partial(_success, name, "near-orthogonal pointers", LENGTHS[5], group=_MECHANISMS)
    claim = success(runs[_DISTRIBUTED]).with_control(
        f"{sizes[0]} dimensions", success(runs[sizes[0]])
    )
    shares = ", ".join(
        f"{sum(each)} of {len(each)} at {size}" for size, each in successes[5].items()
    )
    figure = Figure(
        "Cutting the dimensions",
        "The distributed form, with the same neurons for each dimension. Bars are 95 % intervals.",
        partial(figures.draw_dimensions, successes=successes),
    )
    return Findings(
        [claim], figures=[figure], notes=[f"Success at length 5, by dimensions: {shares}."]
    )


def knowledge(runs: Runs, actions: int, objects: int) -> Findings:
    crowded = f"{actions:,} actions and {objects:,} added objects"
    success = partial(_success, group=_MECHANISMS)
    return Findings(
        [
            success("Success in another domain", "domain-general", "in_the_shed", runs["bicycle"]),
            success(f"Success at length 5 with {crowded}", "no loss", LENGTHS[5], runs["crowded"]),
        ],
        notes=[
            f"With {crowded}, it has {_size(runs['crowded'])}.",
            *_failures(runs["bicycle"], "bicycle"),
            *_failures(runs["crowded"], crowded),
        ],
    )


def _success(name: str, paper: float | str, task: str, subjects: Subjects, group: str) -> Claim:
    successes, total = len(_seconds(subjects, task)), len(subjects)
    needed = paper if isinstance(paper, float) else _LOWEST_SUCCESS
    low, high = proportion_interval(successes, total)
    return Claim(
        name,
        paper,
        measured=100 * successes / total,
        holds=100 * successes >= needed * total,
        criterion=f"at least {needed:g} % of trials reach the goal within 4 s",
        interval=(100 * low, 100 * high),
        unit="%",
        group=group,
        ran_on=SPIKES,
    )


def _time(length: int, seconds: Sequence[float], form: str) -> Claim:
    paper, spread = PAPER_SECONDS[length], PAPER_SPREAD[length]
    return mean_claim(
        f"Time at length {length}",
        paper,
        seconds or [None],
        lambda mean: abs(mean - paper) <= spread,
        f"the mean of successful trials is within the paper's SD, {spread:.2f} s, either way",
        form,
        "s",
    )


def _chains_backwards(subjects: Subjects) -> Claim:
    return share_claim(
        "Plans backwards until an action's needs are met (Fig. 2)",
        "chains backwards",
        [[plan.pushed for plan in each[LENGTHS[5]].plans[:1]] == [_BACKWARDS] for each in subjects],
        "the first plan at length 5 is boil, fill, put under the tap, unplug",
        _MECHANISMS,
    )


def _loses_depth(subjects: Subjects) -> Claim:
    return mean_claim(
        "Actions recalled from the stack before planning again",
        "1 to 3",
        _recalled(subjects),
        lambda mean: 1 <= mean <= 3,
        "of a sound plan of four, one to three on average",
        _MECHANISMS,
        fitted="the stack's radius",
    )


def _recalled(subjects: Subjects) -> list[int | None]:
    """From the first plan at length 4, if that has the four actions."""
    plans = [each[LENGTHS[4]].plans for each in subjects]
    return [made[0].popped if made and len(made[0].pushed) == 4 else None for made in plans]


def _seconds(subjects: Subjects, task: str) -> list[float]:
    return [each[task].outcome.seconds for each in subjects if each[task].outcome.success]


def _failures(subjects: Subjects, label: str) -> list[str]:
    failures = Counter(
        (task, attempt.outcome.failure)
        for each in subjects
        for task, attempt in each.items()
        if not attempt.outcome.success
    )
    return [f"{task}, {label}: {count} failed. {why}" for (task, why), count in failures.items()]


def _size(subjects: Subjects) -> str:
    attempts = [attempt for each in subjects for attempt in each.values()]
    size = f"{attempts[0].neurons:,} neurons"
    if not attempts[0].cores:
        return size
    cores, chips = max(a.cores for a in attempts), max(a.chips for a in attempts)
    return f"{size}, on up to {cores} cores of {chips} chip{'s' * (chips > 1)}"


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:.2f}" for value in values)
