"""Chooses each group's one input filter, and filter neurons for the inputs that need more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spikeport.targets.graph.describing import chain_name
from spikeport.targets.graph.graph import Kind, StencilLink
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import delay_variance, lag_of, lag_with, lags, mean_delay
from spikeport.targets.loihi.routes.routing import FEW_DIMENSIONS, SLOW_LAG, available_lag
from spikeport.targets.loihi.routes.stage import HOLDING_LAG, Group, Link, Route, Routes

_VERY_SLOW = 300  # steps of lag from which the chip's time constants are over 3 % off
_USUAL_LAG = 4.0
_MOST_WAITS = 12
_FEW_PORTS = 2
_SHARP = 0.8  # intercept
_LEAST_FILTERED = 3.0  # steps of lag for which filter neurons do better than waiting
_SPREAD, _SHARE = 1.5, 0.05  # in steps, and as a share: how far lags may differ and be merged
# Beyond so many values, an input's filter neurons would outweigh the model.
_MOST_FILTERED, _WIDE_SPREAD = 512, 7.0


def share_filters(routes: Routes, log: Log) -> Routes:
    """Give a group its fastest input's filter, less the relays' delay; slower inputs get more."""
    dt = routes.graph.dt

    def filtered(group: Group) -> Group:
        stencils = routes.graph.stencils.get(group.ensemble, ())
        if not group.links and not stencils:
            holds = bool(group.host_links) and not group.adapts and not _is_sharp(group)
            return replace(group, lag=HOLDING_LAG if holds else _USUAL_LAG)
        is_wide = any(link.mix.shape[0] > _MOST_FILTERED for link in group.links)
        spread = _WIDE_SPREAD if is_wide else _SPREAD
        lag, links = _stencil_lag(stencils, dt) if stencils else _shared_lag(group, spread, dt), []
        for link in group.links:
            lacking = available_lag(link, dt) - link.route.delay - lag
            if lacking > max(spread / 2 * (1 + link.recurrent), _SHARE * lag):
                links.append(_slowed(link, lag, dt))
                log.changed(f"{group.label!r} has more neurons that delay a slower input")
                continue
            if link.route.delay and link.chain:
                log.changed(f"{group.label!r} has a shorter filter for its relays' delay")
            if abs(lacking) > max(_SPREAD, _SHARE * lag) and (link.chain or is_wide):
                sentence = (
                    f"An input to {group.label!r} through {chain_name(link.chain)} comes "
                    f"{1000 * dt * abs(lacking):.2g} ms {'early' if lacking > 0 else 'late'}, "
                    "as it shares a filter with others."
                )
                log.approximated(group.label, "merged synapses", sentence)
                log.notice(sentence)
            is_loop = link.turning is not None or _is_worth_pacing(link, group, lag)
            links.append(replace(link, is_loop=is_loop))
        return replace(group, lag=lag, links=tuple(links))

    return routes.with_groups(map(filtered, routes.groups))


def _stencil_lag(stencils: Sequence[StencilLink], dt: float) -> float:
    """A spike takes a step, and one from the host another on its way through a repeater."""
    steps = 1 + all(link.source[0] is not Kind.SPIKES for link in stencils)
    return min(max(mean_delay(stencils[0].chain, dt) - steps, 0.0), lag_of(2000 * dt, dt))


def _is_sharp(group: Group) -> bool:
    """Whether the neurons' range spans so few steps of the host's code that it must average."""
    intercepts = group.built.intercepts
    return intercepts is not None and bool(np.median(intercepts) > _SHARP)


def _is_worth_pacing(link: Link, group: Group, lag: float) -> bool:
    """Pacing a memory of many dimensions doubles its relays, for a gain that is nearly right."""
    cheap = link.route is Route.DIRECT or group.ensemble.dimensions <= FEW_DIMENSIONS
    return link.recurrent and lag >= (SLOW_LAG if cheap else _VERY_SLOW)


def _single_lag(link: Link, dt: float) -> float:
    """The lag of the single filter that should stand at the end of the link.

    Filters in series start more slowly than one of the same mean delay, and so cross a threshold
    later. One with their variance, behind whole steps of waiting, is nearer to them.
    """
    longest, *others = lags(link.chain, dt) or (0.0,)
    whole = available_lag(link, dt) - link.route.delay
    if sum(others) > max(_MOST_WAITS, 0.1 * longest):
        return max(min(longest, whole), 0.0)
    waiting = round(whole - lag_with(delay_variance(link.chain, dt)))
    is_brief = longest < SLOW_LAG and not link.recurrent and link.mix.shape[0] <= _MOST_FILTERED
    return max(whole - waiting * (is_brief and waiting > 0), 0.0)


def _near(lag: float, fastest: float, spread: float) -> bool:
    return lag - fastest <= max(spread, _SHARE * lag)


def _shared_lag(group: Group, spread: float, dt: float) -> float:
    wanted = {link: _single_lag(link, dt) for link in group.links}
    fastest = min(wanted.values())
    near = {link: lag for link, lag in wanted.items() if _near(lag, fastest, spread)}
    # A loop's time constant sets its dynamics; any other's only shifts a signal a little.
    deciding = [lag for link, lag in near.items() if link.recurrent] or list(near.values())
    return min((min(deciding) + max(deciding)) / 2, lag_of(2000 * dt, dt))


def _slowed(link: Link, shared: float, dt: float) -> Link:
    """Match the mean and the variance of the link's delay, with waiting and filter neurons."""
    route = Route.AT_BOTH if link.route.relays_sources else Route.AT_SUM
    lacking = available_lag(link, dt) - shared - route.delay
    variance = delay_variance(link.chain, dt) - shared * (shared + 1)
    # Neurons that hear few values have axons to spare for the filter neurons themselves.
    joins = bool(np.diff(link.encoders.indptr).max() > _FEW_PORTS)
    missing = lacking - joins
    if missing < 0.5 or (lag_with(variance) < _LEAST_FILTERED and lacking <= _MOST_WAITS):
        return replace(link, route=route, waits=max(round(lacking), 0))
    waits = int(np.clip(round(missing - 1 - lag_with(variance)), 0, _MOST_WAITS))
    missing -= waits
    filtered_delay = max((variance + missing**2 + missing) / (2 * missing), missing)
    share = 1 - missing / filtered_delay
    return replace(
        link,
        route=route,
        waits=waits,
        joins=joins,
        filter_lag=filtered_delay - 1,
        unfiltered_share=share,
    )
