"""What a target must provide. Register one under the `spikeport.targets` entry point group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import nengo


class Simulation(Protocol):
    """A network that is built for a target and ready to run."""

    @property
    def data(self) -> Mapping[Any, Any]:
        """Probe data so far (and built parameters), keyed by the user's own objects."""

    @property
    def n_steps(self) -> int:
        """Steps run since the start or the last reset."""

    @property
    def device(self) -> str:
        """What really does the work, such as "CPU"."""

    def run_steps(self, steps: int) -> None:
        """Advance. Two calls give the same data as one call with their sum."""

    def reset(self, seed: int | None = None) -> None:
        """Return to time zero and forget the probe data."""

    def close(self) -> None:
        """Free resources. `data` stays readable."""

    def details(self) -> dict[str, Any]:
        """JSON facts about the build and the run. `notices` lists sentences for the user."""


class Target(Protocol):
    """A way to run Nengo networks. It is made without arguments, which must be cheap."""

    summary: str

    def unavailable(self) -> str | None:
        """None if the target can run here; otherwise the cause and the remedy."""

    def build(
        self, network: nengo.Network, *, dt: float, seed: int | None, **options: Any
    ) -> Simulation:
        """Compile `network` without changing it or Nengo's defaults.

        As in `nengo.Simulator`, `network.seed` draws the neurons and `seed` drives the noise.
        """
