"""Pads a domain with random knowledge, to see how the planner scales."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spikeport.networks.planner.domain import Action, Domain, Thing

_SHARE_AT_HAND, _SHARE_OF_RIVALS = 0.1, 0.02


def with_actions(domain: Domain, total: int, seed: int) -> Domain:
    """The domain with `total` actions. Each new one brings a new fact, and has up to two needs.

    Most bring an object of their own too. To tempt the planner, a tenth use the domain's objects,
    and a fiftieth have one of the domain's effects but an object that is somewhere else.
    """
    rng = np.random.RandomState(seed)
    objects, actions, facts = dict(domain.objects), dict(domain.actions), list(domain.facts)
    for number in range(len(actions), total):
        needs = {facts[index]: 1.0 for index in rng.randint(len(facts), size=rng.randint(3))}
        facts.append(f"other fact {number}")
        effects, tool, kind = [facts[-1]], f"other object {number}", rng.rand()
        if kind < _SHARE_AT_HAND:
            tool = list(domain.objects)[rng.randint(len(domain.objects))]
        else:
            objects[tool] = Thing(("elsewhere",), (facts[-1],))
        if kind > 1 - _SHARE_OF_RIVALS:
            effects.append(domain.facts[rng.randint(len(domain.facts))])
        actions[f"other action {number}"] = Action(tuple(effects), (), tool, needs)
    return replace(
        domain,
        locations=(*domain.locations, "elsewhere"),
        facts=tuple(facts),
        objects=objects,
        actions=actions,
    )
