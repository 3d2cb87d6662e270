"""What each model costs on Loihi: cores, input spikes and synaptic operations, beside stock's."""

from __future__ import annotations

import argparse
import statistics
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import spikeport
from spikeport._sources import source_of

_EXAMPLES = Path(__file__).parents[2] / "examples"
_BUILT_IN = ("aha", "change-of-mind", "hitec", "intention", "planner")
_LONGEST = 2.0  # seconds


class _Cost(NamedTuple):
    cores: int
    input_spikes: float
    operations: float
    violations: int

    def __str__(self) -> str:
        return f"{self.cores} | {self.input_spikes:,.1f} | {self.operations:,.0f}"


def _cost(model: Path | str, lower: bool) -> _Cost | None:
    experiment = source_of(model).load()
    try:
        with spikeport.Simulator(experiment.network, target="loihi", lower=lower) as sim:
            sim.run(min(experiment.seconds or 1.0, _LONGEST))
    except spikeport.SpikeportError:
        return None
    details = sim.details()
    operations = sum(each["synaptic_operations"] for each in details["populations"])
    spikes, violations = details["input_spikes"], len(details["fit"]["violations"])
    return _Cost(details["cores"], spikes / sim.n_steps, operations / sim.n_steps, violations)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench traffic", description=__doc__)
    parser.add_argument("names", nargs="*", help="examples and built-ins (default: all)")
    parser.add_argument("--no-stock", action="store_true", help="skip nengo-loihi's slow builder")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    folders = ("cases", "models", "board")
    scripts = [path for name in folders for path in sorted(_EXAMPLES.glob(f"{name}/*.py"))]
    models = {path.stem: path for path in scripts} | {name: name for name in _BUILT_IN}
    print("| Model | Cores | Input spikes | Operations | Stock: cores | Spikes | Operations |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    ratios, busier, over = {}, [], []
    for name in options.names or models:
        ours = _cost(models[name], lower=True)
        stock = None if options.no_stock else _cost(models[name], lower=False)
        refused = "refused | - | -"
        print(f"| {name} | {ours or refused} | {stock or refused} |", flush=True)
        over += [name] * bool(ours and ours.violations)
        if ours and stock:
            ratios[name] = ours.operations / stock.operations
            busier += [name] * (ours.input_spikes > stock.input_spikes)
    print(f"\nOver a limit of the chip: {', '.join(over) or 'none'}.")
    if ratios:
        above = [f"{name} ({ratio:.1f})" for name, ratio in ratios.items() if ratio > 1.5]
        print(f"More input spikes than stock: {', '.join(busier) or 'none'}.")
        print(f"Over 1.5 times stock's operations: {', '.join(above) or 'none'}.")
        print(f"Operations, as a geometric mean: {statistics.geometric_mean(ratios.values()):.2f}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
