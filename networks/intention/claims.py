"""What the paper's section 4 says, judged on the measures of several networks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from spikeport.core.claims import Claim, Discrepancy
from spikeport.networks._evidence import mean_claim, share_claim
from spikeport.networks.intention.measures import CLEAR_VALENCE, LONG_WAIT, Measures, Result
from spikeport.networks.intention.task import FREE, GESTURES, THRESHOLD

Networks = Sequence[Mapping[str, Measures]]

FORCED = {"forced A": "MAKE_A", "forced B": "MAKE_B"}
COPIED = "A shown gesture is copied"
CHOSEN = "A free choice gives one gesture"
VARIED = "One network gives both free answers"
DISTINCT = "Two pointers fire differently, at a like mean rate"
PFC_ACTIVE = "The PFC is more active when choosing"
GANGLIA_ACTIVE = "The basal ganglia are more active when choosing"
DRINK = "An offered drink is taken"
SPEEDED = "The PFC speeds the taking of the drink"
SAME_PROPOSAL = "Both offers give the ACC the same pattern"
TURNS = "The amygdala goes from GOOD to BAD"
HELD = "Deliberation holds the SMA back"
LOADED = "Under load, the cigarette is taken"
CROWDED = "Under load, SMOKE stays much weaker than WORK"
PLANNED = "An implementation intention holds under load"
REPLAYED = "The cue brings the stored thought back"
GENERIC = "The memory stores a pointer that no rule names"
LASTING = f"The intention still holds after {LONG_WAIT:g} s"


def claims(results: Sequence[Result], habits: Sequence[Result]) -> list[Claim]:
    """`habits` are the same seeds' results with the PFC cut off from the amygdala."""
    networks = [result.trials for result in results]
    return [
        *_choice_claims(networks),
        *_activity_claims(networks),
        *_drink_claims(networks, [result.trials for result in habits]),
        *_smoke_claims(networks),
        *load_claims([network["smoke under load"] for network in networks]),
        *_plan_claims(results),
    ]


def _choice_claims(networks: Networks) -> list[Claim]:
    group = "simulation 1"
    answers = [{network[name].answer for name in FREE} for network in networks]
    varied = [given >= set(GESTURES) for given in answers]
    return [
        share_claim(
            COPIED,
            "always",
            [all(n[name].answer == due for name, due in FORCED.items()) for n in networks],
            "the ACC ends on the shown gesture alone, for both gestures",
            group,
        ),
        share_claim(
            CHOSEN,
            "always",
            [given <= set(GESTURES) for given in answers],
            f"the ACC ends on exactly one gesture, in all {len(FREE)} free choices",
            group,
        ),
        replace(
            share_claim(VARIED, "by noise", varied, "", group),
            # Even a fair coin gives one answer throughout now and then.
            holds=2 * sum(varied) >= len(varied),
            criterion=f"At least half of the networks give both in {len(FREE)} free choices",
        ),
    ]


def _activity_claims(networks: Networks) -> list[Claim]:
    group = "simulation 1"

    def rate(network: Mapping[str, Measures], area: str, names: Iterable[str]) -> float:
        return max(float(np.mean([network[name].rates[area] for name in names])), 1.0)

    def more_active(name: str, area: str, least: float, fitted: str = "") -> Claim:
        return mean_claim(
            name,
            "more active",
            [rate(n, area, FREE) / rate(n, area, FORCED) for n in networks],
            lambda ratio: ratio > least,
            f"The firing rate in free trials is over {least} times that in forced ones",
            group,
            "times",
            fitted=fitted,
        )

    seen = [[network[name].rates["sensory"] for name in FORCED] for network in networks]
    return [
        share_claim(
            DISTINCT,
            "Fig. 4",
            [np.corrcoef(a, b)[0, 1] < 0.5 and abs(a.mean() / b.mean() - 1) < 0.1 for a, b in seen],
            "the sensory neurons' rates correlate by under 0.5, and their means are within 10 %",
            group,
        ),
        more_active(PFC_ACTIVE, "pfc", 1.5, fitted="the areas' sparse tuning"),
        more_active(GANGLIA_ACTIVE, "basal_ganglia", 1.1),
    ]


def _drink_claims(networks: Networks, habits: Networks) -> list[Claim]:
    group = "simulation 2"
    drinks = [network["drink"] for network in networks]
    latencies = np.array([drink.latency for drink in drinks], dtype=float)
    by_habit = np.array([network["drink"].latency for network in habits], dtype=float)
    return [
        share_claim(
            DRINK,
            "taken",
            [drink.answer == "TAKE" for drink in drinks],
            "the SMA comes to hold TAKE",
            group,
        ),
        mean_claim(
            "The drink is taken about 0.1 s after the offer",
            0.1,
            latencies,
            lambda seconds: 0.05 <= seconds <= 0.15,
            "The mean is between 0.05 and 0.15 s",
            group,
            "s",
            fitted="the SMA's speed",
        ),
        mean_claim(
            SPEEDED,
            "faster",
            1000 * (by_habit - latencies),
            lambda milliseconds: milliseconds > 20,
            "It is taken over 20 ms sooner than with the PFC cut off from the amygdala",
            group,
            "ms",
        ),
    ]


def _smoke_claims(networks: Networks) -> list[Claim]:
    group = "simulation 3"
    smokes = [network["smoke"] for network in networks]

    def same_proposal(drink: Measures, smoke: Measures) -> bool:
        apart = np.linalg.norm(smoke.proposal - drink.proposal)
        return drink.proposed and bool(apart < 0.25 * np.linalg.norm(drink.proposal))

    return [
        share_claim(
            SAME_PROPOSAL,
            "the same",
            [same_proposal(network["drink"], network["smoke"]) for network in networks],
            "the ACC ends on TAKE, in vectors under a quarter of their length apart",
            group,
        ),
        share_claim(
            TURNS,
            "GOOD, then BAD",
            [smoke.liked_after is not None and smoke.disliked for smoke in smokes],
            f"GOOD leads by {CLEAR_VALENCE}, and BAD ends ahead by as much",
            group,
        ),
        share_claim(
            HELD,
            "not taken",
            [smoke.held_back for smoke in smokes],
            "the ACC holds TAKE and the SMA never does",
            group,
            fitted="the pathways' gains and the SMA's speed",
        ),
    ]


def load_claims(offers: Sequence[Measures]) -> list[Claim]:
    """Simulation 4's claims, on one offer of a cigarette to each network."""
    group = "simulation 4"
    return [
        share_claim(
            LOADED,
            "taken",
            [offer.answer == "TAKE" for offer in offers],
            "the SMA comes to hold TAKE",
            group,
            fitted="the pathways' gains",
        ),
        mean_claim(
            CROWDED,
            "much weaker",
            [o.thoughts["SMOKE"] / max(o.thoughts["WORK"], THRESHOLD) for o in offers],
            lambda ratio: ratio < 0.5,
            f"The PFC ends on under half as much SMOKE as WORK (taken as at least {THRESHOLD})",
            group,
            fitted="the pathways' gains",
        ),
    ]


def _plan_claims(results: Sequence[Result]) -> list[Claim]:
    group = "simulation 5"
    planned = [result.trials["smoke with intention"] for result in results]
    return [
        share_claim(
            PLANNED,
            "not taken",
            [trial.resisted_under_load for trial in planned],
            "the PFC is on WORK at the offer, the ACC holds TAKE and the SMA never does",
            group,
            fitted="the replay's gains",
        ),
        share_claim(
            REPLAYED,
            "Fig. 9",
            [t.thoughts["UNHEALTHY"] > max(t.thoughts["WORK"], THRESHOLD) for t in planned],
            "the PFC ends on UNHEALTHY, with less of WORK",
            group,
            fitted="the replay's gains",
        ),
        share_claim(
            "The intention acts only on its cue",
            "not tested",
            [result.trials["drink with intention"].answer == "TAKE" for result in results],
            "a drink offered under the same load is still taken",
            group,
        ),
        mean_claim(
            GENERIC,
            "any pointer",
            [result.novel_kept for result in results],
            lambda similarity: similarity > THRESHOLD,
            f"Nine trials later, its mean similarity in the memory is over {THRESHOLD}",
            group,
        ),
    ]


def discrepancies(results: Sequence[Result]) -> list[Discrepancy]:
    """What the paper reads off its charts that is not so here."""
    times = [result.trials["drink"].liked_after for result in results]
    if None in times:
        return []
    return [
        Discrepancy(
            "The amygdala responds about 0.05 s after the offer of a drink",
            "0.05 s",
            f"{np.mean(np.array(times)):.3f} s",
            f"This is when GOOD first leads by {CLEAR_VALENCE}. The sight of the drink reaches the "
            "amygdala through two synapses of 5 ms. The paper gives no time constants for it.",
        )
    ]


def lasting_claim(networks: Networks) -> Claim:
    """The claim on the results of `run_long_wait`."""
    return share_claim(
        LASTING,
        "in future",
        [
            network["smoke with intention"].resisted_under_load
            and network["drink with intention"].answer == "TAKE"
            for network in networks
        ],
        "the cigarette is then left under load, and a drink is still taken",
        "simulation 5",
    )
