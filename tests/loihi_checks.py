"""What the tests of the Loihi target share."""

import runpy
from pathlib import Path

import numpy as np

import spikeport

EXAMPLES = Path(__file__).parents[1] / "examples"


def example(name, seed=1):
    """An example script's model and duration."""
    (path,) = EXAMPLES.glob(f"*/{name}.py")
    script = runpy.run_path(str(path))
    script["model"].seed = seed
    return script["model"], script.get("seconds", 1.0)


def run(model, target, seconds, **options):
    with spikeport.Simulator(model, target=target, **options) as sim:
        sim.run(seconds)
    return sim


def relative_error(trace, reference):
    """At the best delay up to 20 samples, or a tenth of the trace."""
    assert np.linalg.norm(reference) > 0
    n = len(reference)
    return min(
        np.linalg.norm(trace[delay:] - reference[: n - delay])
        / np.linalg.norm(reference[: n - delay])
        for delay in range(min(20, n // 10) + 1)
    )


def error_against_reference(model, probe, seconds, dt=0.001, **options):
    chip = run(model, "loihi", seconds, dt=dt, **options)
    return relative_error(chip.data[probe], run(model, "reference", seconds, dt=dt).data[probe])
