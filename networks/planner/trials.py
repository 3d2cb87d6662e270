"""Single runs of the planner, as jobs for a lab."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import nengo
import numpy as np

from spikeport.core.claims import Simulate
from spikeport.core.passive import make_passive
from spikeport.networks.planner.control import RULES
from spikeport.networks.planner.domain_file import load_domain
from spikeport.networks.planner.network import Planner

_SHOWN_NEURONS = 24


def attempt(
    simulate: Simulate, domain: str, task: str, seed: int, background_objects: int = 0
) -> dict[str, Any]:
    planner = Planner(load_domain(domain), task, seed, background_objects)
    with simulate(planner) as simulator:
        return _report(planner, simulator)


def record(simulate: Simulate, domain: str, task: str, seed: int) -> dict[str, Any]:
    """An attempt, with what each area represents and the spikes of some of its neurons."""
    planner = Planner(load_domain(domain), task, seed)
    facts, actions = planner.pointers.facts, planner.pointers.actions
    thalamus, stack = planner.control.thalamus, planner.stack.state
    areas = {
        "Selected rule": (thalamus.output, list(RULES), np.eye(len(RULES)), thalamus),
        "Immediate goal": (planner.immediate_goal, facts.names, facts.vectors, planner.subgoals),
        "Planned action": (planner.action, actions.names, actions.vectors, planner.held),
        "Top of the stack": (stack.output, actions.names, actions.vectors, stack),
        "Motor system": (planner.motor, actions.names, actions.vectors, planner.sending),
    }
    with planner:
        probes = {
            title: (nengo.Probe(output, synapse=0.005), _spike_probes(network))
            for title, (output, _, _, network) in areas.items()
        }
    with simulate(planner) as simulator:
        result = _report(planner, simulator)
        data, result["times"] = simulator.data, simulator.trange()
        result["panels"] = [[title, area[1]] for title, area in areas.items()]
        for title, (value, spikes) in probes.items():
            result[f"trace {title}"] = data[value] @ areas[title][2].T
            result[f"spikes {title}"] = np.hstack([data[probe] for probe in spikes]) > 0
    return result


def _spike_probes(network: nengo.Network) -> list[nengo.Probe]:
    ensembles = network.all_ensembles[:_SHOWN_NEURONS]
    share = _SHOWN_NEURONS // len(ensembles)
    return [make_passive(nengo.Probe(each.neurons[:share])) for each in ensembles]


def _report(planner: Planner, simulator: Any) -> dict[str, Any]:
    outcome, details = planner.attempt(simulator), simulator.details()
    size = {"neurons": planner.n_neurons}
    size |= {unit: details[unit] for unit in ("cores", "chips") if unit in details}
    return {**asdict(outcome), "actions": list(outcome.actions), **size}
