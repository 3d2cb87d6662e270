"""The six brain areas of Schröder, Stewart & Thagard (2014), and their memory."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import nengo
import nengo_spa as spa
import numpy as np

from spikeport.core.errors import InputError, unknown_name
from spikeport.networks._area import (
    EVEN,
    QUIET,
    Area,
    add_silencer,
    require_count,
    require_dimensions,
)
from spikeport.networks.intention import deliberation
from spikeport.networks.intention.gates import ValueGate, closed_until
from spikeport.networks.intention.memory import FAST, ROLES, Memory, role_matrices
from spikeport.networks.intention.rules import (
    DELIBERATION,
    PAPER_RULES,
    PATHWAY_GAINS,
    VALUES,
    Rule,
    conditions,
    detectors,
    effects,
    vectors_of,
    words_in,
    words_of,
)

PATHWAYS = (
    *PATHWAY_GAINS,
    "amygdala->sma",
    "acc->sma",
    "thalamus->sma",
    "areas->memory",
    "memory->memory",
    "memory->areas",
)
SYNAPSES = {"pfc": 0.02, "amygdala": FAST, "acc": FAST, "sma": 0.05}
"""Seconds. Every input of an area passes through the same synapse as its feedback."""
ACTING_RATE = 9.5
"""Per second and unit of value: how fast the SMA approaches the ACC's pattern."""
VETO_VALUE = -0.2
HESITATION = 2.0
"""Value withheld from an action while a chain of thoughts is under way."""
HESITATION_SYNAPSE = 0.03
REPLAY_GAINS = {"pfc": 0.8, "acc": 0.5, "sma": 0.5}


class Intention(spa.Network):
    """Turns a scene (`input`) into an action (`output`), by habit and by deliberation.

    `vocab` is a vocabulary or a number of dimensions. Words that the rules name and it lacks are
    added, as are the roles SENSORY, PFC, ACC and SMA. `scale` multiplies the neurons of every
    area. `sparse=False` gives the sensory area, PFC, amygdala and ACC neurons that also fire at
    rest. `cut` names pathways to leave out.

    Two scalar inputs rest at 0. `remember` at 1 for 0.15 s stores the present brain state as an
    implementation intention. `clear` at 1 for 0.15 s empties the PFC and the SMA.
    """

    def __init__(
        self,
        rules: Iterable[Rule] = PAPER_RULES,
        vocab: spa.Vocabulary | int = 64,
        *,
        scale: int = 1,
        sparse: bool = True,
        cut: Iterable[str] = (),
        label: str | None = "intention",
        seed: int | None = None,
        add_to_container: bool | None = None,
    ) -> None:
        # Checked first, so that a refused model is not left half built inside the user's.
        checked_rules, checked_cut = _checked_rules(rules), _checked_cut(cut)
        scale = require_count("scale", scale)
        require_dimensions("vocab", vocab, least=16)
        super().__init__(label=label, seed=seed, add_to_container=add_to_container)
        self.rules = checked_rules
        self.cut = checked_cut
        self.vocab = (
            vocab if isinstance(vocab, spa.Vocabulary) else self.vocabs.get_or_create(vocab)
        )
        _complete(self.vocab, self.rules)
        with self:
            self._add_areas(scale, QUIET if sparse else EVEN)
            self._add_transitions()
            self._add_basal_ganglia(scale)
            self._add_action_gate(scale)
            self._add_memory(scale)
        self.input = self.sensory.input
        self.output = self.sma.output

    def _add_areas(self, scale: int, intercepts: tuple[float, float]) -> None:
        vocab = self.vocab
        area = partial(Area, vocab, intercepts=intercepts)
        self.sensory = area(16 * scale, magnitude=1.5, label="sensory")
        self.pfc = area(26 * scale, magnitude=1.8, label="pfc")
        self.amygdala = area(16 * scale, magnitude=1.6, label="amygdala")
        self.acc = area(14 * scale, label="acc")
        self.sma = Area(vocab, 20 * scale, width=2, intercepts=(-0.9, 0.9), label="sma")

        width = self.pfc.parts[0][1].dimensions
        self.pfc.add_feedback(SYNAPSES["pfc"], partial(_held, np.sqrt(width / vocab.dimensions)))
        self.sma.add_feedback(SYNAPSES["sma"])
        self.clear = nengo.Node(size_in=1, label="clear")
        self._sma_silencer = add_silencer(self.sma)
        for silencer in (add_silencer(self.pfc), self._sma_silencer):
            nengo.Connection(self.clear, silencer, synapse=FAST)

    def _add_transitions(self) -> None:
        for pathway in dict.fromkeys(rule.pathway for rule in self.rules):
            if pathway != DELIBERATION:
                source, _, destination = pathway.partition("->")
                about = (pathway, self.rules, self.vocab)
                self._link(
                    pathway,
                    getattr(self, source).output,
                    getattr(self, destination).input,
                    effects(*about) @ conditions(*about),
                    SYNAPSES[destination],
                )

    def _add_basal_ganglia(self, scale: int) -> None:
        """One channel for each deliberative rule, and a last one that wins when none applies."""
        channels = 1 + sum(rule.pathway == DELIBERATION for rule in self.rules)
        if channels == 1:
            self.basal_ganglia = self.thalamus = None
            return
        about = (DELIBERATION, self.rules, self.vocab)
        ganglia = nengo.networks.BasalGanglia(channels, 32 * scale, label="basal_ganglia")
        thalamus = nengo.networks.Thalamus(
            channels, 40 * scale, mutual_inhib=1.5, threshold=0.1, label="thalamus"
        )
        _tune_channels_alike(ganglia, thalamus)
        at_rest = [deliberation.RULE_UTILITY] * (channels - 1) + [deliberation.IDLE_UTILITY]
        nengo.Connection(nengo.Node(at_rest, label="utilities"), ganglia.input, synapse=None)
        utilities = deliberation.utilities(self.rules, self.vocab)
        nengo.Connection(self.pfc.output, ganglia.input[:-1], transform=utilities, synapse=FAST)
        nengo.Connection(ganglia.output, thalamus.input, synapse=FAST)
        self._link(
            DELIBERATION, thalamus.output[:-1], self.pfc.input, effects(*about), SYNAPSES["pfc"]
        )
        self.basal_ganglia, self.thalamus = ganglia, thalamus

    def _add_action_gate(self, scale: int) -> None:
        """The SMA moves toward the ACC's pattern, at a speed set by the amygdala's verdict."""
        gate = ValueGate(self.vocab.dimensions, 20 * scale, label="action_gate")
        good, bad = detectors(vectors_of(VALUES, self.vocab))
        self._link("amygdala->sma", self.amygdala.output, gate.value, [good - bad], FAST)
        veto = closed_until(VETO_VALUE, self._sma_silencer, "veto")
        self._link("amygdala->sma", self.amygdala.output, veto, [good - bad], FAST)
        if self.thalamus is not None and any(unfinished := deliberation.unfinished(self.rules)):
            weights = -HESITATION * np.array([[*unfinished, False]])
            self._link(
                "thalamus->sma", self.thalamus.output, gate.value, weights, HESITATION_SYNAPSE
            )
        self._link("acc->sma", self.acc.output, gate.input, 1.0, FAST)
        nengo.Connection(self.sma.output, gate.input, transform=-1, synapse=FAST)
        synapse = SYNAPSES["sma"]
        nengo.Connection(
            gate.output, self.sma.input, transform=ACTING_RATE * synapse, synapse=synapse
        )

    def _add_memory(self, scale: int) -> None:
        # The SMA holds the ACC's words.
        words = {area: words_in(area.replace("sma", "acc"), self.rules) for area in ROLES}
        known = {area: vectors_of(words[area], self.vocab) for area in ROLES}
        bind, unbind = role_matrices(self.vocab, known)
        holding = "memory->memory" not in self.cut
        memory = self.memory = Memory(self.vocab, unbind["sensory"], scale, holding, "memory")
        self.remember = memory.remember
        nengo.Connection(self.sensory.output, memory.scene, synapse=None)
        nengo.Connection(self.sensory.add_energy(), memory.scene_energy, synapse=None)
        for area in ROLES:
            self._link("areas->memory", getattr(self, area).output, memory.state, bind[area], None)
        for area, gain in REPLAY_GAINS.items():
            destination = getattr(self, area).input
            self._link(
                "memory->areas", memory.correction, destination, gain * unbind[area], SYNAPSES[area]
            )

    def _link(
        self, pathway: str, pre: Any, post: Any, transform: Any, synapse: float | None
    ) -> None:
        if pathway not in self.cut:
            nengo.Connection(pre, post, transform=transform, synapse=synapse, label=pathway)


def _tune_channels_alike(*networks: nengo.Network) -> None:
    """Give every channel of a nucleus the same tuning curves.

    Drawn apart, their decoding errors outweigh the spikes' noise and break every tie the same way.
    """
    nuclei = [nucleus for network in networks for nucleus in network.networks]
    for index, nucleus in enumerate(nuclei):
        for ensemble in nucleus.ea_ensembles:
            ensemble.seed = index


def _held(limit: float, x: np.ndarray) -> np.ndarray:
    """`x`, shortened to `limit`: the PFC holds one unit of thought, which patterns must share."""
    return x * limit / max(float(np.linalg.norm(x)), limit)


def _checked_rules(rules: Iterable[Rule]) -> tuple[Rule, ...]:
    listed = tuple(rules) if isinstance(rules, Iterable) else (rules,)
    for rule in listed:
        if not isinstance(rule, Rule):
            raise InputError(
                f"{rule!r} is not a rule.", "Write Rule('sensory->acc', 'OFFER', 'TAKE')."
            )
        if taken := {rule.when, rule.then} & set(ROLES.values()):
            raise InputError(f"{taken.pop()} names a role in the memory.", "Choose another word.")
    return tuple(dict.fromkeys(listed))


def _checked_cut(cut: Iterable[str]) -> frozenset[str]:
    pathways = frozenset([cut] if isinstance(cut, str) else cut)
    for pathway in pathways - set(PATHWAYS):
        raise unknown_name("pathway", str(pathway), PATHWAYS)
    return pathways


def _complete(vocab: spa.Vocabulary, rules: tuple[Rule, ...]) -> None:
    with warnings.catch_warnings():
        # The rules' detectors allow for chance overlap between pointers.
        warnings.filterwarnings("ignore", "Could not create a semantic pointer")
        for word in words_of(rules):
            if word not in vocab:
                vocab.populate(word)
        for role in ROLES.values():
            if role not in vocab:
                vocab.populate(f"{role}.unitary()")
