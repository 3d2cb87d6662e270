"""`spikeport.Simulator`: `nengo.Simulator`'s interface over any target."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Self

import nengo
import numpy as np
from nengo.exceptions import SimulatorClosed

from spikeport._nengo_loihi_signs import reject_its_arguments, warn_if_configured
from spikeport.core.errors import InputError
from spikeport.core.simulations import about_to_build, about_to_run
from spikeport.targets.protocol import Details
from spikeport.targets.registry import REFERENCE, usable_target


class Simulator:
    """Runs a Nengo network on a target, in place of `nengo.Simulator`.

    `dt` and `seed` are as in Nengo. With `progress_bar`, here or in a call of `run`, a run draws
    a bar. `target` is "reference" by default. Other keywords are its options.
    """

    def __init__(
        self,
        network: nengo.Network,
        dt: float = 0.001,
        seed: int | None = None,
        *,
        target: str | None = None,
        progress_bar: object = None,
        **options: Any,
    ) -> None:
        if not isinstance(network, nengo.Network):
            raise InputError(
                f"Expected a nengo.Network, not {type(network).__name__}.", "Pass the model."
            )
        if not (isinstance(dt, int | float | np.floating) and 0 < float(dt) < math.inf):
            raise InputError(f"The time step is {dt!r}.", "Give a positive number of seconds.")
        self.target = REFERENCE if target is None else target
        self.dt, self.progress_bar = float(dt), progress_bar
        about_to_build(self, network, self.dt)
        if seed is None:  # As in Nengo.
            seed = np.random.randint(2**31 - 1) if network.seed is None else network.seed + 1
        self.seed = seed
        if target is None and not options:
            warn_if_configured(network)
        try:
            chosen = usable_target(self.target)
            self._simulation = chosen.build(network, dt=self.dt, seed=seed, **options)
        except InputError:
            reject_its_arguments(target, options)
            raise
        self.closed = False

    @property
    def data(self) -> Mapping[Any, Any]:
        """Probe data, keyed by the user's own probes."""
        return self._simulation.data

    @property
    def model(self) -> Any:
        """The target's built model, if it has one."""
        return getattr(self._simulation, "model", None)

    @property
    def device(self) -> str:
        """What really does the work."""
        return self._simulation.device

    @property
    def n_steps(self) -> int:
        return self._simulation.n_steps

    @property
    def time(self) -> float:
        return self.n_steps * self.dt

    def details(self) -> Details:
        """The target's facts about the build and the run so far, as JSON values."""
        return self._simulation.details()

    def run(self, time_in_seconds: float, progress_bar: object = None) -> None:
        """Advance by the nearest whole number of steps."""
        if not 0 <= time_in_seconds < math.inf:
            raise InputError(
                f"Cannot run for {time_in_seconds} s.", "Give a positive number of seconds."
            )
        self.run_steps(int(np.round(float(time_in_seconds) / self.dt)), progress_bar)

    def run_steps(self, steps: int, progress_bar: object = None) -> None:
        self._require_open("run")
        about_to_run(self)
        if steps > 0 and (self.progress_bar if progress_bar is None else progress_bar):
            from spikeport._progress_bar import run_with_bar

            run_with_bar(self._simulation.run_steps, int(steps), f"Simulating on {self.target}")
        elif steps > 0:
            self._simulation.run_steps(int(steps))

    def step(self) -> None:
        self.run_steps(1, progress_bar=False)

    def reset(self, seed: int | None = None) -> None:
        """Return to time zero. State kept in the user's own node functions is not reset."""
        self._require_open("reset")
        self.seed = self.seed if seed is None else seed
        self._simulation.reset(seed)

    def trange(self, sample_every: float | None = None) -> np.ndarray:
        """The times of the samples of a probe with this `sample_every`."""
        steps = np.arange(1, self.n_steps + 1)
        period = 1 if sample_every is None else sample_every / self.dt
        return self.dt * steps[steps % period < 1]

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            self._simulation.close()

    def __enter__(self) -> Self:
        self._require_open("re-open")
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _require_open(self, action: str) -> None:
        if self.closed:
            raise SimulatorClosed(f"Cannot {action} a closed simulator.")
