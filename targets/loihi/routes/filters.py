"""Chooses each group's one input filter, and filter neurons for the inputs that need more."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import lag_of, lags
from spikeport.targets.loihi.routes.routing import FEW_DIMENSIONS, SLOW_LAG, available_lag
from spikeport.targets.loihi.routes.stage import Group, Link, Route, Routes

_VERY_SLOW = 300  # steps of lag from which the chip's time constants are over 3 % off
_HOST_ONLY_LAG = 4.0
_SPREAD = 7  # steps by which inputs' lags may differ and still share a filter


def share_filters(routes: Routes, log: Log) -> Routes:
    """Give a group its fastest input's filter, less the relays' delay; slower inputs get more."""
    dt = routes.graph.dt

    def filtered(group: Group) -> Group:
        spread = _spread(group)
        lag = _shared_lag(group, spread, dt) if group.links else _HOST_ONLY_LAG
        links = []
        for link in group.links:
            if slowed := _with_filter_neurons(link, lag, spread, dt):
                log.changed(f"{group.label!r} has filter neurons for a slower input")
            elif link.route.delay and link.chain:
                log.changed(f"{group.label!r} has a shorter filter for its relays' delay")
            is_loop = link.turning is not None or _is_worth_pacing(link, group, lag)
            links.append(slowed or replace(link, is_loop=is_loop))
        return replace(group, lag=lag, links=tuple(links))

    return routes.with_groups(map(filtered, routes.groups))


def _is_worth_pacing(link: Link, group: Group, lag: float) -> bool:
    """Pacing a memory of many dimensions doubles its relays, for a gain that is nearly right."""
    cheap = link.route is Route.DIRECT or group.ensemble.dimensions <= FEW_DIMENSIONS
    return link.recurrent and lag >= (SLOW_LAG if cheap else _VERY_SLOW)


def _single_lag(link: Link, dt: float) -> float:
    """The lag of the longest single filter that can stand at the end of the link."""
    longest, *others = lags(link.chain, dt) or (0.0,)
    whole = available_lag(link, dt) - link.route.delay
    return max(whole if sum(others) <= max(10, 0.1 * longest) else min(longest, whole), 0.0)


def _spread(group: Group) -> float:
    """A signal that arrives through two synapses may be meant to differ from itself by them."""
    signals = np.concatenate([[], *(np.unique(link.mix.indices) for link in group.links)])
    return _SPREAD if len(np.unique(signals)) == len(signals) else 2.0


def _near(lag: float, fastest: float, spread: float) -> bool:
    return lag - fastest <= max(spread, 0.1 * lag)


def _shared_lag(group: Group, spread: float, dt: float) -> float:
    wanted = {link: _single_lag(link, dt) for link in group.links}
    fastest = min(wanted.values())
    near = {link: lag for link, lag in wanted.items() if _near(lag, fastest, spread)}
    # A loop's time constant sets its dynamics; any other's only shifts a signal a little.
    deciding = [lag for link, lag in near.items() if link.recurrent] or list(near.values())
    return min((min(deciding) + max(deciding)) / 2, lag_of(2000 * dt, dt))


def _with_filter_neurons(link: Link, shared: float, spread: float, dt: float) -> Link | None:
    """Match the mean and the variance of the link's delay with a share through filter neurons."""
    whole = available_lag(link, dt)
    route = Route.AT_BOTH if link.route.relays_sources else Route.AT_SUM
    missing = whole - shared - route.delay - 1  # one more relay joins the two shares
    if missing < 1.5 or _near(
        whole - link.route.delay, shared - spread / 2 * (not link.recurrent), spread
    ):
        return None
    variance = sum(lag * (lag + 1) for lag in lags(link.chain, dt) or ()) - shared * (shared + 1)
    filtered_delay = max((variance + missing**2 + missing) / (2 * missing), missing)
    share = 1 - missing / filtered_delay
    return replace(link, route=route, filter_lag=filtered_delay - 1, unfiltered_share=share)
