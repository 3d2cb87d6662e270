"""Steps a chip for a process with another Python, over standard input and output.

A request is a number of steps and then each step's vector. Every vector is answered by the
chip's, and the request's end by an empty one. The first thing sent is the device's name.
A precomputed model's vectors are answered only once they have all come.
"""

from __future__ import annotations

import contextlib
import os
import sys
from pathlib import Path
from typing import IO

import numpy as np


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little") + message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    header = pipe.read(8)
    message = pipe.read(size := int.from_bytes(header, "little"))
    if len(header) < 8 or len(message) < size:
        raise EOFError
    return message


def main(folder: Path, seed: int) -> None:
    requests, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # NxSDK prints, from its import on
    from spikeport.targets.loihi.deploy.runtime.chip import ChipModel, Hardware

    with contextlib.closing(Hardware(ChipModel(folder), seed)) as chip:
        send(answers, chip.name.encode())
        while requests.peek(1):
            steps = int(receive(requests))
            if chip.precomputed:
                sent = [np.frombuffer(receive(requests), bool) for _ in range(steps)]
                for output in chip.run(np.array(sent)):
                    send(answers, output.tobytes())
            else:
                chip.begin(steps)
                for _ in range(steps):
                    send(answers, chip.exchange(np.frombuffer(receive(requests))).tobytes())
                chip.end()
            send(answers, b"")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
