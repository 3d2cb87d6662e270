"""`spikeport.LoihiSimulator`: `nengo_loihi.Simulator`'s interface over our compiler."""

from __future__ import annotations

import math
import re
import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Self

import nengo
import numpy as np
from nengo.exceptions import ReadonlyError, SimulatorClosed

from spikeport.core.script import about_to_simulate
from spikeport.targets.loihi.drop_in.building import build
from spikeport.targets.loihi.drop_in.errors import ArgumentError
from spikeport.targets.loihi.drop_in.model import presented, share_samples
from spikeport.targets.loihi.drop_in.request import Request
from spikeport.targets.loihi.target import default_seed
from spikeport.targets.loihi.upstream import Timers
from spikeport.targets.protocol import Details


class LoihiSimulator:
    """Lowers a Nengo network for Loihi and runs it, in place of `nengo_loihi.Simulator`.

    `target` is "sim" (the default) or "simreal" for an emulator, and "loihi" for the chip.
    `options` are those of the `loihi` target. An argument that has no effect, and whatever the
    chip approximates, is a `UserWarning`. docs/from-nengo-loihi.md has each argument's meaning.
    """

    def __init__(
        self,
        network: nengo.Network,
        dt: float = 0.001,
        seed: int | None = None,
        model: Any = None,
        precompute: bool | None = None,
        target: str | None = None,
        progress_bar: object = None,
        remove_passthrough: bool = True,
        hardware_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.closed = True
        about_to_simulate(network, dt)
        self.timers = Timers()
        self.timers.start("build")
        request = Request(
            network=network,
            dt=dt,
            model=model,
            precompute=precompute,
            target=target,
            progress_bar=progress_bar,
            remove_passthrough=remove_passthrough,
            hardware_options={} if hardware_options is None else hardware_options,
            options=options,
        )
        request.check()
        self.network, self.target = network, target or "sim"
        self.seed = default_seed(network) if seed is None else seed
        simulation, self._argument_notices = build(request, self.seed)
        self._simulation, program = simulation, simulation.program
        self.model = presented(simulation, network, model) if program.lowered else program.model
        self.data: Mapping[Any, Any] = simulation.data
        self.device = simulation.device
        self.sims = {"loihi" if target == "loihi" else "emulator": simulation}
        self.precompute = program.precompute
        self._warned: set[str] = set()
        self._steps_when_warned = 0
        self.timers.stop("build")
        try:
            self._warn([*self._argument_notices, *program.notices])
        except Warning:  # The user has made warnings errors, and cannot free the board.
            simulation.close()
            raise
        self.closed = False

    @property
    def dt(self) -> float:
        return float(self.model.dt)

    @dt.setter
    def dt(self, _: float) -> None:
        raise ReadonlyError(attr="dt", obj=self)

    @property
    def n_steps(self) -> int:
        return self._simulation.n_steps

    @property
    def time(self) -> float:
        return self.n_steps * self.dt

    def details(self) -> Details:
        """The facts about the build and the run so far, as `spikeport.Simulator` gives them."""
        details = self._simulation.details()
        return {**details, "notices": [*self._argument_notices, *details["notices"]]}

    def run(self, time_in_seconds: float) -> None:
        """Advance by the nearest whole number of steps."""
        if not 0 <= time_in_seconds < math.inf:
            raise ArgumentError(
                f"Cannot run for {time_in_seconds} s.",
                "The time must be positive and finite.",
                "time_in_seconds",
            )
        if steps := int(np.round(float(time_in_seconds) / self.dt)):
            self.run_steps(steps)
        else:
            warnings.warn(f"{time_in_seconds:g} s round to 0 timesteps.", stacklevel=2)

    def run_steps(self, steps: int) -> None:
        self._require_open("run")
        if not (steps >= 0 and float(steps).is_integer()):
            raise ArgumentError(f"Cannot run {steps} steps.", "Give a whole number.", "steps")
        self.timers.start("run")
        if steps:
            self._simulation.run_steps(int(steps))
        self.timers.stop("run")
        # Gathering the counts costs more than a step, so a loop of short runs rarely does it.
        if self.n_steps > 2 * self._steps_when_warned:
            self._warn_of_run()

    def step(self) -> None:
        self.run_steps(1)

    def reset(self, seed: int | None = None) -> None:
        """Return to time zero. State kept in the user's own node functions is not reset."""
        self._require_open("reset")
        self._warn_of_run()
        self.seed = self.seed if seed is None else seed
        self._simulation.reset(self.seed)
        self._steps_when_warned = 0
        share_samples(self._simulation)

    def clear_probes(self) -> None:
        """Drop the samples so far. Time and the probes' synapses go on."""
        for probe in self.network.all_probes:
            self._simulation.data.samples(probe).clear()
        self._simulation.data.forget()

    def trange(self, sample_every: float | None = None, dt: float | None = None) -> np.ndarray:
        """The times of the samples of a probe with this `sample_every`, once called `dt`."""
        if dt is not None and sample_every is not None:
            raise ArgumentError("`dt` is the old name of `sample_every`.", "Give only one.", "dt")
        steps = np.arange(1, self.n_steps + 1)
        return self.dt * steps[steps % ((sample_every or dt or self.dt) / self.dt) < 1]

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            try:
                self._warn_of_run()
            finally:
                self._simulation.close()

    def __enter__(self) -> Self:
        self._require_open("re-open")
        self.timers.reset("connect")  # The build has connected already.
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __del__(self) -> None:
        if not getattr(self, "closed", True):
            warnings.warn("A LoihiSimulator was never closed.", ResourceWarning, stacklevel=1)

    def _require_open(self, action: str) -> None:
        if self.closed:
            raise SimulatorClosed(f"Cannot {action} a closed simulator.")

    def _warn_of_run(self) -> None:
        if self.n_steps > self._steps_when_warned:
            self._steps_when_warned = self.n_steps
            self._warn(self._simulation.details()["notices"])

    def _warn(self, notices: Iterable[str]) -> None:
        for notice in notices:
            # A notice whose counts have grown is the same notice. Quoted names stay as they are.
            kind = re.sub(r"('[^']*')|\d[\d,.]*", r"\1", notice)
            if kind not in self._warned:
                self._warned.add(kind)
                # The user's filters for nengo-loihi's own warnings match from the first word.
                warnings.warn(notice.removeprefix("nengo-loihi: "), stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    """The `stacklevel`, for this function's caller, of the first frame outside this file."""
    depth, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename == __file__:
        depth, frame = depth + 1, frame.f_back
    return depth
