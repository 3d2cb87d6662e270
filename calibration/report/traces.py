"""The traces and spikes of a comparison, packed for `explorer.js` within a number of bytes."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spikeport.calibration.judge.meaning import Pointers
from spikeport.calibration.judge.run import badness
from spikeport.calibration.judge.setting import Setting
from spikeport.calibration.records import (
    Moment,
    Result,
    raster_key,
    severity,
    trace_key,
    vocabulary_key,
)
from spikeport.targets.registry import REFERENCE

_GAP = 2**16 - 1  # The code of a value that is not finite. The others span a line's range.
_MOST_POINTS, _FEWEST_POINTS = 20_000, 100
_BYTES_PER_NAME = 40
_STRONGEST_POINTERS = 8
_MOST_COPIES = 3
_MOST_SPIKES = 50_000


def pack_probe(
    result: Result, arrays: Mapping[str, np.ndarray], index: int, budget: int
) -> dict[str, Any] | None:
    """A probe at its worst seed, as JSON values of about `budget` bytes at most."""
    probe = result.probes[index]
    seeds = [seed for target in result.targets.values() for seed in target.seeds]
    worst = min(seeds, key=lambda seed: badness(seed.probes[probe.name]), default=None)
    seed = worst.seed if worst else 0
    recorded = arrays[trace_key(REFERENCE, seed, index)]
    if not recorded.size:
        return None
    pointers = Pointers(probe.pointers, arrays[vocabulary_key(index)]) if probe.pointers else None
    setting = Setting(probe, result.dt, pointers)
    found = {n: arrays.get(trace_key(n, seed, index)) for n in (REFERENCE, *result.targets)}
    traces = {
        name: setting.prepared(data)
        for name, data in found.items()
        if data is not None and data.shape == recorded.shape
    }
    # Redrawn neurons are other neurons, and make no band.
    draws = [n for n in range(result.copies) if n != seed and not probe.per_neuron][-_MOST_COPIES:]
    copies = [setting.prepared(arrays[trace_key(REFERENCE, draw, index)]) for draw in draws]
    verdicts = [
        (name, each.probes[probe.name])
        for name, target in result.targets.items()
        for each in target.seeds
        if each.seed == seed and name in traces
    ]
    verdicts.sort(key=lambda it: (severity(it[1].verdict), -getattr(it[1].worst, "share", 0)))
    moments = {name: verdict.worst for name, verdict in verdicts if verdict.worst}
    with np.errstate(all="ignore"):
        packed = _pack_views(setting, traces, copies, moments, budget)
    notes = [*packed.pop("notes")]
    if probe.per_neuron or not probe.filtered:
        notes.append(
            f"Smoothed by {'two 30 ms filters' if probe.per_neuron else 'a 30 ms filter'}."
        )
    notes += [f"Seed {seed}."] * (result.seeds > 1)
    return {"name": probe.name, "note": " ".join(notes), **packed}


def pack_rasters(result: Result, arrays: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
    """By ensemble, the spikes of as many of its first neurons as there is room for."""
    rasters = []
    for index, name in enumerate(result.rasters):
        keys = {target: raster_key(target, index) for target in (REFERENCE, *result.targets)}
        spikes = {target: arrays[key] for target, key in keys.items() if key in arrays}
        counts = np.bincount(np.concatenate([each[:, 1] for each in spikes.values()]), minlength=1)
        neurons = max(1, int(np.sum(counts.cumsum() <= _MOST_SPIKES / len(result.rasters))))
        shown = {n: _text(x[x[:, 1] < neurons].astype("<u2")) for n, x in spikes.items()}
        rasters.append({"name": name, "neurons": neurons, "spikes": shown})
    return rasters


def _pack_views(
    setting: Setting,
    traces: Mapping[str, np.ndarray],
    copies: Sequence[np.ndarray],
    moments: Mapping[str, Moment],
    budget: int,
) -> dict[str, Any]:
    """A view is a dimension, a pointer's similarity, the length or, last, the distance."""
    reference = traces[REFERENCE]
    samples, dimensions = reference.shape

    def views(trace: np.ndarray) -> np.ndarray:
        distance = np.linalg.norm(trace - reference, axis=1, keepdims=True)
        return np.hstack([setting.views(trace), distance])

    lines = [views(trace) for trace in traces.values()]
    band = [lines[0], *map(views, copies)]
    lines += [np.min(band, axis=0), np.max(band, axis=0)]
    count = lines[0].shape[1]
    names = [setting.view_name(view, dimensions) for view in range(count - 1)]
    gaps = np.max([np.nan_to_num(abs(x - lines[0]), nan=np.inf).max(axis=0) for x in lines[:-2]], 0)
    pointers = range(
        dimensions, dimensions + len(setting.pointers.names if setting.pointers else ())
    )
    strongest = sorted(pointers, key=lambda v: -max(np.nanmax(x[:, v], initial=0) for x in lines))
    strongest = sorted(strongest[:_STRONGEST_POINTERS])

    # The views that a reader meets first keep their detail, however many others there are.
    marked = {n: names.index(moment.view) for n, moment in moments.items() if moment.view in names}
    first = list(dict.fromkeys([*marked.values(), int(gaps[:dimensions].argmax()), count - 1]))
    others = [*range(dimensions, count), *np.argsort(-gaps[:dimensions], kind="stable").tolist()]
    others = [view for view in others if view not in first]
    per_point, per_view = 2 * len(lines), 16 * len(lines) + _BYTES_PER_NAME
    room = 3 * budget // 4  # Base64 takes four bytes for three.
    fine = min(samples, _MOST_POINTS, room // (4 if others else 1) // (per_point * len(first) + 8))
    room -= fine * (per_point * len(first) + 8)
    fitting = room // (min(samples, _FEWEST_POINTS) * per_point + per_view)
    kept = sorted(others[:fitting])
    coarse = min(
        samples, _MOST_POINTS, (room - per_view * len(kept)) // (per_point * len(kept) + 8)
    )

    centres = [moments[name].time / setting.period - 1 for name in marked]
    blocks = [
        _block(lines, chosen, _edges(samples, points, centres), setting.period)
        for chosen, points in ((first, fine), (kept, coarse))
        if chosen
    ]
    notes = []
    if fine < samples or (kept and coarse < samples):
        notes.append(
            "To keep the page small, lines away from the worst moments may show only the highest "
            "and lowest value of each short stretch."
        )
    if len(kept) < len(others):
        notes.append(f"The {len(others) - len(kept):,} that differ least are left out.")
    return {
        "runs": list(traces),
        "views": {view: names[view] for view in sorted({*first, *kept} - {count - 1})},
        "opening": first[0],
        "distance": count - 1,
        "pointers": {
            view: setting.pointers.names[view - dimensions]
            for view in strongest
            if setting.pointers and view in {*first, *kept}
        },
        "moments": [{"run": n, **vars(moments[n]), "view": view} for n, view in marked.items()],
        "blocks": blocks,
        "notes": notes + ["All data are in traces.npz."] * bool(notes),
    }


def _edges(samples: int, points: int, centres: Sequence[float]) -> np.ndarray:
    """Of stretches, which give two points each. Near `centres`, each is a sample and a point."""
    if points >= samples:
        return np.arange(samples + 1)
    reach = points // (4 * len(centres)) if centres else 0
    near = [np.arange(round(centre) - reach, round(centre) + reach) for centre in centres]
    even = np.linspace(0, samples, max(1, points // (4 if centres else 2)) + 1).round()
    return np.unique(np.clip(np.concatenate([even, *near]), 0, samples)).astype(int)


def _block(
    lines: Sequence[np.ndarray], views: Sequence[int], edges: np.ndarray, period: float
) -> dict[str, Any]:
    starts, lasts = edges[:-1], edges[1:] - 1
    is_used = np.column_stack([starts >= 0, lasts > starts]).ravel()

    def extremes(line: np.ndarray) -> np.ndarray:
        """Both ends of each stretch's range, so that no brief event is lost."""
        low, high = np.minimum.reduceat(line, starts), np.maximum.reduceat(line, starts)
        pairs = np.where(line[starts] <= line[lasts], [low, high], [high, low])
        return pairs.transpose(2, 1, 0).reshape(len(views), -1)[:, is_used]

    values = np.stack([extremes(line[:, views]) for line in lines], axis=1)
    is_finite = np.isfinite(values)
    low = np.min(values, axis=2, where=is_finite, initial=np.inf, keepdims=True)
    high = np.max(values, axis=2, where=is_finite, initial=-np.inf, keepdims=True)
    step = np.where(high > low, (high - low) / (_GAP - 1), 1.0)
    codes = np.where(is_finite, np.round((values - low) / step), _GAP)
    times = period * (1 + np.column_stack([starts, lasts]).ravel()[is_used])
    return {
        "views": list(views),
        "times": _text(times.astype("<f8")),
        "scales": _text(np.concatenate([low, step], axis=2).astype("<f8")),
        "codes": _text(codes.astype("<u2")),
    }


def _text(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()
