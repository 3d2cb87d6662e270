"""Runs of the planner, as jobs for a lab."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import nengo
import numpy as np

from spikeport.core.claims import Simulate
from spikeport.core.passive import make_passive
from spikeport.networks.planner.control import RULES
from spikeport.networks.planner.crowding import with_actions
from spikeport.networks.planner.domain_file import load_domain
from spikeport.networks.planner.lesions import LESIONS
from spikeport.networks.planner.network import Planner
from spikeport.networks.planner.outcome import Outcome
from spikeport.networks.planner.plans import Plan, read_plans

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
    plans: Sequence[Plan] = ()
    panels: Sequence[Panel] = ()


def subject(
    simulate: Simulate,
    seed: int,
    tasks: Sequence[str],
    domain: str = "kitchen",
    actions: int = 0,
    lesion: str = "",
    **options: Any,
) -> dict[str, Attempt]:
    """One network's attempts at tasks that share a location and a goal, with a reset between.

    `actions` pads the domain to that many. `options` are `Planner`'s.
    """
    known = load_domain(domain)
    planner = Planner(
        with_actions(known, actions, seed) if actions else known, tasks[0], seed, **options
    )
    if lesion:
        LESIONS[lesion](planner)
    probes = []
    if planner.form == "distributed" and not actions:
        with planner:
            outputs = planner.circuit.control.selected, planner.circuit.consequences.output
            probes = [nengo.Probe(output, synapse=0.005) for output in outputs]
    attempts: dict[str, Attempt] = {}
    with simulate(planner) as simulator:
        for name in tasks:
            task = planner.world.output.staged = known.task(name)
            if (task.location, task.goal) != (planner.task.location, planner.task.goal):
                raise ValueError(f"{name} has another location or goal than {tasks[0]}.")
            if attempts:
                simulator.reset()
            attempts[name] = _report(planner, simulator)
            if probes:
                rules, planned = (simulator.data[probe] for probe in probes)
                plans = read_plans(simulator.trange(), rules, planned, list(known.actions))
                attempts[name] = replace(attempts[name], plans=plans)
    return attempts


def record(simulate: Simulate, task: str, seed: int) -> Attempt:
    """An attempt, with what each area represents and the spikes of some of its neurons."""
    planner = Planner(load_domain("kitchen"), task, seed, form="distributed")
    circuit, facts, actions = planner.circuit, planner.pointers.facts, planner.pointers.actions
    keys = circuit.action_keys
    areas = {
        "Selected rule": (circuit.control.thalamus, RULES, np.eye(len(RULES))),
        "Immediate goal": (circuit.goals.state, facts.names, facts.vectors),
        "Action in mind": (circuit.held.state, actions.names, keys),
        "Top of the stack": (circuit.stack.state, actions.names, keys),
        "Motor system": (circuit.sending, actions.names, np.eye(len(actions))),
    }
    with planner:
        probes = {
            title: (nengo.Probe(area.output, synapse=0.005), _spike_probes(area))
            for title, (area, _, _) in areas.items()
        }
    with simulate(planner) as simulator:
        result = _report(planner, simulator)
        data, times, panels = simulator.data, simulator.trange(), []
        for title, (value, spikes) in probes.items():
            _, names, vectors = areas[title]
            fired = np.hstack([data[probe] for probe in spikes]) > 0
            panels.append(Panel(title, list(names), times, data[value] @ vectors.T, fired))
    return replace(result, panels=panels)


def _spike_probes(network: nengo.Network) -> list[nengo.Probe]:
    share = -(-_SHOWN_NEURONS // len(network.all_ensembles))
    return [
        make_passive(nengo.Probe(each.neurons[:: each.n_neurons // share]))
        for each in network.all_ensembles
    ]


def _report(planner: Planner, simulator: Any) -> Attempt:
    outcome, details = planner.attempt(simulator), simulator.details()
    return Attempt(outcome, planner.n_neurons, details.get("cores", 0), details.get("chips", 0))
