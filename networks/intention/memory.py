"""The memory that binds a brain state into one pointer, and replays it on its cue."""

from __future__ import annotations

from collections.abc import Mapping

import nengo
import nengo_spa as spa
import numpy as np

from spikeport.networks._area import QUIET, Area, add_silencer
from spikeport.networks.intention.gates import closed_until
from spikeport.networks.intention.latches import Latches
from spikeport.networks.intention.rules import detectors

ROLES = {"sensory": "SENSORY", "pfc": "PFC", "acc": "ACC", "sma": "SMA"}
FAST = 0.005
LONGEST_STATE = 2.6
EXPLAINED_SHARE = 0.6
"""A scene is the cue if their squared distance is clearly under this share of its energy."""


def role_matrices(
    vocab: spa.Vocabulary, known: Mapping[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """For each area, the matrices that bind its vector to its role and that unbind it.

    Unbinding is circular correlation, less the crosstalk of the patterns `known` in each area
    (as rows). Left in, that crosstalk is a quarter of the signal at 64 dimensions.
    """
    bind = {area: vocab[role].get_binding_matrix() for area, role in ROLES.items()}
    bound = np.vstack([known[area] @ bind[area].T for area in ROLES])
    unbind = {area: bind[area].T for area in ROLES}
    # With too many patterns the correction would add more noise than it removes.
    if 0 < len(bound) <= 0.75 * vocab.dimensions:
        for area in ROLES:
            wanted = np.vstack([known[other] * (other == area) for other in ROLES])
            unbind[area] = unbind[area] + (wanted.T - unbind[area] @ bound.T) @ detectors(bound)
    return bind, unbind


class Memory(spa.Network):
    """Stores `state` while `remember` is 1. While the scene is the stored cue, `correction` is
    the stored state less the present one.

    `cue_of` is the matrix that takes the sensory part out of a state.
    """

    def __init__(
        self, vocab: spa.Vocabulary, cue_of: np.ndarray, scale: int, holding: bool, label: str
    ) -> None:
        super().__init__(label=label)
        with self:
            self.state = nengo.Node(size_in=vocab.dimensions, label="state")
            self.scene = nengo.Node(size_in=vocab.dimensions, label="scene")
            self.scene_energy = nengo.Node(size_in=1, label="scene_energy")
            self.remember = nengo.Node(size_in=1, label="remember")

            self.store = Latches(vocab.dimensions, 8 * scale, LONGEST_STATE, holding, "store")
            nengo.Connection(self.remember, self.store.erase, synapse=None)

            writer = Area(vocab, 16 * scale, magnitude=LONGEST_STATE, label="writer")
            nengo.Connection(self.state, writer.input, synapse=FAST)
            nengo.Connection(writer.output, self.store.input, synapse=None)
            write_gate = closed_until(0.6, add_silencer(writer), "write_gate")
            nengo.Connection(self.remember, write_gate, synapse=FAST)

            mismatch = Area(
                vocab, 10 * scale, magnitude=1.7, width=4, intercepts=QUIET, label="mismatch"
            )
            nengo.Connection(self.scene, mismatch.input, synapse=FAST)
            nengo.Connection(self.store.output, mismatch.input, transform=-cue_of, synapse=FAST)

            replay = Area(vocab, 10 * scale, magnitude=2.0, label="replay")
            nengo.Connection(self.store.output, replay.input, synapse=FAST)
            nengo.Connection(self.state, replay.input, transform=-1, synapse=FAST)
            self.trigger = closed_until(0.4, add_silencer(replay), "trigger")
            nengo.Connection(
                self.scene_energy, self.trigger, transform=EXPLAINED_SHARE, synapse=0.01
            )
            nengo.Connection(mismatch.add_energy(), self.trigger, transform=-1, synapse=0.01)
        self.correction = replay.output
        self.output = self.store.output
