"""What crosses between host and chip in every step."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.loihi.lowering.host_network import HostNetwork
from spikeport.targets.loihi.lowering.signals import Chain
from spikeport.targets.loihi.upstream import HostReceiveNode


@dataclass
class Border:
    spike_senders: dict[nengo.Node, np.ndarray] = field(default_factory=dict)
    """The input channels that each host node drives."""
    receivers: dict[nengo.Node, tuple[str, np.ndarray]] = field(default_factory=dict)
    """The state, and the compartments, that each host node reads."""
    demands: list[tuple[Any, Chain, csr_array]] = field(default_factory=list)
    """Signals that the host must weigh, filter and add to one of its own objects."""

    def read(self, host: HostNetwork, state: str, compartments: np.ndarray) -> nengo.Node:
        """A host node that holds `state` of `compartments` as it was one step ago."""
        node = host.border_node(HostReceiveNode, len(compartments))
        self.receivers[node] = (state, compartments)
        return node
