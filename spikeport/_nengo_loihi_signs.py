"""Notices a call of `spikeport.Simulator` that was written for `nengo_loihi.Simulator`."""

from __future__ import annotations

import warnings
from collections.abc import Collection

import nengo

from spikeport.core.errors import InputError

_TARGETS = ("sim", "simreal")
_ARGUMENTS = ("model", "precompute", "remove_passthrough", "hardware_options")
_REMEDY = "Use spikeport.LoihiSimulator, which takes nengo_loihi.Simulator's arguments."


def reject_its_arguments(target: str | None, options: Collection[str]) -> None:
    """For a call that has failed. Another package's target may take such names as its own."""
    if target in _TARGETS:
        raise InputError(f"The target {target!r} is nengo-loihi's.", _REMEDY) from None
    for name in _ARGUMENTS:
        if name in options:
            raise InputError(f"spikeport.Simulator does not take `{name}`.", _REMEDY) from None


def warn_if_configured(network: nengo.Network) -> None:
    """For a call without a target, which runs the reference."""
    if sign := _sign(network):
        warnings.warn(
            f"This network uses nengo_loihi.{sign}, but without a target spikeport.Simulator runs "
            "Nengo's reference simulator. Use spikeport.LoihiSimulator for Loihi, or pass "
            "target='reference'.",
            stacklevel=3,
        )


def _sign(network: nengo.Network) -> str | None:
    for each in [network, *network.all_networks]:
        if "on_chip" in each.config[nengo.Ensemble].params:
            return "add_params"
    parts = [ensemble.neuron_type for ensemble in network.all_ensembles]
    for part in [*parts, *(node.output for node in network.all_nodes)]:
        if type(part).__module__.startswith("nengo_loihi."):
            return type(part).__name__
    # `set_defaults` leaves no mark but its values.
    default = nengo.Ensemble.max_rates.default, nengo.Ensemble.intercepts.default
    if default == (nengo.dists.Uniform(100, 120), nengo.dists.Uniform(-1.0, 0.5)):
        return "set_defaults"
    return None
