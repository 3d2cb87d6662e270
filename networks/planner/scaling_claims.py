"""What the paper says about scaling, beside our analysis. It gives plots there, not numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from spikeport.core.claims import EQUATIONS, Claim, Figure, Findings, Lab
from spikeport.networks.planner import figures, scaling
from spikeport.networks.planner.scaling import Retrieval

_USUAL_MEAN = 2
_HIGH = 0.9

_claim = partial(Claim, group="vectors, without neurons", ran_on=EQUATIONS)


def add_scaling(findings: Findings, lab: Lab, seed: int) -> None:
    means = [2, 6, 10] if lab.quick else [1, 2, 4, 6, 8, 10]
    jobs = [{"dimensions": size, "means": means, "seed": seed} for size in scaling.DIMENSIONS]
    results = dict(zip(scaling.DIMENSIONS, lab.map(scaling.analyse, jobs), strict=True))
    usual = results[500][means.index(_USUAL_MEAN)]
    findings.claims += _overlap_claims(usual) + _precision_claims(results, means)
    objects, exact, actions = (np.mean(_overall(results, n)) for n in ("object", "exact", "action"))
    findings.notes.append(
        f"The mean precision for objects is {objects:.2f}. A wrong object brings its actions "
        f"along, which alone would give {exact:.2f} for actions. With the crosstalk in the sum of "
        f"objects, which the paper suggests as the reason, it is {actions:.2f}."
    )
    findings.figures += [
        Figure(
            "Matches and partial matches (Fig. 3)",
            "500 random queries against 25,000 objects of 500 dimensions, which have two "
            "locations and two goals on average.",
            partial(figures.draw_overlap, histograms=usual.histograms),
        ),
        Figure(
            "Precision of retrieval (Fig. 4)",
            "25,000 objects, 10,000 actions, 250 locations, 1,000 goals and 2,500 effects. Each "
            "threshold keeps 90 % of the correct entries that reach it.",
            partial(figures.draw_precision, means=means, results=results),
        ),
    ]


def _overlap_claims(result: Retrieval) -> list[Claim]:
    unrelated, _, matching = map(float, result.score_means)
    ranges = result.score_ranges
    gap = float(ranges[2][0] - ranges[0][1])
    return [
        _claim("Inner product of matches", 2.0, matching, abs(matching - 2) < 0.1, "within 0.1"),
        _claim("Inner product of non-matches", 0.0, unrelated, abs(unrelated) < 0.1, "within 0.1"),
        _claim("Gap between matches and non-matches", "no overlap", gap, gap > 0, "above 0"),
    ]


def _overall(results: Mapping[int, Sequence[Retrieval]], name: str) -> list[float]:
    return [float(np.mean([row.precision[name] for row in rows])) for rows in results.values()]


def _precision_claims(
    results: Mapping[int, Sequence[Retrieval]], means: Sequence[int]
) -> list[Claim]:
    overall = partial(_overall, results)

    def listed(values: Sequence[float]) -> str:
        return ", ".join(f"{value:.2f}" for value in values)

    span = f"mean over {means[0]} to {means[-1]} locations and goals"
    claims = []
    for kind in ("object", "action"):
        values = overall(kind)
        claims.append(
            _claim(
                f"Precision of {kind}s at 250, 500 and 1,000 dimensions",
                "rises",
                listed(values),
                all(low < high for low, high in pairwise(values)),
                f"the {span} rises with each",
            )
        )
    worst = float(min(row.precision["action"] for row in results[1000]))
    located, afforded, objects = map(overall, ("located", "action", "object"))
    return [
        *claims,
        _claim(
            "Precision of actions against that of objects",
            "lower",
            f"{listed(afforded)} against {listed(objects)}",
            sum(afforded) < sum(objects),
            f"the {span} and all dimensions is lower",
            fitted="the reading of the action queries",
        ),
        _claim(
            "Lowest precision of actions at 1,000 dimensions",
            "fairly high",
            worst,
            worst >= _HIGH,
            f"at least {_HIGH}",
        ),
        _claim(
            "Precision of queries by effect and location",
            "somewhat better",
            f"{listed(located)} against {listed(afforded)}",
            sum(located) > sum(afforded),
            f"the {span} and all dimensions is above that of queries by effect and objects",
        ),
    ]
