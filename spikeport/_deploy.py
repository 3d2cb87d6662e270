"""From a model to a bundle, by way of every check that needs no chip."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spikeport._compare import compare
from spikeport.core.errors import InputError, SpikeportError
from spikeport.core.source import Source
from spikeport.core.survey import job_bytes, require_memory
from spikeport.targets.loihi.corrections import calibration_path
from spikeport.targets.loihi.deploy import bundle
from spikeport.targets.loihi.deploy.checks import require_fit
from spikeport.targets.loihi.deploy.node_functions import NodeFunctions
from spikeport.targets.loihi.deploy.rehearsal import rehearse
from spikeport.targets.loihi.deploy.runtime.run import checksum
from spikeport.targets.loihi.target import compile_program


class DisagreementError(SpikeportError):
    """The bundle would run, but was not shown to give the model's outputs."""


def deploy(
    source: Source,
    out: Path,
    options: Mapping[str, Any],
    *,
    board: str | None = None,
    max_input_spikes: int | None = None,
    live_inputs: bool = False,
    force: bool = False,
    **judging: Any,
) -> dict[str, Any]:
    """Write a bundle and return its manifest.

    `options` are the `loihi` target's, and `judging` holds keywords of `compare`.
    """
    if not options.get("lower", True):
        raise InputError("A bundle holds a lowered model.", "Leave out --no-lower.")
    with bundle.staged(out) as folder:
        experiment = source.load()
        require_memory(job_bytes(experiment), judging.get("max_memory"))
        nodes = NodeFunctions(experiment.network, experiment.dt, source.seed)
        program = compile_program(experiment.network, experiment.dt, **options)
        fit = require_fit(program, board, max_input_spikes)
        facts = bundle.write_model(
            folder, experiment, nodes, program, fit, source.seed, live_inputs
        )

        comparison = compare(
            source, ["loihi"], options={"loihi": options}, diagnose=not force, **judging
        )
        if comparison.verdict == "error":
            raise SpikeportError(f"No bundle was written, as the comparison failed.\n{comparison}")
        if comparison.verdict != "match":
            doubt = f"The comparison with the reference gives: {comparison.verdict}."
            if not force:
                raise DisagreementError(
                    f"{comparison}\n\nNo bundle was written. {doubt}",
                    "See `spikeport compare` and `spikeport calibrate`, or pass --force.",
                )
            facts["notices"].append(doubt)
        faults, files = rehearse(folder, facts["simulator_seed"], facts["steps"])
        facts["notices"] += [
            f"Host code opens {file}, which is not in the bundle." for file in files
        ]
        if faults:
            doubt = f"A second run, from the bundle, gave other outputs. {faults[-1]}"
            if not force:
                raise DisagreementError(
                    f"No bundle was written. {doubt}",
                    "Seed the nodes' random numbers. If they read a clock or device, pass --force.",
                )
            facts["notices"].append(doubt)

        calibration = options.get("calibration")
        return bundle.write_manifest(
            folder,
            {
                "board": board or fit["boards"][0],
                "verdict": comparison.verdict,
                "forced": bool(faults) or comparison.verdict != "match",
                "calibration": calibration and checksum(calibration_path(calibration).read_bytes()),
                **facts,
            },
        )
