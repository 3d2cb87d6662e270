"""Where a run on a board departs from nengo-loihi's own: the placement, and reading replies."""

from __future__ import annotations

import select
from collections.abc import Sequence
from typing import Any

import numpy as np

from spikeport.targets.loihi.deploy.runtime.upstream import nengo_loihi


class Placement:
    """An allocator that puts each block on the chip that spikeport chose."""

    def __init__(self, chips: Sequence[int]) -> None:
        self._chips = chips

    def __call__(self, model: Any, n_chips: int) -> Any:
        board = nengo_loihi.hardware.nxsdk_objects.Board()
        chips = [board.new_chip() for _ in range(n_chips)]
        allocator = nengo_loihi.hardware.allocators.Allocator()
        for source in model.inputs:
            allocator.input_to_board(source, board)
        # A learning core's identifier reaches the snip as a signed byte, so they get the lowest.
        for block in sorted(model.blocks, key=lambda b: not any(s.learning for s in b.synapses)):
            allocator.block_to_new_core(block, chips[self._chips[model.blocks[block]]])
        board.probes.extend(model.probes)
        return board


def read_reply(host_snip: Any, size: int) -> np.ndarray:
    """The chips' `size` bytes for one step, within nengo-loihi's time-out.

    nengo-loihi takes a last word of -1 for a shutdown, but that word may be a readout, or padding
    that still holds a learning error. The first word is the step, and negative only at a shutdown.
    """
    reply, silences = bytearray(), 0
    while len(reply) < size:
        if select.select([host_snip.socket], [], [], host_snip.recv_timeout)[0]:
            if not (part := host_snip.socket.recv(size - len(reply))):
                raise RuntimeError("The board closed the connection")
            reply += part
        elif (silences := silences + 1) == host_snip.recv_retries:
            raise RuntimeError(f"The board sent {len(reply)} of a step's {size} bytes in time")
    words = np.frombuffer(reply, np.int32)
    if words[0] < 0:
        raise RuntimeError("The board shut down")
    return words
