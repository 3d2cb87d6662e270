"""Exports a model, and judges what each simulator makes of the one file."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import nengo

from nir_suite.peers import SIMULATORS, Peer
from spikeport._export import Export, judge, request_for
from spikeport._sources import source_of
from spikeport.core.errors import SpikeportError, UnsupportedModelError
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.recording import Recording

COLUMNS = ("spikeport", *SIMULATORS)


def export_row(model: str, peers: dict[str, Peer], folder: Path, sweep: Sweep) -> dict[str, Any]:
    """Leaves the graph and each simulator's recording in `folder`."""
    request, graph = request_for(source_of(model), sweep), folder / f"{Path(model).stem}.nir"
    row: dict[str, Any] = {"model": graph.stem}
    for simulator in COLUMNS:
        try:
            export = Export(request.source)  # Afresh, as the model's nodes have state.
        except UnsupportedModelError as error:
            return row | dict.fromkeys(COLUMNS, "refused") | {"reason": str(error)}
        guide = export.exported.guide
        row["neurons"] = f"{guide['neurons']:,} for {guide['model_neurons']:,}"
        try:
            if simulator == "spikeport":
                graph.write_bytes(export.exported.content)
                recording = export.run(functools.partial(export.read_back, graph), simulator)[0]
            else:
                recording = _on_peer(export, peers[simulator], simulator, graph)
        except SpikeportError as error:
            row |= {simulator: "error", "reason": str(error)}
            continue
        recording.save(graph.with_suffix(f".{simulator}.npz"))
        (result,) = judge(request, recording, sweep).to_dict()["targets"].values()
        error = max(probe["error"] or 0 for probe in result["probes"].values())
        row[simulator] = f"{result['verdict']} {error:.3f}"
        row |= {} if result["verdict"] == "match" else {"reason": result["reason"]}
    return row


def _on_peer(export: Export, peer: Peer, simulator: str, graph: Path) -> Recording:
    guide = export.exported.guide
    sizes = [guide[side][-1]["columns"][1] if guide[side] else 1 for side in ("inputs", "outputs")]
    peer.load(graph, guide["dt"])

    def runner() -> tuple[nengo.Node, nengo.Node]:
        node = nengo.Node(lambda t, values: peer.step(values[None])[0], *sizes)
        return node, node

    return export.run(runner, simulator)[0]
