"""Trials a second of the change-of-mind equations, beside plain vectorised NumPy.

The NumPy side only updates the rates, for as many steps as the compiled trials took. It has no
response criterion and no cursor, so the ratio understates the gain.
"""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from spikeport.networks.change_of_mind import description as model
from spikeport.networks.change_of_mind import run_equations

_NUMPY_TRIALS = 1000


def numpy_updates(trials: int, steps: int) -> None:
    rng = np.random.default_rng(0)
    weights = model.weights(model.PUBLISHED, model.STANDARD)
    inputs = np.concatenate([model.evidence(model.PUBLISHED), [model.INPUT_RATE] * 4, [0] * 4])
    rates = np.full((trials, model.N_NODES), model.START_RATE)
    for _ in range(steps):
        noise = model.NOISE_VARIANCE**0.5 * rng.standard_normal(rates.shape)
        control = model.PUBLISHED.noise_control * rates[:, model.COLOUR] / model.MAX_RATE
        noise[:, model.ACTION :] *= np.sqrt(np.maximum(1 - control, 0))
        rates += (inputs + rates @ weights.T - rates) / model.TIME_CONSTANT + noise
        rates.clip(0, model.MAX_RATE, out=rates)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=30_000)
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args(argv)
    if options.trials < 1:
        parser.error("--trials must be at least 1")
    clock = time.process_time if options.cpu_time else time.perf_counter

    run_equations(trials=1)  # Compiles.
    with threadpool_limits(1):
        start = clock()
        trials = run_equations(trials=options.trials)
        compiled = options.trials / (clock() - start)
        lengths = np.nan_to_num(
            trials.reaction_time + model.SENSORY_DELAY, nan=model.DEADLINE - model.MOTOR_DELAY
        )
        start = clock()
        numpy_updates(_NUMPY_TRIALS, round(lengths.mean()))
        plain = _NUMPY_TRIALS / (clock() - start)

    if options.json:
        print(json.dumps({"trials_per_second": compiled, "numpy_trials_per_second": plain}))
    else:
        print(
            f"change-of-mind: {compiled:,.0f} trials a second on one core, "
            f"{compiled / plain:.1f} times plain NumPy's {plain:,.0f}."
        )
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
