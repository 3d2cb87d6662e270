"""What the firmware prints: written for `expected.txt`, and read back from a serial port's log."""

from __future__ import annotations

import binascii
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spikeport.core.errors import InputError
from spikeport.core.reading import read_bytes, read_text
from spikeport.targets.embedded.program import Program
from spikeport.targets.protocol import Details

_MARK, _VERSION = "spikeport-output", 1
_HEADING = re.compile(rf"{_MARK} {_VERSION} interface=(\w+) dt=(\S+) seed=(\d+) steps=(\d+)")
_END = re.compile(r"end saturations=(\d+)")
_AGAIN = "Capture the serial port again, from the board's reset to its last line."


@dataclass(frozen=True, eq=False)
class Output:
    interface: str
    dt: float
    seed: int
    rows: np.ndarray
    """All outputs, for each step."""
    saturations: int

    def text(self) -> str:
        lines = [f"{heading(self.interface, self.dt)} seed={self.seed} steps={len(self.rows)}"]
        lines += (" ".join(map(str, [n, *row])) for n, row in enumerate(self.rows.tolist(), 1))
        lines.append(f"end saturations={self.saturations}")
        return "".join(f"{line} *{_checksum(line)}\n" for line in lines)


def heading(interface: str, dt: float) -> str:
    return f"{_MARK} {_VERSION} interface={interface} dt={float(dt)!r}"


def is_output(path: Path) -> bool:
    content = read_bytes(path)
    return not content.startswith(b"PK\3\4") and _MARK.encode() in content.replace(b"\0", b"")


def read_output(path: Path) -> Output:
    """The last whole run. A terminal may add lines of its own, and a time before each line."""
    content = read_bytes(path)
    # A port gives any bytes at all while the board powers up, and those are no text.
    is_narrow = _MARK.encode() in content
    text = (
        re.sub(r"\r+\n?", "\n", content.decode("ascii", "replace"))
        if is_narrow
        else read_text(path)
    )
    lines = list(enumerate(text.split("\n"), 1))
    starts = [index for index, (_, line) in enumerate(lines) if _MARK in line]
    faults = [InputError(f"{path} holds no output of spikeport's firmware.", _AGAIN)]
    for start, stop in reversed(list(zip(starts, [*starts[1:], None], strict=False))):
        try:
            return _run(path, lines[start:stop])
        except InputError as fault:
            faults.append(fault)
    raise faults[-1]


def _run(path: Path, lines: list[tuple[int, str]]) -> Output:
    version = re.search(rf"{_MARK} (\d+) ", lines[0][1])
    if version and int(version[1]) > _VERSION:
        raise InputError(
            f"{path} has format version {version[1]}, and this spikeport reads up to {_VERSION}.",
            "Install a newer spikeport.",
        )
    whole = _whole_lines(lines)
    number, first = next(whole, (0, ""))
    if number != lines[0][0] or not (facts := _HEADING.fullmatch(first)):
        raise InputError(f"{path}, line {lines[0][0]} is damaged.", _AGAIN)
    rows: list[list[int]] = []
    steps = int(facts[4])
    for number, line in whole:
        if len(rows) == steps and (end := _END.fullmatch(line)):
            return Output(facts[1], float(facts[2]), int(facts[3]), np.array(rows), int(end[1]))
        cells = line.split() if re.fullmatch(r"\d+( -?\d{1,10})*", line) else [""]
        if cells[0] != str(len(rows) + 1) or (rows and len(cells) != len(rows[0]) + 1):
            raise InputError(
                f"{path} lacks step {len(rows) + 1}, or has it damaged, before line {number}.",
                _AGAIN,
            )
        rows.append(list(map(int, cells[1:])))
    raise InputError(f"{path} breaks off after step {len(rows)} of {steps}.", _AGAIN)


def _whole_lines(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Those that bear their checksum, without it and without what a terminal put before them."""
    for number, line in lines:
        body, _, checksum = line.rstrip().rpartition(" *")
        starts = [0, *(gap.end() for gap in re.finditer(r"[^\w=-]", body[:80])), body.find(_MARK)]
        own = next((body[at:] for at in starts if str(_checksum(body[at:])) == checksum), "#")
        if not own.startswith("#"):
            yield number, own


def _checksum(line: str) -> int:
    return binascii.crc_hqx(line.encode(), 0)


class Player:
    """Stands in for the library, so that the host's nodes and probes hear what a board put out."""

    device = "firmware, from its serial output"

    def __init__(self, program: Program, output: Output) -> None:
        self.output = output
        self.inputs = np.zeros(sum(each.size for each in program.inputs), np.int32)
        self.outputs = np.zeros(sum(each.size for each in program.outputs), np.int64)
        is_same = self.output.rows.shape[1:] == self.outputs.shape
        if not is_same or self.output.interface != program.interface:
            raise InputError(
                "The recording is from firmware with other inputs or outputs than this model's.",
                "Give the same model, --seed, --range and --calibration as to `deploy`.",
            )

    def init(self, seed: int) -> None:
        self._rows = iter(self.output.rows)

    def step(self) -> None:
        self.outputs[:] = next(self._rows)

    def describe(self, steps: int) -> Details:
        count = self.output.saturations
        return {"notices": [f"The firmware clipped values {count:,} times."] * bool(count)}
