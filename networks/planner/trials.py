"""Single runs of the planner, as jobs for a lab."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import nengo
import numpy as np

from spikeport.core.claims import Simulate
from spikeport.core.passive import make_passive
from spikeport.networks.planner.control import RULES
from spikeport.networks.planner.domain_file import load_domain
from spikeport.networks.planner.network import Planner
from spikeport.networks.planner.outcome import Outcome

_SHOWN_NEURONS = 24


@dataclass(frozen=True)
class Panel:
    """What an area represents over time, and the spikes of some of its neurons."""

    title: str
    names: list[str]
    times: np.ndarray
    similarities: np.ndarray
    spikes: np.ndarray


@dataclass(frozen=True)
class Attempt:
    outcome: Outcome
    neurons: int
    cores: int = 0
    """This and `chips` are 0 on a target that has none."""
    chips: int = 0
    panels: Sequence[Panel] = ()


def attempt(
    simulate: Simulate, domain: str, task: str, seed: int, background_objects: int = 0
) -> Attempt:
    planner = Planner(load_domain(domain), task, seed, background_objects)
    with simulate(planner) as simulator:
        return _report(planner, simulator)


def record(simulate: Simulate, domain: str, task: str, seed: int) -> Attempt:
    """An attempt, with what each area represents and the spikes of some of its neurons."""
    planner = Planner(load_domain(domain), task, seed)
    facts, actions = planner.pointers.facts, planner.pointers.actions
    thalamus, stack = planner.circuit.control.thalamus, planner.circuit.stack.state
    areas = {
        "Selected rule": (thalamus.output, list(RULES), np.eye(len(RULES)), thalamus),
        "Immediate goal": (
            planner.immediate_goal,
            facts.names,
            facts.vectors,
            planner.circuit.subgoals,
        ),
        "Planned action": (planner.action, actions.names, actions.vectors, planner.circuit.held),
        "Top of the stack": (stack.output, actions.names, actions.vectors, stack),
        "Motor system": (planner.motor, actions.names, actions.vectors, planner.circuit.sending),
    }
    with planner:
        probes = {
            title: (nengo.Probe(output, synapse=0.005), _spike_probes(network))
            for title, (output, _, _, network) in areas.items()
        }
    with simulate(planner) as simulator:
        result = _report(planner, simulator)
        data, times, panels = simulator.data, simulator.trange(), []
        for title, (value, spikes) in probes.items():
            _, names, vectors, _ = areas[title]
            fired = np.hstack([data[probe] for probe in spikes]) > 0
            panels.append(Panel(title, list(names), times, data[value] @ vectors.T, fired))
    return replace(result, panels=panels)


def _spike_probes(network: nengo.Network) -> list[nengo.Probe]:
    ensembles = network.all_ensembles[:_SHOWN_NEURONS]
    share = _SHOWN_NEURONS // len(ensembles)
    return [make_passive(nengo.Probe(each.neurons[:share])) for each in ensembles]


def _report(planner: Planner, simulator: Any) -> Attempt:
    outcome, details = planner.attempt(simulator), simulator.details()
    return Attempt(outcome, planner.n_neurons, details.get("cores", 0), details.get("chips", 0))
