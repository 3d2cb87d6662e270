"""The paper's fit and its comparison of models, and the recovery of known parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict

from scipy.stats import chi2

from spikeport.core.claims import EQUATIONS, Claim, Discrepancy, Findings, Lab, Simulate
from spikeport.networks.change_of_mind.behaviour import PEOPLE, UNWANTED, Behaviour
from spikeport.networks.change_of_mind.description import Parameters, in_condition
from spikeport.networks.change_of_mind.equations import run_equations
from spikeport.networks.change_of_mind.fitting import Fit, compare_models, fit

HIDDEN = Parameters(3.0, 35.0, 1.4, 1.8, 0.35, 1.2, -1.15, -0.65)
"""Known parameters to recover. Each is 15 % or more from where the search starts."""
_RECOVERY_CONDITIONS, _RECOVERY_TRIALS, _RECOVERED = ("test", "conflict"), 3_000, 0.1
_PAPER_AIC = {"full": 31.64, "no noise control": 35.58, "no costs": 47.05}
_GROUP = "fitting"


def fitting_findings(lab: Lab) -> Findings:
    models, fits = lab.map(run_fit, [{"task": "people"}, {"task": "recovery"}])
    full = models["full"]
    recovery = fits["recovered"]
    recovered = asdict(recovery.parameters)
    errors = {name: abs(recovered[name] / true - 1) for name, true in asdict(HIDDEN).items()}
    found = [name for name, error in errors.items() if error <= _RECOVERED]
    excess, allowed = recovery.deviance - fits["true"].deviance, chi2.ppf(0.95, len(errors))
    claims = [
        Claim(
            "A fit to simulated trials does as well as their true parameters",
            "not tested",
            excess,
            bool(excess < allowed),
            f"Its G² exceeds theirs by under {allowed:.1f}",
            unit="G²",
            group=_GROUP,
            ran_on=EQUATIONS,
            fitted="eight parameters, by this run",
        ),
    ]
    notes = [
        f"Fitted to the participants: {_listed(asdict(full.parameters))}. "
        f"The mean reaction time is then {full.predicted['test']['rt']:.0f} ms, and χ² is "
        f"{full.deviance:.1f}. That is no test of the model: {len(full.free)} parameters fitted to "
        f"{len(PEOPLE) + len(UNWANTED)} measures leave no degree of freedom.",
        f"Hidden parameters: {_listed(asdict(HIDDEN))}. Recovered from {_RECOVERY_TRIALS:,} test "
        f"and as many conflict trials: {_listed(recovered)}. "
        f"Within {100 * _RECOVERED:g} %: {', '.join(found) or 'none'}.",
    ]
    return Findings(claims, [_model_comparison(models)], notes=notes)


def run_fit(simulate: Simulate, task: str) -> dict[str, Fit]:
    """Only the equations are fitted, so nothing is simulated on the target."""
    if task == "people":
        return compare_models()
    behaviour = Behaviour(
        {
            name: run_equations(*in_condition(HIDDEN, name), trials=_RECOVERY_TRIALS, seed=1)
            for name in _RECOVERY_CONDITIONS
        }
    )
    truth = fit(behaviour, fixed=asdict(HIDDEN))
    return {"recovered": fit(behaviour, generations=60), "true": truth}


def _model_comparison(models: Mapping[str, Fit]) -> Discrepancy:
    def relative(aic: Mapping[str, float]) -> str:
        return " and ".join(f"{aic[name] - aic['full']:+.1f}" for name in list(_PAPER_AIC)[1:])

    ours = {name: models[name].aic for name in _PAPER_AIC}
    odds = math.exp((ours["full"] - ours["no costs"]) / 2)
    return Discrepancy(
        "AIC without noise control and without costs, above the full model's",
        relative(_PAPER_AIC),
        relative(ours),
        f"The model without costs is {odds:.2g} times as likely as the full one, not 0.0005 "
        "times. Fitted afresh, it can meet Experiment 1's means, in which distance never varies. "
        "The paper does not give its likelihood; ours weighs each mean by its standard error.",
    )


def _listed(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:.3g}" for name, value in parameters.items())
