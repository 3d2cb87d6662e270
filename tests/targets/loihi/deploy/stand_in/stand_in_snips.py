"""The two ways in which the stand-in board answers the host: by the snips' code, or by its text."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np

HARNESS = Path(__file__).parent / "harness"
# The snips pack the 32nd spike into the sign bit, which GCC and Clang allow.
CHECKS = [
    "-g",
    "-fsanitize=address,undefined",
    "-fno-sanitize=shift-base",
    "-fno-sanitize-recover=all",
]
PACKET = 64


def read_words(stream, count):
    return np.frombuffer(stream.read(4 * count), np.int32)


class ImitatedSnips:
    """Does what the generated C code's assignments to `buffer` say, and needs no compiler."""

    def __init__(self, mesh, chips, folder, listener):
        self.mesh, self.chips, self.listener = mesh, chips, listener
        self.log = {"compiled": False}
        paths = [folder / f"nengo_io_chip_{n}.c" for n in range(len(chips))]
        sources = [" ".join(path.read_text().split()) for path in paths]
        self.packets = [int(re.search(r"N_OUTPUT_PACKETS (\d+)", text)[1]) for text in sources]
        state = r"core(\d+)->cx_state ?\[(\d+)(?: \+ i\*(\d+))?\]\.([UV])( ==)?"
        pattern = rf"(?:i < (\d+); i\+\+\) \{{ (?:// pack spikes int i_out = |buffer\[)|buffer\[(?=\d+\] = core))(\d+).*?{state}"  # noqa: E501
        self.reads = [re.findall(pattern, text.partition("Write output")[2]) for text in sources]

    def serve(self):
        connection, _ = self.listener.accept()
        with connection, connection.makefile("rb") as stream:
            while len(first := read_words(stream, 1)) and first[0] > 0:
                sizes = [*first, *read_words(stream, len(self.chips) - 1)]
                self.mesh.step()
                for number, chip in enumerate(self.chips):
                    message = read_words(stream, sizes[number])
                    spikes = message[1 : 1 + 2 * message[0] : 2].tolist()
                    self.mesh.inject((chip.id, *divmod(spike, 2**16)) for spike in spikes)
                connection.sendall(b"".join(map(self.read_out, range(len(self.chips)))))

    def read_out(self, number):
        # A chip leaves its padding as it finds it, and -1 is the worst that it can find.
        buffer = np.full(PACKET * self.packets[number], -1, np.int32)
        buffer[0] = self.mesh.time
        for found in self.reads[number]:
            count, at, core, first, stride = (int(text or 1) for text in found[:5])
            cells = self.mesh.cores[self.chips[number].id, core].cells
            values = getattr(self.mesh, "spiked" if found[6] else found[5])[cells]
            values = values[first + stride * np.arange(count)]
            if found[6]:
                padded = np.pad(values, (0, -count % 32))
                values = np.packbits(padded, bitorder="little").view(np.int32)
            buffer[at : at + len(values)] = values
        return buffer.tobytes()

    def close(self):
        pass


class CompiledSnips:
    """Runs the host snip and each chip's two snips in `harness/board.cpp`, with address checks."""

    def __init__(self, mesh, chips, folder, listener):
        self.mesh, self.chips = mesh, chips
        self.log = {"compiled": True, "spikes": 0, "errors": []}
        # On a chip, a compartment that has just spiked shows its refractory time as its voltage.
        self.shows_spikes = np.zeros(len(mesh.V), bool)
        objects = []
        for number, chip in enumerate(chips):
            io, learn = (folder / f"nengo_{name}_chip_{number}.c" for name in ("io", "learn"))
            reads = r"core(\d+)->cx_state\s*\[[^\]]*\]\.V =="
            for core in set(re.findall(reads, io.read_text())):
                self.shows_spikes[mesh.cores[chip.id, int(core)].cells] = True
            objects.append(folder / f"chip_{number}.o")
            files = ["-include", io, "-include", learn, HARNESS / "chip.c"]
            self.compile("cc", f"-DCHIP={number}", "-c", *files, "-o", objects[-1])
        files = ["-include", folder / "nengo_host.cpp", HARNESS / "board.cpp", *objects]
        self.compile("c++", *files, "-o", folder / "board")
        self.process = subprocess.Popen(
            [folder / "board", str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"},
        )
        read_words(self.process.stdout, 1)  # It has started.

    def compile(self, compiler, *arguments):
        subprocess.run([compiler, *CHECKS, "-I", HARNESS, *arguments], check=True)

    def serve(self):
        mesh, requests, answers = self.mesh, self.process.stdout, self.process.stdin
        while len(read_words(requests, 1)):
            mesh.step()
            voltage = np.where(self.shows_spikes & mesh.spiked, 128 * mesh.delay, mesh.V)
            state = np.column_stack([mesh.U, voltage]).astype(np.int32)
            parts = []
            for number, chip in enumerate(self.chips):
                for core in chip.n2Cores:
                    head = [number, core.id, len(state[core.cells])]
                    parts += [np.array(head, np.int32), state[core.cells].ravel()]
            answers.write(np.concatenate([*parts, np.full(3, -1, np.int32)]).tobytes())
            answers.flush()
            events = read_words(requests, 5 * read_words(requests, 1)[0]).reshape(-1, 5)
            spikes, errors = (events[events[:, 0] == kind, 1:] for kind in (0, 1))
            mesh.inject(
                (self.chips[chip].id, core, axon) for chip, core, axon, _ in spikes.tolist()
            )
            self.log["spikes"] += len(spikes)
            self.log["errors"].append(errors[:, 3].tolist())

    def close(self):
        if status := self.process.wait(30):
            raise RuntimeError(f"The compiled snips ended with status {status}")
